"""The tracks that a set of links forms."""

import numpy as np

from linksure.kernels import Indices, Ints, kernel


def track_labels(spots: int, source: Ints | Indices, target: Ints | Indices) -> Ints:
    """Each spot's track under links that are one to one, from 0 in the order of first spots."""
    successor = np.full(spots, -1, dtype=np.int64)
    is_start = np.ones(spots, dtype=np.bool_)
    successor[source] = target
    is_start[target] = False
    label = np.zeros(spots, dtype=np.int64)
    _follow(np.flatnonzero(is_start), successor, label)
    return label


@kernel
def _follow(starts: Ints, successor: Ints, label: Ints) -> None:
    for track in range(len(starts)):
        spot = starts[track]
        while spot >= 0:
            label[spot] = track
            spot = successor[spot]
