"""Finding the found and the true points that lie together."""

import numpy as np

from linksure.kernels import Floats, Ints


def near_pairs(
    frames: tuple[Ints, Ints], positions: tuple[Floats, Floats], tolerance: float
) -> tuple[Ints, Ints, Floats]:
    """Points of two sets that share a frame and lie closer than `tolerance`, and their distance."""
    from scipy.spatial import KDTree

    numbers = np.unique(np.concatenate(frames))
    first, second = (
        KDTree(np.column_stack([position, np.searchsorted(numbers, frame) * 2 * tolerance]))
        for frame, position in zip(frames, positions, strict=True)
    )
    pairs = first.sparse_distance_matrix(second, tolerance, output_type="ndarray")
    pairs = pairs[pairs["v"] < tolerance]
    return pairs["i"].astype(np.int64), pairs["j"].astype(np.int64), pairs["v"]
