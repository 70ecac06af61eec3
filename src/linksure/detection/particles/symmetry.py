"""Places round which the image's gradient points along the radius, at any scale.

A gradient (gx, gy) is kept as (gx + i gy)^2, which is the same uphill and downhill. At a pixel with
a ring of others at the angles a,

    symmetry = Re sum (gx + i gy)^2 exp(-2 i a) / sum (gx^2 + gy^2)

is 1 at the centre of any round pattern, and near 0 in noise and beside a straight edge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksure.detection.filters import local_maxima
from linksure.detection.model import Pixels
from linksure.kernels import vector_kernel

_MARGIN = 3
_RING = np.array(
    [
        (y, x)
        for y in range(-_MARGIN, _MARGIN + 1)
        for x in range(-_MARGIN, _MARGIN + 1)
        if 2 <= y * y + x * x <= 10
    ]
)
_DOUBLED = 2 * np.arctan2(*_RING.T)
_TURNS = (np.cos(_DOUBLED) + 1j * np.sin(_DOUBLED)).astype(np.complex64)  # Wine has no complex exp
_LEAST_SYMMETRY = 0.35  # 3.5 sds of what noise gives
_SMALLEST = 10  # pixels: a smaller level cannot hold the ring


class Level(NamedTuple):
    """A frame, binned."""

    image: Pixels
    """Shape (y, x)."""
    binning: int


class Centre(NamedTuple):
    """The middle of a pattern that is round from 3 to 6 of a level's pixels away."""

    level: Level
    finer: Level
    y: float
    x: float
    """In the frame's pixels."""


def centres(image: Pixels, most: int) -> Iterator[Centre]:
    """The `most` roundest places of a flat image at each binning of 1, 2, 4 and so on."""
    finer = level = Level(image[0], 1)
    while min(level.image.shape) >= _SMALLEST:
        binned, tensor = _halve(level.image)
        usual = np.sort(tensor[2, _MARGIN:-_MARGIN:4, _MARGIN:-_MARGIN:4], axis=None)
        # Adding the usual energy of a ring ranks a strong pattern before a faint one.
        energy = len(_RING) * max(usual[len(usual) // 2], 1e-6 * tensor[2].max(), 1e-30)
        symmetry = _symmetry(tensor, np.float32(energy))
        for peak in local_maxima(symmetry[None], _LEAST_SYMMETRY)[:most]:
            y, x = (2 * level.binning * (at + 0.5) - 0.5 for at in divmod(peak, binned.shape[1]))
            yield Centre(level, finer, float(y), float(x))
        finer, level = level, Level(binned, 2 * level.binning)


@vector_kernel
def _halve(image: Pixels) -> tuple[Pixels, Pixels]:
    """The mean of each block of 2 x 2 pixels, and of its gradient gx^2 - gy^2, 2 gx gy and |g|^2.

    The three have a margin of zeros.
    """
    height, width = image.shape[0] // 2, image.shape[1] // 2
    binned = np.empty((height, width), np.float32)
    tensor = np.zeros((3, height + 2 * _MARGIN, width + 2 * _MARGIN), np.float32)
    for y in range(height):
        upper, lower, row = image[2 * y], image[2 * y + 1], tensor[:, y + _MARGIN, _MARGIN:]
        for x in range(width):
            a, b, c, d = upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]
            gx, gy = b + d - a - c, c + d - a - b
            binned[y, x] = (a + b + c + d) * np.float32(0.25)
            row[0, x], row[1, x], row[2, x] = gx * gx - gy * gy, 2 * gx * gy, gx * gx + gy * gy
    return binned, tensor


@vector_kernel
def _symmetry(tensor: Pixels, energy: np.float32) -> Pixels:
    """The module's formula, with `energy` added to the divisor."""
    height, width = tensor.shape[1] - 2 * _MARGIN, tensor.shape[2] - 2 * _MARGIN
    symmetry, total = np.zeros((height, width), np.float32), np.empty(width, np.float32)
    for y in range(height):
        radial = symmetry[y]
        total.fill(energy)
        for n in range(len(_RING)):
            row, start, turn = y + _MARGIN + _RING[n, 0], _MARGIN + _RING[n, 1], _TURNS[n]
            real, imaginary = tensor[0, row, start:], tensor[1, row, start:]
            size = tensor[2, row, start:]
            for x in range(width):
                radial[x] += turn.real * real[x] + turn.imag * imaginary[x]
                total[x] += size[x]
        for x in range(width):
            radial[x] /= total[x]
    return symmetry
