"""Cutting tracks that split or merge into branches, so that a label has one spot a frame."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.formats.tables.raw import RawTable
from linksure.records.table import NO_TRACK, positions

Ints = NDArray[np.int64]


def components(count: int, source: Ints, target: Ints) -> Ints:
    """Number the connected groups of spots, in the order of their first rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(source), dtype=bool), (source, target)), shape=(count, count))
    return np.asarray(pd.factorize(connected_components(graph, directed=False)[1])[0], np.int64)


def branch_labels(track: Ints, frame: NDArray[np.float64], ends: Ints) -> Ints:
    """Label the chains of edges that pass no fork. `ends` has shape (edges, 2), in either order.

    A track's first branch keeps the track's label, and the others get unused ones.
    """
    ends = np.unique(np.take_along_axis(ends, np.argsort(frame[ends], axis=1), axis=1), axis=0)
    source, target = ends[frame[ends[:, 0]] < frame[ends[:, 1]]].T
    plain = (np.bincount(source)[source] == 1) & (np.bincount(target)[target] == 1)
    branch = components(len(track), source[plain], target[plain])
    label = track[np.unique(branch, return_index=True)[1]]
    further = pd.Series(label).duplicated().to_numpy() & (label != NO_TRACK)
    label[further] = track.max(initial=0) + 1 + np.arange(further.sum())
    return label[branch]


def split_crowded_tracks(raw: RawTable) -> None:
    """Relabel the tracks that have several spots in a frame, in a table that lists no edges.

    A branch goes on between two successive frames of its track if both have as many spots, and
    the two spots are each other's nearest.
    """
    table = raw.table
    crowded = table.duplicated(["particle", "frame"]) & (table["particle"] >= 0)
    if not crowded.any():
        return
    track, frame = table["particle"].to_numpy(np.int64), table["frame"].to_numpy()
    forked = np.unique(track[crowded])
    rows = np.flatnonzero(np.isin(track, forked))
    rows = rows[np.lexsort((frame[rows], track[rows]))]
    groups = np.split(rows, np.flatnonzero(np.diff(track[rows]) | np.diff(frame[rows])) + 1)
    position = np.nan_to_num(positions(table))
    ends = [np.empty((0, 2), dtype=np.int64)] + [
        _mutually_nearest(position, before, after)
        for before, after in pairwise(groups)
        if track[before[0]] == track[after[0]] and len(before) == len(after)
    ]
    label = branch_labels(track, frame, np.concatenate(ends))
    table["particle"] = np.where(np.isin(track, forked), label, track)
    raw.notes.append(
        f"{table.attrs['source']}: tracks that split or merge ({len(forked):,}) were cut into "
        "branches by nearness, as a spot table lists no links. TrackMate's XML file has them."
    )


def _mutually_nearest(position: NDArray[np.float64], before: Ints, after: Ints) -> Ints:
    from scipy.spatial import KDTree

    if len(before) == 1:
        return np.column_stack([before, after])
    forward = KDTree(position[after]).query(position[before])[1]
    backward = KDTree(position[before]).query(position[after])[1]
    mutual = np.append(backward, -1)[forward] == np.arange(len(before))
    return np.column_stack([before[mutual], after[forward[mutual]]])
