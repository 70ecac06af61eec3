"""The units of a table, from what its columns state. Nothing is guessed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.tables.dialects import SECONDS, Dialect, Heading, rank
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.roles import scale_between
from linksure.records.table import numbers
from linksure.records.units import MICROMETRES, Units

_JITTER = 0.25  # of a frame interval: how far a time stamp may lie from its frame


def length_units(raw: RawTable, roles: Mapping[str, Heading], dialect: Dialect) -> Units:
    """The units that the file states, with those of x filled in."""
    stated, x = Units.of(raw.table), roles["x"]
    unit = x.unit or stated.length_unit or dialect.unit
    if stated.length_unit not in (None, unit):
        stated = replace(stated, pixel_size=None, z_size=None)
    size = stated.pixel_size or MICROMETRES.get(unit or "")
    for twin in raw.headings():
        if size is None and twin != x and twin.unit and rank("x", twin.key) is not None:
            unit, size = _units_from_twin(raw.table, x, unit, twin)
    return replace(stated, length_unit=unit, pixel_size=size)


def _units_from_twin(
    table: pd.DataFrame, x: Heading, unit: str | None, twin: Heading
) -> tuple[str | None, float | None]:
    """The same positions in a second, stated unit give the size of the first."""
    if not pd.api.types.is_numeric_dtype(table[twin.name]):
        return unit, None
    scale = scale_between(numbers(table, x.name), numbers(table, twin.name))
    if scale == 1 and unit is None:
        return twin.unit, MICROMETRES.get(twin.unit or "")
    if scale is not None and twin.unit in MICROMETRES:
        return unit, float(f"{scale * MICROMETRES[twin.unit]:.5g}")
    return unit, None


def factor_to_x(unit: str | None, units: Units) -> float | None:
    """What turns a length in `unit` into the unit of x, if that is known. No unit means x's."""
    if unit in (None, units.length_unit):
        return 1.0
    size = MICROMETRES.get(unit or "")
    return size / units.pixel_size if size and units.pixel_size else None


def frame_interval(table: pd.DataFrame, time: Heading, length_unit: str | None) -> float | None:
    """Seconds per frame, if the time column states its unit and keeps step with the frames."""
    if time.unit not in SECONDS or not pd.api.types.is_numeric_dtype(table[time.name]):
        return None
    frame, times = numbers(table, "frame"), numbers(table, time.name)
    if len(frame) == 0 or np.ptp(frame) == 0:
        return None
    step = np.ptp(times) / np.ptp(frame)
    if not np.ptp(times - step * frame) < 2 * _JITTER * step:
        return None
    return calibrated_interval(float(f"{step * SECONDS[time.unit]:.9g}"), length_unit)


def calibrated_interval(seconds: float, length_unit: str | None) -> float | None:
    """ImageJ gives an uncalibrated movie pixels and one second a frame, which states nothing."""
    return None if seconds == 1 and length_unit == "px" else seconds


def frames_from_times(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Number evenly spaced times from 0. The shortest step between two of them is one frame."""
    times, row_time = np.unique(numbers(table, name), return_inverse=True)
    steps = np.diff(times)
    if len(steps) == 0 and np.isfinite(times).all():
        return np.zeros(len(table))
    if np.isfinite(times).all():
        counts = steps / steps[steps < 1.5 * steps.min()].mean()
        if np.abs(counts - np.rint(counts)).max() <= _JITTER and np.median(counts) < 100:
            return np.concatenate([[0], np.cumsum(np.rint(counts))])[row_time]
    raise InputError(
        f"{table.attrs['source']}: the times in column {name!r} are incomplete or not evenly "
        "spaced, so they give no frames. Add a column of frame numbers."
    )
