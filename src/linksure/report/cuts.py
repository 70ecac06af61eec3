"""What pruning would leave, at every threshold that the slider offers."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints
from linksure.report.links import Links

THRESHOLDS = np.append(np.arange(100) / 100, [0.995, 0.999])


class Cuts(NamedTuple):
    """Each has an entry for each of `THRESHOLDS`."""

    links: Ints
    expected_wrong: Floats
    wrong: Ints | None
    """None without a truth."""
    lengths: Ints
    """Shape (thresholds, classes). Class k counts the tracks of 2^k to 2^(k+1) - 1 links."""


def cuts_of(made: Links, rows: int, right: Flags | None) -> Cuts:
    """From the chosen links among `rows` rows and, with a truth, which of them are right."""
    survives = np.searchsorted(THRESHOLDS, made.probability, side="right")
    return Cuts(
        links=_kept(survives).astype(np.int64),
        expected_wrong=_kept(survives, 1 - made.probability),
        wrong=None if right is None else _kept(survives[~right]).astype(np.int64),
        lengths=_track_lengths(made, survives, rows),
    )


def length_labels(classes: int) -> list[str]:
    """The detections in a track of each class of `Cuts.lengths`."""
    return [f"{2**k + 1}\N{EN DASH}{2 ** (k + 1)}" if k else "2" for k in range(classes)]


def _kept(survives: Ints, weights: Floats | None = None) -> Floats:
    """The sum over the links that each threshold keeps, given how many thresholds each survives."""
    counts = np.bincount(survives, weights, len(THRESHOLDS) + 1)
    return np.cumsum(counts[:0:-1], dtype=np.float64)[::-1]


def _track_lengths(made: Links, survives: Ints, rows: int) -> Ints:
    """A track of n links or more starts at a row if n links on from it survive, and none into it.

    Runs of n = 1, 2, 4... links are joined two by two. The extra row is where every track ends.
    """
    run, into = np.zeros((2, rows + 1), dtype=np.uint8)
    run[made.source] = into[made.target] = survives
    end = np.full(rows + 1, rows)
    end[made.source] = made.target
    at_least = []
    while len(starts := np.flatnonzero(run > into)):
        at_least.append(_kept(run[starts].astype(np.int64)) - _kept(into[starts].astype(np.int64)))
        run, end = np.minimum(run, run[end]), end[end]
    return -np.diff(np.column_stack([*at_least, np.zeros(len(THRESHOLDS))])).astype(np.int64)
