"""A camera's frame made fit for searching: hot, missing, padded and saturated pixels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.detection.filters import blur
from linksure.detection.model import Noise, Pixels, variance
from linksure.kernels import Flags, kernel, vector_kernel

_NEXT, _BEYOND = np.int64(1), np.int64(2)  # as plain literals each would compile its own kernel
_OUTLIER_SDS = 4.5
_SHARPNESS = 4.0  # a spot of sd 0.6 px reaches 2; a hot pixel has no shoulders at all


class Frame(NamedTuple):
    """An image of bright spots."""

    image: Pixels
    """Shape (z, y, x). Pixels that are not `usable` hold a likely value."""
    usable: Flags
    ceiling: float
    """Pixels of this value are saturated: the truth may be higher."""


def as_frame(pixels: NDArray[Any], invert: bool) -> Frame:
    """A copy as floats, in which pixels that are not finite, or are padding, are not usable."""
    with np.errstate(over="ignore"):
        image = np.array(pixels, dtype=np.float32, order="C", ndmin=3)
    usable = np.isfinite(image)
    if image.min() == 0 or not usable.all():
        usable &= ~_padding(image, usable)
    if invert:
        np.negative(image, out=image)
    if not usable.all():
        _fill_in(image, usable)
    return Frame(image, usable, math.inf)


def without_defects(frame: Frame, noise: Noise) -> Frame:
    """A copy in which hot and dead pixels are not usable either, and saturation is known."""
    image, usable = frame.image.copy(), frame.usable.copy()
    for plane, mended, kept in zip(frame.image, image, usable, strict=True):
        _mend(plane, mended, kept, noise)
    top = float(image.max())
    return Frame(image, usable, top if np.count_nonzero(image == top) > 1 else math.inf)


def _padding(image: Pixels, finite: Flags) -> Flags:
    """The zeros, if they lie far below all other values, as after registration or masking."""
    zero: Flags = image == 0
    others = image[finite & ~zero]
    others = np.sort(others[:: len(others) // 4096 + 1])
    if len(others) and others[0] < others[-1]:
        steps = np.diff(others)
        low, median = others[len(others) // 100], others[len(others) // 2]
        if low > max(3.5 * steps[steps > 0].min(), 0.15 * median):
            return zero
    return np.zeros_like(zero)


def _fill_in(image: Pixels, usable: Flags) -> None:
    """Replace unusable pixels by the mean of the usable ones nearby, so that they make no edge."""
    image[~usable] = 0
    one, window = np.ones(1, np.float32), np.ones(9, np.float32)
    total = blur(image, one, window, window)[~usable]
    count = blur(usable.astype(np.float32), one, window, window)[~usable]
    far = image.sum(dtype=np.float64) / max(np.count_nonzero(usable), 1)
    image[~usable] = np.where(count > 0, total / np.maximum(count, 1), far)


@kernel
def _middle(a: float, b: float, c: float, d: float) -> float:
    """The median of four numbers."""
    return float((max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))) * np.float32(0.5))


@vector_kernel
def _mend(plane: Pixels, mended: Pixels, usable: Flags, noise: Noise) -> None:
    """Replace each pixel that stands out from its neighbours more sharply than a spot can."""
    height, width = plane.shape
    if min(height, width) < 5:
        return
    suspect = np.ones(width, np.bool_)
    least = np.float32(_OUTLIER_SDS**2 * noise.floor)
    for y in range(height):
        row, above, below = plane[y], plane[abs(y - 1)], plane[y + 1 if y + 1 < height else y - 1]
        for x in range(width - 2):  # a quick first look, in vector instructions
            excess = row[x + 1] - _middle(above[x + 1], below[x + 1], row[x], row[x + 2])
            suspect[x + 1] = excess * excess > least
        for x in range(width):
            if suspect[x]:
                near = _ring(plane, y, x, _NEXT)
                excess = row[x] - near
                unlikely = excess * excess > _OUTLIER_SDS**2 * variance(noise, near + excess / 3)
                if unlikely and abs(excess) > _SHARPNESS * abs(near - _ring(plane, y, x, _BEYOND)):
                    mended[y, x] = near
                    usable[y, x] = False


@kernel
def _ring(plane: Pixels, y: int, x: int, step: np.int64) -> float:
    """The median of the four pixels that are `step` away, mirrored at the edges."""
    height, width = plane.shape
    return _middle(
        plane[abs(y - step), x],
        plane[y + step if y + step < height else y - step, x],
        plane[y, abs(x - step)],
        plane[y, x + step if x + step < width else x - step],
    )
