"""The matched filter that proposes spots."""

import math

import numpy as np

from linksure.detection.model import AMPLITUDE, COLUMNS, Noise, Optics, Pixels, X, Y, Z
from linksure.kernels import Flags, Floats, Ints, kernel, vector_kernel

_REACH = 3.0  # of the filter, in spot sds
_DIRECTIONS = 24
_LINE_STEP, _LINE_STEPS = 1.5, 4  # a ridge reaches this many steps of this many sds each way
_RIDGE_UNEVENNESS = 1.8  # how far a ridge's crest may rise above its lowest point


class MatchedFilter:
    """The usual spot minus its mean over a window, as in MTT's likelihood-ratio test.

    A score is the filter's response in sds of the noise of one image. `first` holds that image's.
    """

    def __init__(self, image: Pixels, optics: Optics) -> None:
        self._optics, self._lowest = optics, image.min()
        self._spot = [_gaussian(sd) for sd in (optics.sd_z, optics.sd_xy, optics.sd_xy)]
        self._mean = [np.full_like(taps, 1 / len(taps)) for taps in self._spot]
        window = math.prod(len(taps) for taps in self._spot)
        power = math.prod(float(taps @ taps) for taps in self._spot) - 1 / window
        self._to_amplitude = math.prod(float(taps.max()) for taps in self._spot) / power
        self.first, mean = blur(image, *self._spot), blur(image, *self._mean)
        self._noise = mean
        _standardise(self.first.ravel(), mean.ravel(), optics.noise.times(power))

    def scores(self, residual: Pixels) -> Pixels:
        """The scores of what is left of the image."""
        residual = np.maximum(residual, self._lowest)  # a saturated spot leaves a deep hole
        score = blur(residual, *self._spot)
        score -= blur(residual, *self._mean)
        score /= self._noise
        return score

    def proposals(self, score: Pixels, peaks: Ints) -> Floats:
        """A spot of the usual width at each of these flat indices, the strongest first."""
        peaks = peaks[np.argsort(-score.flat[peaks], kind="stable")]
        spots = np.zeros((len(peaks), COLUMNS))
        spots[:, Z], spots[:, Y], spots[:, X] = np.unravel_index(peaks, score.shape)
        spots[:, AMPLITUDE] = score.flat[peaks] * self._noise.flat[peaks] * self._to_amplitude
        return spots

    def off_ridges(self, spots: Floats, score: Pixels) -> Floats:
        """The spots that lie on no filament or edge, or that stand out clearly from it."""
        pixels = np.rint(spots[:, [Z, Y, X]]).clip(0, np.array(score.shape) - 1)
        pixels = np.ascontiguousarray(pixels, dtype=np.int64)
        ridge = np.ones(len(spots))  # a lower ridge is noise
        _ridge_levels(score, pixels, _LINE_STEP * self._optics.sd_xy, ridge)
        excess = score[*pixels.T] - _RIDGE_UNEVENNESS * ridge
        clear: Flags = (ridge == 1) | (excess > math.sqrt(self._optics.threshold) - 0.5)
        return spots[clear]


def local_maxima(score: Pixels, least: float) -> Ints:
    """The flat indices of the pixels above `least` that no neighbour exceeds."""
    above = np.flatnonzero(score > least)
    _keep_maxima(score, above)
    return above[above >= 0]


def blur(image: Pixels, along_z: Pixels, along_y: Pixels, along_x: Pixels) -> Pixels:
    """Correlate with symmetric taps along each axis. The image is mirrored at its edges."""
    depth, height, width = image.shape
    if len(along_z) > 1:
        slices = _blur_rows(image.reshape(depth, -1), along_z, np.ones(1, np.float32))
        image = slices.reshape(image.shape)
    if depth == 1:
        return _blur_rows(image[0], along_y, along_x).reshape(1, height, width)
    return np.stack([_blur_rows(plane, along_y, along_x) for plane in image])


def _gaussian(sd: float) -> Pixels:
    reach = math.ceil(_REACH * sd)
    taps = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / (sd or 1.0)))
    return np.asarray(taps / taps.sum(), dtype=np.float32)


@kernel
def _mirrored(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@vector_kernel
def _blur_rows(plane: Pixels, down: Pixels, across: Pixels) -> Pixels:
    """out[y, x] = sum of down[i] across[j] plane[y + i, x + j], with i and j centred."""
    height, width = plane.shape
    reach, margin = len(down) // 2, len(across) // 2
    out = np.empty((height, width), np.float32)
    padded = np.empty(width + 2 * margin, np.float32)
    inner = padded[margin:]
    for y in range(height):
        middle, tap = plane[y], down[reach]
        for x in range(width):
            inner[x] = tap * middle[x]
        for i in range(1, reach + 1):
            above, below = plane[_mirrored(y - i, height)], plane[_mirrored(y + i, height)]
            tap = down[reach + i]
            for x in range(width):
                inner[x] += tap * (above[x] + below[x])
        for x in range(margin):
            padded[x] = inner[_mirrored(x - margin, width)]
            inner[width + x] = inner[_mirrored(width + x, width)]
        row, tap = out[y], across[margin]
        for x in range(width):
            row[x] = tap * inner[x]
        for j in range(1, margin + 1):
            left, right, tap = padded[margin - j :], padded[margin + j :], across[margin + j]
            for x in range(width):
                row[x] += tap * (left[x] + right[x])
    return out


@vector_kernel
def _standardise(smooth: Pixels, mean: Pixels, noise: Noise) -> None:
    """Turn `mean` into the noise's sd midway between the two, and `smooth` into the score."""
    offset, gain, floor = (
        np.float32(noise.offset),
        np.float32(noise.gain / 2),
        np.float32(noise.floor),
    )
    for i in range(len(mean)):
        sd = math.sqrt(max(offset + gain * (smooth[i] + mean[i]), floor))
        smooth[i], mean[i] = (smooth[i] - mean[i]) / sd, sd


@kernel
def _keep_maxima(score: Pixels, indices: Ints) -> None:
    """Set to -1 each flat index whose pixel has a higher neighbour."""
    depth, height, width = score.shape
    for n in range(len(indices)):
        row, x = divmod(indices[n], width)
        z, y = divmod(row, height)
        highest = score[z, y, x]
        for k in range(max(z - 1, 0), min(z + 2, depth)):
            for j in (max(y - 1, 0), y, min(y + 1, height - 1)):
                highest = max(
                    highest,
                    score[k, j, max(x - 1, 0)],
                    score[k, j, x],
                    score[k, j, min(x + 1, width - 1)],
                )
        if highest > score[z, y, x]:
            indices[n] = -1


@kernel
def _ridge_levels(score: Pixels, pixels: Ints, spacing: float, levels: Floats) -> None:
    """Raise each pixel's level to the highest score that holds all along some line through it.

    That is a morphological opening by lines in the plane. It keeps filaments and the bright side
    of edges, and removes spots.
    """
    for direction in range(_DIRECTIONS):
        angle = math.pi * direction / _DIRECTIONS
        dy, dx = spacing * math.sin(angle), spacing * math.cos(angle)
        for n in range(len(pixels)):
            lowest = math.inf
            for step in range(-_LINE_STEPS, _LINE_STEPS + 1):
                y = _mirrored(int(pixels[n, 1] + step * dy + 0.5), score.shape[1])
                x = _mirrored(int(pixels[n, 2] + step * dx + 0.5), score.shape[2])
                lowest = min(lowest, score[pixels[n, 0], y, x])
                if lowest < levels[n]:
                    break
            levels[n] = max(levels[n], lowest)
