"""Filaments and edges, along which a matched filter sees a row of spots.

A ridge's level at a pixel is the highest score that holds all along some line through it. That is
a morphological opening by lines in the plane, which keeps filaments and removes spots.
"""

from functools import lru_cache

import numpy as np

from linksure.detection.filters import Scores
from linksure.detection.model import SD, Pixels, X, Y, Z
from linksure.detection.smoothing import mirrored
from linksure.kernels import Flags, Floats, Ints, inner_kernel, kernel

_ANGLES = np.linspace(0, np.pi, 24, endpoint=False)
_LINE = np.array([3, -3, 4.5, -4.5, 6, -6, 3.75, -3.75, 5.25, -5.25, 1.5, -1.5])  # in sds
_MIDDLE = 2  # the last points of the line, which lie on the spot itself
_NOISE = 1.0  # a score that noise alone can keep up along a line
_LOW, _HIGH = 1.5, 3.5  # scores that a crowd of spots often, and hardly ever, keeps up
_SWOLLEN = 1.1  # times the usual sd, as a Gaussian is that was fitted to a stretch of filament
_UNEVENNESS = 1.8  # how far a ridge's crest may rise above its lowest point


def off_ridges(spots: Floats, scores: Scores, sd: float, least: float) -> Flags:
    """Which spots lie on no ridge, or stand out from it by a score of `least`.

    In a crowd some line always runs through other spots. So a low ridge counts only if it is
    still there when the spots are subtracted, or if the spot is swollen.
    """
    crowd = np.where(spots[:, SD] > _SWOLLEN * sd, _LOW, _HIGH)
    return _off_ridges(spots, scores, _lines(sd), least, crowd)


@lru_cache(maxsize=4)
def _lines(sd: float) -> Ints:
    """Shape (directions, points, 2): offsets along y and x."""
    directions = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
    return np.asarray(np.rint(sd * _LINE[:, None] * directions[:, None]), np.int64)


@kernel
def _off_ridges(spots: Floats, scores: Scores, lines: Ints, least: float, crowd: Floats) -> Flags:
    depth, height, width = scores.latest.shape
    clear, whole = np.empty(len(spots), np.bool_), lines.shape[1]
    for n in range(len(spots)):
        z = mirrored(int(spots[n, Z] + 0.5), depth)
        y, x = mirrored(int(spots[n, Y] + 0.5), height), mirrored(int(spots[n, X] + 0.5), width)
        harmless = (scores.highest[z, y, x] - least) / _UNEVENNESS
        clear[n] = not (
            _has_ridge(scores.highest[z], y, x, lines, whole, max(crowd[n], harmless))
            or _has_ridge(scores.latest[z], y, x, lines, whole - _MIDDLE, max(_NOISE, harmless))
        )
    return clear


@inner_kernel
def _has_ridge(plane: Pixels, y: int, x: int, lines: Ints, points: int, level: float) -> bool:
    for direction in range(len(lines)):
        for point in range(points):
            row = mirrored(y + lines[direction, point, 0], plane.shape[0])
            column = mirrored(x + lines[direction, point, 1], plane.shape[1])
            if plane[np.uint64(row), np.uint64(column)] <= level:
                break
        else:
            return True
    return False
