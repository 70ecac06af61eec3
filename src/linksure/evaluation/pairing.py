"""Finding the found and the true points that lie together."""

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.kernels import Flags, Floats, Ints
from linksure.records.table import axes, frames, placed, positions
from linksure.tracking.choosing import best_pairs


def true_rows(tracks: pd.DataFrame, truth: pd.DataFrame, tolerance: float, first: Flags) -> Ints:
    """The true spot that each row stands for, one to one, or -1. The nearest are preferred.

    The true spots marked `first` are paired before the others.
    """
    if len(tracks) and len(truth) and axes(tracks) != axes(truth):
        raise InputError("Only one of the tracks and the truth has a z. Drop that column.")
    mine, theirs = np.flatnonzero(placed(tracks)), np.flatnonzero(placed(truth))
    found, true, distance = near_pairs(
        (frames(tracks)[mine], frames(truth)[theirs]),
        (positions(tracks)[mine], positions(truth)[theirs]),
        tolerance,
    )
    found, true, gain = mine[found], theirs[true], 1 - np.sqrt(distance / tolerance)
    true_row = np.full(len(tracks), -1)
    for turn in (first[true], ~first[true]):
        pairs = np.flatnonzero(turn & (true_row[found] < 0))
        taken = pairs[best_pairs(found[pairs], true[pairs], gain[pairs])]
        true_row[found[taken]] = true[taken]
    return true_row


def near_pairs(
    times: tuple[Ints, Ints], places: tuple[Floats, Floats], tolerance: float
) -> tuple[Ints, Ints, Floats]:
    """Points of two sets that share a frame and lie closer than `tolerance`, and their distance."""
    from scipy.spatial import KDTree

    numbers = np.unique(np.concatenate(times))
    first, second = (
        KDTree(np.column_stack([position, np.searchsorted(numbers, frame) * 2 * tolerance]))
        for frame, position in zip(times, places, strict=True)
    )
    pairs = first.sparse_distance_matrix(second, tolerance, output_type="ndarray")
    pairs = pairs[pairs["v"] < tolerance]
    return pairs["i"].astype(np.int64), pairs["j"].astype(np.int64), pairs["v"]
