"""A camera's frame made fit for searching: hot, missing, padded and saturated pixels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.detection.model import Noise, Pixels, variance
from linksure.detection.smoothing import blur
from linksure.kernels import Flags, Indices, inner_kernel, vector_kernel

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
    left: Pixels | None = None
    """What is left to explain, if something was subtracted. Its noise is still the image's."""
    remains: Pixels | None = None
    """Where particles were subtracted: the highest amplitude that what they left may have."""

    def rest(self) -> Pixels:
        """What is to be searched."""
        return self.image if self.left is None else self.left

    def levelled(self, residual: Pixels) -> Pixels:
        """What is left of the image, without the deep holes that saturated spots leave."""
        if self.ceiling == math.inf:
            return residual
        return np.where(
            self.image < self.ceiling, residual, np.maximum(residual, self.rest().min())
        )

    def band(self, rows: slice) -> "Frame":
        """These rows of every slice."""
        image, usable = self.image[:, rows].copy(), self.usable[:, rows].copy()
        left, remains = (
            None if each is None else each[:, rows].copy() for each in (self.left, self.remains)
        )
        return Frame(image, usable, self.ceiling, left, remains)


def as_frame(pixels: NDArray[Any], invert: bool) -> Frame:
    """A copy as floats, in which pixels that are not finite, or are padding, are not usable."""
    with np.errstate(over="ignore"):
        image = np.array(pixels, dtype=np.float32, order="C", ndmin=3)
    usable = np.isfinite(image)
    if not usable.all() or image.min() == 0:
        usable &= ~_padding(image, usable)
    if invert:
        np.negative(image, out=image)
    if not usable.all():
        _fill_in(image, usable)
    return Frame(image, usable, math.inf)


def mend(frame: Frame, noise: Noise) -> Frame:
    """Make hot and dead pixels not usable either, in place, and find the level of saturation."""
    for plane, usable in zip(frame.image, frame.usable, strict=True):
        rows, columns, likely = _outliers(plane, noise)
        plane[rows, columns], usable[rows, columns] = likely, False
    top = float(frame.image.max())
    return frame._replace(ceiling=top if np.count_nonzero(frame.image == top) > 1 else math.inf)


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


@inner_kernel
def _middle(a: np.float32, b: np.float32, c: np.float32, d: np.float32) -> np.float32:
    """The median of four numbers."""
    return (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))) * np.float32(0.5)


@vector_kernel
def _outliers(plane: Pixels, noise: Noise) -> tuple[Indices, Indices, Pixels]:
    """The pixels that stand out more sharply than a spot can: row, column and a likely value."""
    height, width = plane.shape
    rows, columns = np.empty(plane.size, np.int32), np.empty(plane.size, np.int32)
    likely, count = np.empty(plane.size, np.float32), 0
    suspect, least = np.ones(width, np.bool_), np.float32(_OUTLIER_SDS**2 * noise.floor)
    for y in range(height if min(height, width) >= 5 else 0):
        row, above, below = plane[y], plane[abs(y - 1)], plane[y + 1 if y + 1 < height else y - 1]
        suspects = 0
        for x in range(width - 2):  # a quick first look, in vector instructions
            excess = row[x + 1] - _middle(above[x + 1], below[x + 1], row[x], row[x + 2])
            suspect[x + 1] = excess * excess > least
            suspects += excess * excess > least
        for x in range(0, width, 1 if suspects else width - 1):
            if suspect[x]:
                near = _ring(plane, y, x, _NEXT)
                excess = row[x] - near
                unlikely = excess * excess > _OUTLIER_SDS**2 * variance(noise, near + excess / 3)
                if unlikely and abs(excess) > _SHARPNESS * abs(near - _ring(plane, y, x, _BEYOND)):
                    rows[count], columns[count], likely[count] = y, x, near
                    count += 1
    return rows[:count], columns[:count], likely[:count]


@inner_kernel
def _ring(plane: Pixels, y: int, x: int, step: np.int64) -> np.float32:
    """The median of the four pixels that are `step` away, mirrored at the edges."""
    height, width = plane.shape
    return _middle(
        plane[abs(y - step), x],
        plane[y + step if y + step < height else y - step, x],
        plane[y, abs(x - step)],
        plane[y, x + step if x + step < width else x - step],
    )
