"""The five measures of the 2012 Particle Tracking Challenge (Chenouard et al., 2014).

The distance between two tracks sums, over the frames in which either exists, their separation
capped at the tolerance. Each true track is paired with an estimated one, or with none, so that
the total is smallest. A gap in an estimated track is filled with virtual points, which match
nothing. A true track has only its listed points.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.evaluation.pairing import near_pairs
from linksure.kernels import Floats, Ints
from linksure.records.table import NO_TRACK, frames, placed, positions, track_codes
from linksure.tracking.choosing import best_pairs


class Points(NamedTuple):
    """The points of tracks that are numbered from 0."""

    track: Ints
    frame: Ints
    position: Floats


class ChallengeScores(NamedTuple):
    """All but `rmse` run from 0 to 1, and higher is better."""

    alpha: float
    beta: float
    jsc: float
    jsc_theta: float
    rmse: float


def points_of(table: pd.DataFrame, label: str) -> Points:
    """The rows that have a position and belong to a track."""
    code, position = track_codes(table, label), positions(table)
    kept = (code != NO_TRACK) & placed(table)
    return Points(
        np.unique(code[kept], return_inverse=True)[1], frames(table)[kept], position[kept]
    )


def challenge_scores(found: Points, true: Points, tolerance: float) -> ChallengeScores:
    """Score the `found` tracks."""
    first, last = _spans(found)
    span, true_points = last - first + 1, np.bincount(true.track)
    t, f, distance = near_pairs(
        (true.frame, found.frame), (true.position, found.position), tolerance
    )
    codes, pair = np.unique(true.track[t] * len(span) + found.track[f], return_inverse=True)
    true_track, found_track = np.divmod(codes, max(len(span), 1))

    overlap = _points_between(true, true_track, first[found_track], last[found_track])
    gain = np.bincount(pair, tolerance - distance) - tolerance * (span[found_track] - overlap)
    paired = best_pairs(true_track, found_track, gain) & (gain > 0)
    hits = distance[paired[pair]]

    spurious = np.ones(len(span), dtype=np.bool_)
    spurious[found_track[paired]] = False
    worst = tolerance * len(true.track)
    return ChallengeScores(
        alpha=_ratio(gain[paired].sum(), worst),
        beta=_ratio(gain[paired].sum(), worst + tolerance * span[spurious].sum()),
        jsc=_ratio(len(hits), len(true.track) + len(found.track) - len(hits)),
        jsc_theta=_ratio(paired.sum(), len(true_points) + spurious.sum()),
        rmse=float(np.sqrt(_ratio((hits**2).sum(), len(hits)))),
    )


def _spans(points: Points) -> tuple[Ints, Ints]:
    by_track = pd.Series(points.frame).groupby(points.track)
    return by_track.min().to_numpy(np.int64), by_track.max().to_numpy(np.int64)


def _points_between(points: Points, track: Ints, first: Ints, last: Ints) -> Ints:
    """How many points each `track` has from frame `first` to `last`."""
    numbers = np.unique(points.frame)
    width = len(numbers) + 1
    keys = np.sort(points.track * width + np.searchsorted(numbers, points.frame))
    low = np.searchsorted(keys, track * width + np.searchsorted(numbers, first))
    return np.searchsorted(keys, track * width + np.searchsorted(numbers, last, "right")) - low


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0
