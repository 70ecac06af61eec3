"""The whole F1, which charges the detector for its misses as well as the tracker for its links."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints
from linksure.records.table import are_links, frames, numbers, placed, positions, track_links


class Visibility(NamedTuple):
    """Which true spots a detector can be asked to find."""

    focus: float
    """The largest absolute value of the truth's column ``depth``, if it has one."""
    border: float
    """The least distance in x and y from the edge of the field."""
    size: tuple[int, int] | None
    """The field's width and height in pixels. Without them the field is the truth's extent."""


def in_focus(truth: pd.DataFrame, visibility: Visibility) -> Flags:
    """The true spots that are near the focal plane, or whose depth is not stated."""
    if "depth" not in truth.columns:
        return np.ones(len(truth), np.bool_)
    return ~(np.abs(numbers(truth, "depth")) >= visibility.focus)


def whole_f1(
    tracks: pd.DataFrame, truth: pd.DataFrame, label: str, true_row: Ints, visibility: Visibility
) -> float:
    """2 found / (found + wrong + wanted), over the links that span one frame inside the border.

    Wanted are the true links whose ends are in focus, and found are those of them that were made.
    A right link out of focus counts neither way. `true_row` pairs the rows of the two tables.
    """
    low, high = _field(truth, visibility)
    true_links = _single_steps(truth, label)
    visible = in_focus(truth, visibility) & _within(truth, low, high)
    wanted = np.count_nonzero(visible[true_links[0]] & visible[true_links[1]])

    source, target = _single_steps(tracks, "particle")
    right = are_links(true_row[source], true_row[target], true_links, len(truth))
    found = np.count_nonzero(visible[true_row[source[right]]] & visible[true_row[target[right]]])
    inside = _within(tracks, low, high)
    total = found + np.count_nonzero(~right & inside[source] & inside[target]) + wanted
    return float(2 * found / total) if total else 1.0


def _single_steps(table: pd.DataFrame, label: str) -> tuple[Ints, Ints]:
    source, target = track_links(table, label)
    frame = frames(table)
    single = frame[target] - frame[source] == 1
    return source[single], target[single]


def _field(truth: pd.DataFrame, visibility: Visibility) -> tuple[Floats, Floats]:
    """The lowest and highest x and y inside the border."""
    if visibility.size is None:
        known = positions(truth)[placed(truth), :2]
        low, high = known.min(axis=0, initial=np.inf), known.max(axis=0, initial=-np.inf)
    else:
        low, high = np.zeros(2), np.array(visibility.size) - 1.0
    roomy = high - low > 2 * visibility.border  # a row of particles has no inside along one axis
    return (
        np.where(roomy, low + visibility.border, -np.inf),
        np.where(roomy, high - visibility.border, np.inf),
    )


def _within(table: pd.DataFrame, low: Floats, high: Floats) -> Flags:
    position = positions(table)[:, :2]
    return np.asarray(((position >= low) & (position <= high)).all(axis=1))
