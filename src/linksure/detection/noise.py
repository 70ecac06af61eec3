"""The camera's noise, from the frames themselves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.detection.frames import Frame
from linksure.detection.model import Noise, Pixels
from linksure.kernels import Flags, Floats, kernel

_MOST_BLOCKS = 60_000
_FEWEST_IN_BIN = 30
_QUANTILES = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 0.998, 1])
_CURVATURE = (1.0, -2.0, 1.0)
_OUTLIER = 30.0  # times the mean square: 5.5 sds
_ROUNDING = 1 / 6  # the least variance of whole numbers: below it their rare steps look like spots
_RESOLUTION = 1e-5  # of the highest levels: what sums in single precision can be trusted with


def fit_noise(frames: Sequence[Frame], residuals: Sequence[Pixels]) -> Noise:
    """The line of variance against level, over blocks of 3 x 3 pixels.

    `residuals` are the frames less any spots already fitted. Even on a flat background the slope
    is the camera's gain, because shot noise makes a block's mean and variance rise together.
    """
    stride = sum(frame.image.size for frame in frames) // (9 * _MOST_BLOCKS) + 1
    level, square = np.hstack(
        [
            _blocks(frame.image, frame.usable, frame.ceiling, residual, stride)
            for frame, residual in zip(frames, residuals, strict=True)
        ]
    )
    if not level.any():
        return Noise(0.0, 0.0, 1.0)
    least = (_RESOLUTION * float(np.quantile(np.abs(level[level != 0]), 0.999))) ** 2
    if np.allclose(9 * level, np.rint(9 * level), rtol=1e-9, atol=0):
        least = max(least, _ROUNDING)
    order = np.argsort(level)
    cuts = (_QUANTILES[1:-1] * len(order)).astype(int)
    cuts = cuts[(cuts >= _FEWEST_IN_BIN) & (cuts <= len(order) - _FEWEST_IN_BIN)]
    bins = np.split(order, cuts)
    levels = np.array([level[members].mean() for members in bins])
    variances = np.maximum([_mean_square(square[members]) for members in bins], least)
    offset, gain = _line(levels, variances, np.array([len(members) for members in bins]))
    return Noise(offset, gain, float(variances.min()))


def grain(scores: Pixels) -> float:
    """How many times the variance at a spot's scale exceeds that of independent pixels: 1 or more.

    Interpolation, compression and haze raise it. Where the bulk of the scores shows that they do,
    their tail is seldom Gaussian, so the negative tail, which holds no spots, has a say too.
    """
    if not len(scores):
        return 1.0
    bulk, tail = robust_sd(scores) ** 2, (float(np.sort(scores)[int(0.023 * len(scores))]) / 2) ** 2
    return max(1.0, bulk, min(tail, bulk * bulk / 2))


def robust_sd(values: NDArray[Any]) -> float:
    """The sd of Gaussian values about 0, from their median size, which outliers hardly move."""
    return float(np.sort(np.abs(values), axis=None)[values.size // 2] / 0.6745)


@kernel
def _blocks(image: Pixels, usable: Flags, ceiling: float, residual: Pixels, stride: int) -> Floats:
    """Each block's mean, and a square whose mean is the variance and which is blind to slopes.

    Blocks that are flat, saturated or in part unusable say nothing about the noise.
    """
    depth, height, width = image.shape
    blocks, count = np.empty((2, depth * (height // (3 * stride) + 1) * (width // 3))), 0
    for z in range(depth):
        for y in range(0, height - 2, 3 * stride):
            for x in range(0, width - 2, 3):
                total = contrast = 0.0
                low, top, whole = np.inf, -np.inf, True
                for j in range(3):
                    for i in range(3):
                        value = np.float64(image[z, y + j, x + i])
                        total, low, top = total + value, min(low, value), max(top, value)
                        whole &= usable[z, y + j, x + i]
                        contrast += _CURVATURE[j] * _CURVATURE[i] * residual[z, y + j, x + i]
                blocks[0, count], blocks[1, count] = total / 9, contrast * contrast / 36
                count += whole and low < top < ceiling
    return blocks[:, :count]


def _mean_square(squares: Floats) -> float:
    """The mean without the outliers that hot pixels and sharp edges make."""
    mean = float(np.quantile(squares, 0.8)) or float(squares.mean())
    for _ in range(3):
        mean = float(squares[squares <= _OUTLIER * mean].mean())
    return mean


def _line(levels: Floats, variances: Floats, counts: Floats) -> tuple[float, float]:
    """The offset and slope, by least squares on the relative error."""
    weights = counts / np.square(variances / variances.min())
    level, mean = np.average(levels, weights=weights), np.average(variances, weights=weights)
    scatter = weights @ np.square(levels - level)
    gain = weights @ ((levels - level) * (variances - mean)) / scatter if scatter > 0 else 0.0
    return float(mean - gain * level), float(gain)
