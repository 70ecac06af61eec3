"""The tracks that a set of links forms."""

import numpy as np

from linksure.kernels import Indices, Ints, kernel


def track_labels(spots: int, source: Ints | Indices, target: Ints | Indices) -> Ints:
    """Each spot's track under links that are one to one, from 0 in the order of first spots."""
    predecessor = np.full(spots, -1, dtype=np.int64)
    predecessor[target] = source
    return labels_along(predecessor)


def labels_along(predecessor: Ints) -> Ints:
    """The same, from each spot's predecessor or -1."""
    label = np.empty(len(predecessor), dtype=np.int64)
    _label(predecessor, label)
    return label


@kernel
def _label(predecessor: Ints, label: Ints) -> None:
    """Each spot goes back to one that has a label. In order of time, that is one step."""
    tracks = 0
    for spot in range(len(label)):
        label[spot] = tracks if predecessor[spot] < 0 else -1
        tracks += predecessor[spot] < 0
    for last in range(len(label)):
        known = spot = last
        while label[known] < 0:
            known = predecessor[known]
        while spot != known:
            label[spot], spot = label[known], predecessor[spot]
