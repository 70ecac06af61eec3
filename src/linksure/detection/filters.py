"""The matched filter that proposes spots."""

import math

import numpy as np

from linksure.detection.model import AMPLITUDE, COLUMNS, Optics, Pixels, X, Y, Z, variance
from linksure.kernels import Floats, Ints, kernel, vector_kernel

_REACH = 3.0  # of the filter, in spot sds


class MatchedFilter:
    """The usual spot minus its mean over a window, as in MTT's likelihood-ratio test."""

    def __init__(self, optics: Optics) -> None:
        self._optics = optics
        self._spot = [_gaussian(sd) for sd in (optics.sd_z, optics.sd_xy, optics.sd_xy)]
        self._mean = [np.full_like(taps, 1 / len(taps)) for taps in self._spot]
        # The response to white noise of variance 1 has this variance.
        self._power = math.prod(float(taps @ taps) for taps in self._spot) - math.prod(
            float(taps[0]) for taps in self._mean
        )
        self._peak = math.prod(float(taps.max()) for taps in self._spot)

    def scores(self, image: Pixels) -> tuple[Pixels, Pixels]:
        """Each pixel's response in sds of the noise, and the local mean that sets that noise."""
        score, level = blur(image, *self._spot), blur(image, *self._mean)
        _standardise(score.ravel(), level.ravel(), self._power, self._optics)
        return score, level

    def proposals(self, score: Pixels, level: Pixels, peaks: Ints) -> Floats:
        """A spot of the usual width at each of these flat indices, the strongest first."""
        peaks = peaks[np.argsort(-score.flat[peaks], kind="stable")]
        spots = np.zeros((len(peaks), COLUMNS))
        spots[:, Z], spots[:, Y], spots[:, X] = np.unravel_index(peaks, score.shape)
        offset, gain, floor = self._optics.noise
        noise = np.sqrt(np.maximum(floor, offset + gain * level.flat[peaks].astype(np.float64)))
        spots[:, AMPLITUDE] = score.flat[peaks] * noise * self._peak / math.sqrt(self._power)
        return spots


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
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@vector_kernel
def _blur_rows(plane: Pixels, down: Pixels, across: Pixels) -> Pixels:
    """out[y, x] = sum of down[i] across[j] plane[y + i, x + j], with i and j centred."""
    height, width = plane.shape
    margin = len(across) // 2
    out = np.empty((height, width), np.float32)
    padded = np.empty((1, width + 2 * margin), np.float32)[0]
    inner = padded[margin:]
    for y in range(height):
        row = out[y]
        for x in range(width):
            inner[x] = 0
            row[x] = 0
        for i in range(len(down)):
            source, tap = plane[_mirrored(y + i - len(down) // 2, height)], down[i]
            for x in range(width):
                inner[x] += tap * source[x]
        for x in range(margin):
            padded[x] = inner[_mirrored(x - margin, width)]
            inner[width + x] = inner[_mirrored(width + x, width)]
        for j in range(len(across)):
            source, tap = padded[j:], across[j]
            for x in range(width):
                row[x] += tap * source[x]
    return out


@vector_kernel
def _standardise(blurred: Pixels, level: Pixels, power: float, optics: Optics) -> None:
    """blurred = (blurred - level) / sqrt(power * variance(level)), in place."""
    for i in range(len(level)):
        spread = math.sqrt(np.float32(power * variance(optics.noise, level[i])))
        blurred[i] = (blurred[i] - level[i]) / spread


@kernel
def _keep_maxima(score: Pixels, indices: Ints) -> None:
    """Set to -1 each flat index whose pixel has a higher neighbour."""
    depth, height, width = score.shape
    for n in range(len(indices)):
        z, y, x = indices[n] // (height * width), indices[n] // width % height, indices[n] % width
        for k in range(max(z - 1, 0), min(z + 2, depth)):
            for j in range(max(y - 1, 0), min(y + 2, height)):
                for i in range(max(x - 1, 0), min(x + 2, width)):
                    if score[k, j, i] > score[z, y, x]:
                        indices[n] = -1
