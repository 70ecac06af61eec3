"""Separable filters with symmetric taps. Images are mirrored at their edges."""

import math

import numpy as np

from linksure.detection.model import Pixels
from linksure.kernels import inner_kernel, kernel

_REACH = 3.0  # sds
UNIT = np.ones(1, np.float32)
"""The taps that change nothing."""


def gaussian_taps(sd: float) -> Pixels:
    """Their sum is 1. An sd of 0 gives `UNIT`."""
    reach = math.ceil(_REACH * sd)
    taps = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / (sd or 1.0)))
    return np.asarray(taps / taps.sum(), dtype=np.float32)


def mean_taps(reach: float) -> Pixels:
    """The mean over this many pixels each way."""
    count = 2 * math.ceil(reach) + 1
    return np.full(count, 1 / count, np.float32)


def blur(image: Pixels, along_z: Pixels, along_y: Pixels, along_x: Pixels) -> Pixels:
    """Correlate with the taps along each axis."""
    return _blur_planes(blur_slices(image, along_z), along_y, along_x)


def blur_slices(image: Pixels, taps: Pixels) -> Pixels:
    """Correlate along z alone. A single tap returns the image itself."""
    if len(taps) == 1:
        return image
    return _blur_planes(image.reshape(1, len(image), -1), taps, UNIT).reshape(image.shape)


@kernel
def _blur_planes(image: Pixels, down: Pixels, across: Pixels) -> Pixels:
    out = np.empty(image.shape, np.float32)
    scratch = np.empty(image.shape[2] + len(across), np.float32)
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            blur_row(image[z], y, down, across, scratch, out[z, y])
    return out


@inner_kernel
def mirrored(index: int, size: int) -> int:
    """The index within an axis that its mirror images show at `index`."""
    if 0 <= index < size:
        return index
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@inner_kernel
def blur_row(
    plane: Pixels, y: int, down: Pixels, across: Pixels, padded: Pixels, out: Pixels
) -> None:
    """out[x] = sum of down[i] across[j] plane[y + i, x + j], with i and j centred.

    `padded` is scratch, as long as a row and the taps.
    """
    height, width = plane.shape
    reach, margin = len(down) // 2, len(across) // 2
    inner, middle, tap = padded[margin:], plane[y], down[reach]
    for x in range(width):
        inner[x] = tap * middle[x]
    for i in range(1, reach + 1):
        above, below = plane[mirrored(y - i, height)], plane[mirrored(y + i, height)]
        tap = down[reach + i]
        for x in range(width):
            inner[x] += tap * (above[x] + below[x])
    for x in range(margin):
        padded[x] = inner[mirrored(x - margin, width)]
        inner[width + x] = inner[mirrored(width + x, width)]
    tap = across[margin]
    for x in range(width):
        out[x] = tap * inner[x]
    for j in range(1, margin + 1):
        left, right, tap = padded[margin - j :], padded[margin + j :], across[margin + j]
        for x in range(width):
            out[x] += tap * (left[x] + right[x])


@inner_kernel
def sum_rows(plane: Pixels, y: int, reach: int, follows: bool, sums: Pixels) -> None:
    """The sum of the rows within `reach` of y. If it `follows` that for y - 1, it is updated."""
    height, width = plane.shape
    if follows:
        new, old = plane[mirrored(y + reach, height)], plane[mirrored(y - reach - 1, height)]
        for x in range(width):
            sums[x] += new[x] - old[x]
        return
    for x in range(width):
        sums[x] = 0
    for i in range(-reach, reach + 1):
        row = plane[mirrored(y + i, height)]
        for x in range(width):
            sums[x] += row[x]


@inner_kernel
def sum_along(row: Pixels, reach: int, scratch: Pixels, out: Pixels) -> None:
    """out[x] = sum of the row within `reach` of x, from sums of 1, 2, 4 and so on neighbours.

    `scratch` has two rows, each as long as the row and the window.
    """
    width, spans = len(row), scratch[0]
    for x in range(reach):
        spans[x] = row[mirrored(x - reach, width)]
        spans[reach + width + x] = row[mirrored(width + x, width)]
    inner, last = spans[reach:], spans[2 * reach :]
    for x in range(width):
        inner[x] = row[x]
    for x in range(width):
        out[x] = last[x]
    span, taken, turn = 1, 0, 0
    while 2 * span <= 2 * reach:
        earlier, later, spans = scratch[turn], scratch[turn, span:], scratch[1 - turn]
        span, turn = 2 * span, 1 - turn
        for x in range(width + 2 * reach - span + 1):
            spans[x] = earlier[x] + later[x]
        if (2 * reach) & span:
            part, taken = spans[taken:], taken + span
            for x in range(width):
                out[x] += part[x]
