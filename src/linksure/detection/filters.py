"""The matched filter that proposes Gaussian spots."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import AMPLITUDE, WINDOW, Kind, Noise, Pixels, X, Y, Z
from linksure.detection.smoothing import (
    blur_row,
    blur_slices,
    gaussian_taps,
    mean_taps,
    mirrored,
    sum_along,
    sum_rows,
)
from linksure.kernels import Floats, Ints, inner_kernel, kernel, vector_kernel

_RUN = 32  # rows after which a running sum starts afresh, before its rounding errors add up
_STRETCH = 32  # pixels that are passed over at once if none is high enough


class MatchedFilter(NamedTuple):
    """A kind of spot minus its mean over a window, as in MTT's likelihood-ratio test."""

    spot: Pixels
    """The taps along y and x."""
    reach: int
    """Of the window along y and x."""
    z_spot: Pixels
    z_mean: Pixels
    power: float
    """The variance of the response to independent pixels of variance 1."""
    to_amplitude: float
    """The amplitude of a spot that has a score of 1 in such noise."""

    @classmethod
    def of(cls, kind: Kind) -> "MatchedFilter":
        """For the usual spot of this kind."""
        spot, z_spot = gaussian_taps(kind.sd), gaussian_taps(kind.z_sd)
        reach, z_mean = (
            math.ceil(kind.window * kind.sd - 0.5),
            mean_taps((WINDOW - 0.5) * kind.z_sd),
        )
        power = float((spot @ spot) ** 2 * (z_spot @ z_spot)) - 1 / (
            (2 * reach + 1) ** 2 * len(z_mean)
        )
        peak = float(spot.max() ** 2 * z_spot.max())
        return cls(spot, reach, z_spot, z_mean, power, peak / math.sqrt(power))


class Scores(NamedTuple):
    """A filter's response at each pixel of a frame, in sds of the noise."""

    latest: Pixels
    highest: Pixels
    """The highest so far, in which a ridge that a spot's dark halo had cut is mended."""
    precision: Pixels
    """1 / the sd of each pixel's noise."""

    @classmethod
    def of(cls, frame: Frame, matched: MatchedFilter, noise: Noise, step: int = 1) -> "Scores":
        """The scores of a frame. Only every `step`-th row is filled in."""
        scores = cls(*np.empty((3, *frame.image.shape), np.float32))
        rows = np.arange(0, frame.image.shape[1], step)
        scores._filter(frame.image, matched, rows, noise, True)
        if frame.left is not None:
            scores.highest.fill(-np.inf)
            scores.update(frame.levelled(frame.left), matched, rows)
        return scores

    def update(self, residual: Pixels, matched: MatchedFilter, rows: Ints) -> None:
        """Score these rows of what is left of the image, against the image's own noise."""
        self._filter(residual, matched, rows, Noise(0.0, 0.0, 1.0), False)

    def _filter(
        self, image: Pixels, matched: MatchedFilter, rows: Ints, noise: Noise, first: bool
    ) -> None:
        sources = blur_slices(image, matched.z_spot), blur_slices(image, matched.z_mean)
        _score_rows(sources, matched, rows, noise, first, self)


def local_maxima(score: Pixels, least: float) -> Ints:
    """The flat indices of the pixels above `least` that no neighbour exceeds, the highest first."""
    peaks, heights = _maxima(score, np.float32(least))
    return peaks[np.argsort(-heights, kind="stable")]


@kernel
def summits(score: Pixels, peaks: Ints, spots: Floats) -> None:
    """Give each spot the place and height of the parabola through its peak along each axis."""
    _, height, width = score.shape
    for n in range(len(peaks)):
        row, x = divmod(peaks[n], width)
        z, y = divmod(row, height)
        top, deep, down, across = score[z, y, x], score[:, y, x], score[z, :, x], score[z, y]
        (dz, up), (dy, by_y), (dx, by_x) = _vertex(deep, z), _vertex(down, y), _vertex(across, x)
        spots[n, Z], spots[n, Y], spots[n, X] = z + dz, y + dy, x + dx
        spots[n, AMPLITUDE] = top + up + by_y + by_x


@inner_kernel
def _vertex(line: Pixels, at: int) -> tuple[float, float]:
    """The offset and rise of the vertex of the parabola through a peak and its two neighbours."""
    before, after = line[mirrored(at - 1, len(line))], line[mirrored(at + 1, len(line))]
    bend = 2.0 * line[at] - before - after
    offset = (after - before) / (2 * bend) if bend > 0 else 0.0
    return offset, bend * offset * offset / 2


@vector_kernel
def _score_rows(
    sources: tuple[Pixels, Pixels],
    matched: MatchedFilter,
    rows: Ints,
    noise: Noise,
    first: bool,
    scores: Scores,
) -> None:
    """score = (smooth - mean) / sd. The `first` time, sd is the noise's midway between the two."""
    depth, _, width = scores.latest.shape
    reach, scale = matched.reach, np.float32(1 / math.sqrt(matched.power))
    scratch = np.empty((2, width + len(matched.spot) + 2 * reach), np.float32)
    sums, total = np.empty(width, np.float32), np.empty(width, np.float32)
    share = np.float32(1 / (2 * reach + 1) ** 2)
    offset, gain = np.float32(noise.offset), np.float32(noise.gain / 2)
    floor = np.float32(noise.floor)
    for z in range(depth):
        for n, y in enumerate(rows):
            score, highest = scores.latest[z, y], scores.highest[z, y]
            precision = scores.precision[z, y]
            blur_row(sources[0][z], y, matched.spot, matched.spot, scratch[0], score)
            follows = n > 0 and rows[n - 1] == y - 1 and y % _RUN > 0
            sum_rows(sources[1][z], y, reach, follows, sums)
            sum_along(sums, reach, scratch, total)
            if first:
                for x in range(width):
                    variance = max(offset + gain * (score[x] + share * total[x]), floor)
                    precision[x], highest[x] = np.float32(1) / np.sqrt(variance), -np.inf
            for x in range(width):
                value = score[x] = (score[x] - share * total[x]) * precision[x] * scale
                highest[x] = max(highest[x], value)


@vector_kernel
def _maxima(score: Pixels, least: np.float32) -> tuple[Ints, Pixels]:
    """Their flat indices and heights."""
    values = score.ravel()
    above = np.empty(-(-len(values) // _STRETCH), np.int32)
    for n in range(len(above)):
        above[n] = _count_above(values, n * _STRETCH, least)
    peaks, count = np.empty(above.sum(), np.int64), 0
    heights = np.empty(len(peaks), np.float32)
    for n in range(len(above)):
        if above[n]:
            for at in range(n * _STRETCH, min((n + 1) * _STRETCH, len(values))):
                if values[at] > least and _is_maximum(score, values, at):
                    peaks[count], heights[count] = at, values[at]
                    count += 1
    return peaks[:count], heights[:count]


@inner_kernel
def _count_above(values: Pixels, start: int, least: np.float32) -> int:
    count = np.float32(0)
    for at in range(start, min(start + _STRETCH, len(values))):
        count += np.float32(1) if values[np.uint64(at)] > least else np.float32(0)
    return int(count)


@inner_kernel
def _is_maximum(score: Pixels, values: Pixels, at: int) -> bool:
    depth, height, width = score.shape
    row, x = divmod(at, width)
    top = values[at]
    if max(values[at - (x > 0)], values[at + (x + 1 < width)]) > top:
        return False
    z, y = divmod(row, height)
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                if score[k, j, i] > top:
                    return False
    return True
