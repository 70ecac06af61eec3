"""What a table's time column gives: the frame interval, real times, and frames if it has none."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.formats.intervals import Clock, read_clock
from linksure.formats.tables.dialects import SECONDS, Heading
from linksure.formats.tables.raw import RawTable
from linksure.records.table import add_column, frame_stamps, frames, numbers, refusal, track_links
from linksure.records.timing import Floats, fit_timing, repeats
from linksure.records.units import Units

_JITTER = 0.25  # of a frame interval: how far a time stamp may lie from its frame


def with_timing(raw: RawTable, time: Heading, units: Units, *, has_frames: bool) -> Units:
    """The units with the frame interval. Uneven frames get the column ``time`` as well."""
    table = raw.table
    if "time_step" in table.attrs or (has_frames and table[time.name].dtype.kind not in "iuf"):
        return units
    seconds = SECONDS.get(time.unit or "")
    values = numbers(table, time.name) * (seconds or 1)
    frame, stamp, of_row = frame_stamps(frames(table), values)
    clock = (None if has_frames else _clock_of_tracks(table, values, stamp)) or read_clock(
        table.attrs["source"],
        frame,
        stamp,
        unit="s" if seconds else "",
        stated=units.frame_interval if seconds else None,
        exposure=units.exposure if seconds else None,
    )
    raw.notes += clock.notes
    if clock.times is not None:
        values = clock.times[of_row]
        if "time" not in table or not np.array_equal(table["time"], values):
            add_column(table, "time", values)
        table.attrs["time_step"] = clock.interval
    if seconds and clock.interval:
        return replace(units, frame_interval=calibrated_interval(clock.interval, units.length_unit))
    return units


def _clock_of_tracks(table: pd.DataFrame, time: Floats, stamp: Floats) -> Clock | None:
    """Tracks that were followed one spot at a time, as in MINFLUX, have times and no frames.

    Their interval is the mean step within a track, since that between tracks is a wait.
    """
    if "particle" not in table or table["particle"].nunique() < 2 or len(stamp) < 3:
        return None
    one_at_a_time = len(stamp) == table["frame"].max() + 1 and len(stamp) > 0.9 * len(table)
    if not one_at_a_time or np.allclose(np.diff(stamp), np.diff(stamp).mean(), rtol=0.01, atol=0):
        return None
    source, target = track_links(table)
    steps = time[target] - time[source]
    return Clock(float(f"{steps.mean():.9g}"), stamp) if len(steps) else None


def calibrated_interval(seconds: float, length_unit: str | None) -> float | None:
    """ImageJ gives an uncalibrated movie pixels and one second a frame, which states nothing."""
    return None if seconds == 1 and length_unit == "px" else seconds


def frames_from_times(table: pd.DataFrame, name: str) -> NDArray[np.int64]:
    """Number the times from 0: by the frames that fit between them, or else one after another."""
    values = numbers(table, name)
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin()) + 1
        raise refusal(table, f"column {name!r} has no time in data row {row}. Fill or delete it.")
    times, of_row = np.unique(values, return_inverse=True)
    counts = _frames_between(times) if len(times) > 1 else np.empty(0)
    return np.asarray(np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)[of_row])


def _frames_between(times: Floats) -> Floats:
    """Steps that are multiples of the shortest pass over empty frames.

    Not if they repeat, as a schedule of uneven frames does, or come from a coarse clock.
    """
    steps = np.diff(times)
    counts = steps / steps[steps < 1.5 * steps.min()].mean()
    whole = np.rint(counts)
    if np.abs(counts - whole).max() > _JITTER or np.median(counts) >= 100 or repeats(whole):
        return np.ones(len(steps))
    timing = fit_timing(np.arange(len(times)), times)
    is_clock = timing is not None and timing.times is None and (whole > 1).mean() > 0.01
    return np.ones(len(steps)) if is_clock else whole
