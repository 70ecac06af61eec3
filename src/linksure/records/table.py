"""The table of spots: the columns that have a meaning, and their validation.

========== ==============================================================================
frame      whole numbers, from any origin; required
time       when the frame was taken, in any unit; it matters where frames are unevenly spaced
x, y[, z]  position, in any unit; x and y are required. A constant z means 2D
xy_error   localisation error (sd per axis) in the unit of x; trackpy's ``ep`` stands in
z_error    the same along z
brightness any measure proportional to the light; ``mass`` or ``intensity`` stands in
width      how wide the spot is, in any unit; see `FEATURE_COLUMNS`. ``area`` serves too
channel    spots of different channels are never linked
region     nor are those of different regions, or of region 0. It counts only beside a mask
VISIBILITY 0 for a spot that is never linked, as TrackMate marks those that a filter hid
particle   the track's label; negative or missing for a spot in no track
========== ==============================================================================

Besides the `Units`, ``attrs`` may hold ``source`` (the path that the table came from), ``movie``
(how to open the movie that it was detected in), ``image_data`` (TrackMate's account of that movie),
``time_step`` (see `times`), ``first_frame`` and ``first_pixel`` (1 where the file's program counts
them from 1), ``region_mask`` (see `Mask`) and ``warnings`` (see `warn`). All are plain JSON.
"""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError, LinksureWarning
from linksure.records.mask import MASK, OUTSIDE, Mask
from linksure.records.timing import fit_timing

NO_TRACK = -1
FEATURE_COLUMNS = {
    "brightness": ("brightness", "mass", "intensity"),
    "width": ("width", "size", "sigma", "sigma [nm]", "sigma [px]", "sigma [um]", "sx"),
    "area": ("area", "AREA"),
}
"""The fields of `Spots` that say how a spot looks, and the columns that each is taken from."""
_SAMPLE = 500  # spots, by which a mask is known to be still the table's own
_LARGEST_FRAME = 2**53  # past this, floats no longer hold every whole number


class Spots(NamedTuple):
    """The rows of a table that can be linked, as arrays, in order of frame."""

    row: NDArray[np.int64]
    """Each spot's position in the table."""
    frame: NDArray[np.int64]
    position: NDArray[np.float64]
    """Shape (spots, 2 or 3): x, y[, z]."""
    error: NDArray[np.float64] | None = None
    """Shaped as `position`: each spot's localisation error, NaN where it has none."""
    brightness: NDArray[np.float64] | None = None
    """Positive, or NaN where a spot has none."""
    time: NDArray[np.float64] | None = None
    """Each spot's real time in frame intervals, as `times` gives it; None if frames are even."""
    width: NDArray[np.float64] | None = None
    area: NDArray[np.float64] | None = None
    """Like `brightness`, each in any unit."""
    region: NDArray[np.int64] | None = None
    """From 1. No link joins two regions."""
    mask: Mask | None = None
    """Where the regions lie."""

    def take(self, which: slice | NDArray[np.int64] | NDArray[np.bool_]) -> "Spots":
        """The spots at these positions."""
        return Spots._make(v[which] if isinstance(v, np.ndarray) else v for v in self)


def warn(table: pd.DataFrame, message: str) -> None:
    """Warn about a table being made, and keep the words with it for its report."""
    table.attrs["warnings"] = [*table.attrs.get("warnings", ()), message]
    warnings.warn(message, LinksureWarning, stacklevel=3)


def refusal(table: pd.DataFrame, reason: str) -> InputError:
    """An error about a table, which names its file if it has one."""
    return InputError(f"{table.attrs.get('source', 'The table')}: {reason}")


def copy_of(table: pd.DataFrame) -> pd.DataFrame:
    """From pandas 3 on, a shallow copy shares memory only until either side is written to."""
    return table.copy(deep=int(pd.__version__.partition(".")[0]) < 3)


def add_column(table: pd.DataFrame, name: str, values: Any) -> None:
    """A column that already has this name stays, as ``original_particle`` or the like."""
    if name in table.columns:
        kept = f"original_{name}"
        while kept in table.columns:
            kept += "_"
        rename_column(table, name, kept)
    table[name] = values


def rename_column(table: pd.DataFrame, old: str, new: str) -> None:
    """In place, without copying any data."""
    table.columns = pd.Index([new if name == old else name for name in table.columns])


def numbers(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """A column as floats, NaN where empty. Refuses a missing column, or text in it."""
    column = _column(table, name)
    if not pd.api.types.is_numeric_dtype(column):
        text = column.astype("string").str.strip()
        column = pd.to_numeric(text, errors="coerce")
        wrong = (column.isna() & ~text.fillna("").str.lower().isin(["", "nan"])).to_numpy()
        if wrong.any():
            row = int(wrong.argmax())
            raise refusal(
                table,
                f"column '{name}' holds the text {text.iloc[row]!r} in data row {row + 1}. "
                "Replace it with a number, or delete the row.",
            )
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan), dtype=np.float64)


def frames(table: pd.DataFrame) -> NDArray[np.int64]:
    """The frame column. Refuses anything but whole numbers: they are never rounded."""
    values = numbers(table, "frame")
    wrong = ~(np.abs(values) < _LARGEST_FRAME) | (values != np.floor(values))
    if wrong.any():
        row = int(wrong.argmax())
        found = "is empty" if np.isnan(values[row]) else f"holds {values[row]:.12g}"
        raise refusal(
            table,
            f"column 'frame' {found} in data row {row + 1}, but frames must be whole numbers. "
            "If these are times, divide them by the frame interval and round.",
        )
    return values.astype(np.int64)


def times(table: pd.DataFrame) -> NDArray[np.float64] | None:
    """Every row's real time in frame intervals; None if frames are evenly spaced or only jitter.

    The frame interval is the mean one, pauses apart, so these times multiplied by
    ``frame_interval`` are seconds. The rows of a frame share one value, which increases strictly
    with the frame and equals the frame's number in the first.

    They come from the column ``time``. A reader that found it uneven has recorded the interval, in
    the column's unit, as ``attrs["time_step"]``, so that a part of the table keeps the same scale.
    """
    if list(table.columns).count("time") != 1 or table["time"].dtype.kind not in "iuf":
        return None
    frame, stamp, of_row = frame_stamps(frames(table), numbers(table, "time"))
    step = table.attrs.get("time_step")
    if step is None:
        timing = fit_timing(frame, stamp)
        if timing is None or timing.times is None:
            return None
        step, stamp = timing.interval, timing.times
    if len(frame) < 2 or not (np.diff(stamp) > 0).all():
        return None
    return np.asarray((frame[0] + (stamp - stamp[0]) / step)[of_row])


def frame_stamps(
    frame: NDArray[np.int64], time: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.intp]]:
    """The distinct frames, the time of each, and each row's place among them.

    A frame's time is NaN if it has none, or if its rows' times reach those of the next frame:
    such a column counts something else, like the time since a track began.
    """
    distinct, of_row = np.unique(frame, return_inverse=True)
    first, last = np.full((2, len(distinct)), np.nan)
    np.fmin.at(first, of_row, time)
    np.fmax.at(last, of_row, time)
    stamp = (first + last) / 2
    spread = last > first
    stamp[:-1][(spread[:-1] | spread[1:]) & (last[:-1] >= first[1:])] = np.nan
    return distinct, stamp, of_row


def axes(table: pd.DataFrame) -> tuple[str, ...]:
    """The names of the coordinates: with z only if the table has one that varies."""
    if "z" in table.columns:
        z = numbers(table, "z")
        z = z[np.isfinite(z)]
        if len(z) and z.min() < z.max():
            return ("x", "y", "z")
    return ("x", "y")


def positions(table: pd.DataFrame) -> NDArray[np.float64]:
    """Every row's coordinates, shape (rows, 2 or 3)."""
    return np.column_stack([numbers(table, axis) for axis in axes(table)])


def placed(table: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows whose coordinates are all there and finite."""
    return np.asarray(np.logical_and.reduce([np.isfinite(numbers(table, a)) for a in axes(table)]))


def hidden(table: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows that a TrackMate filter hid."""
    if list(table.columns).count("VISIBILITY") != 1:
        return np.zeros(len(table), dtype=bool)
    visibility = pd.to_numeric(table["VISIBILITY"], errors="coerce")
    return np.asarray(visibility.to_numpy(dtype=np.float64, na_value=np.nan) == 0)


def regions(table: pd.DataFrame) -> NDArray[np.int64] | None:
    """Every row's region. None if no mask made that column: it is then the user's own."""
    if "region" not in table.columns or MASK not in table.attrs:
        return None
    region = np.nan_to_num(numbers(table, "region"), nan=OUTSIDE, posinf=OUTSIDE)
    return region.clip(OUTSIDE, _LARGEST_FRAME).astype(np.int64)


def mask_of(table: pd.DataFrame) -> Mask | None:
    """The mask that gave the table its regions, unless the spots have been moved off it since."""
    region, mask = regions(table), Mask.from_attr(table.attrs.get(MASK))
    if region is None or mask is None:
        return None
    some = np.flatnonzero(region != OUTSIDE)
    some = some[:: len(some) // _SAMPLE + 1]
    agree = mask.regions_at(frames(table)[some], positions(table)[some]) == region[some]
    return mask if agree.sum() >= 0.9 * len(some) else None


def linkable(table: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows that are placed, not hidden, and not outside every region."""
    region = regions(table)
    return placed(table) & ~hidden(table) & (True if region is None else region != OUTSIDE)


def errors(table: pd.DataFrame) -> NDArray[np.float64] | None:
    """Every row's localisation error per axis, NaN where unusable; None if the table has none."""
    lateral, axial = _positive(table, ("xy_error", "ep")), _positive(table, ("z_error",))
    columns = [axial if axis == "z" else lateral for axis in axes(table)]
    if all(column is None for column in columns):
        return None
    return np.column_stack([np.full(len(table), np.nan) if c is None else c for c in columns])


def spots_by_channel(table: pd.DataFrame) -> list[Spots]:
    """Validate a table and return each channel's `linkable` spots."""
    every = Spots(
        np.arange(len(table), dtype=np.int64),
        frames(table),
        positions(table),
        errors(table),
        time=times(table),
        region=regions(table),
        mask=mask_of(table),
        **{name: _positive(table, columns) for name, columns in FEATURE_COLUMNS.items()},
    )
    kept = linkable(table)
    if not kept.all():
        every = every.take(kept)
    if (every.frame[1:] < every.frame[:-1]).any():
        every = every.take(np.argsort(every.frame, kind="stable"))
    if "channel" not in table.columns:
        return [every]
    channel = _channel_codes(table)[every.row]
    return [every.take(channel == code) for code in np.unique(channel)] or [every]


def track_codes(table: pd.DataFrame, name: str = "particle") -> NDArray[np.int64]:
    """A column of track labels as codes from 0, `NO_TRACK` where it is missing or negative."""
    labels = _column(table, name)
    if pd.api.types.is_numeric_dtype(labels):
        labels = labels.where(labels >= 0)
    return pd.factorize(labels)[0].astype(np.int64)


def track_links(
    table: pd.DataFrame, name: str = "particle"
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row positions (source, target) of the successive detections of each labelled track.

    A label that two channels share names two tracks. Hidden and unplaced rows are passed over, and
    so are those outside the track's region.
    """
    code, frame = track_codes(table, name), frames(table)
    rows = np.flatnonzero(linkable(table) & (code != NO_TRACK))
    if "channel" in table.columns:
        code += len(table) * _channel_codes(table)
    if (region := regions(table)) is not None:
        code = pd.factorize(code)[0] + len(table) * pd.factorize(region)[0]
    rows = rows[np.lexsort((frame[rows], code[rows]))]
    joined = np.diff(code[rows]) == 0
    source, target = rows[:-1][joined], rows[1:][joined]
    twice = source[frame[source] == frame[target]]
    if len(twice):
        raise refusal(
            table,
            f"track {table[name].iloc[twice[0]]} of column '{name}' has two spots in frame "
            f"{frame[twice[0]]}. Give each branch of a split or merged track its own label.",
        )
    return source, target


def are_links(
    source: NDArray[np.int64],
    target: NDArray[np.int64],
    links: tuple[NDArray[np.int64], NDArray[np.int64]],
    rows: int,
) -> NDArray[np.bool_]:
    """Which pairs are among `links`, as `track_links` gives them for a table of `rows` rows.

    An end of -1 stands for no row, and is in no link.
    """
    predecessor = np.full(rows + 1, -2)  # the last entry answers for row -1
    predecessor[links[1]] = links[0]
    return np.asarray(predecessor[target] == source)


def _channel_codes(table: pd.DataFrame) -> NDArray[np.int64]:
    codes, _ = pd.factorize(_column(table, "channel"), sort=True, use_na_sentinel=False)
    return codes.astype(np.int64)


def _column(table: pd.DataFrame, name: str) -> "pd.Series[float]":
    count = list(table.columns).count(name)
    if count == 0:
        found = ", ".join(map(str, table.columns[:12])) or "none"
        raise refusal(
            table,
            f"there is no column '{name}' (found: {found}). Rename or add one.",
        )
    if count > 1:
        raise refusal(table, f"{count} columns are called '{name}'. Keep one of them.")
    return table[name]


def _positive(table: pd.DataFrame, names: Iterable[str]) -> NDArray[np.float64] | None:
    """The first of these optional columns that holds a positive number, NaN where it does not."""
    for name in names:
        if list(table.columns).count(name) == 1:
            column = pd.to_numeric(table[name], errors="coerce")
            values = column.to_numpy(dtype=np.float64, na_value=np.nan)
            usable = np.isfinite(values) & (values > 0)
            if usable.any():
                return np.where(usable, values, np.nan)
    return None
