"""The nearest spot in a given frame."""

from collections.abc import Sequence

import numpy as np

from linksure.kernels import Floats, Ints

Points = tuple[Ints, Floats]
"""Frames, and positions."""


def nearest(queries: Points, among: Points, rank: int | Sequence[int] = 1) -> tuple[Floats, Ints]:
    """For each query, the distance to the `rank`-th nearest point of its frame, and that point.

    Several ranks give a column each.
    They are infinity and -1 where the frame has too few. One k-d tree serves all frames: the frame
    is a further coordinate, with steps longer than any distance in space.
    """
    from scipy.spatial import cKDTree

    shape = (len(queries[0]), *np.shape(rank))
    if len(queries[0]) == 0 or len(among[0]) == 0:
        return np.full(shape, np.inf), np.full(shape, -1)
    extent = max(queries[1].max(), among[1].max()) - min(queries[1].min(), among[1].min())
    apart = 4 * float(extent) or 1.0
    tree = cKDTree(
        np.column_stack([among[0] * apart, among[1]]), balanced_tree=False, compact_nodes=False
    )
    points = np.column_stack([queries[0] * apart, queries[1]])
    distance, index = tree.query(points, np.atleast_1d(rank), distance_upper_bound=apart / 2)
    return distance.reshape(shape), np.where(np.isfinite(distance), index, -1).reshape(shape)
