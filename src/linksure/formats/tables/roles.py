"""Choosing the column for each role, and refusing where the choice would be a guess."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.tables.dialects import ALIASES, AXES, SECONDS, Dialect, Heading, rank
from linksure.formats.tables.raw import RawTable
from linksure.records.table import numbers
from linksure.records.units import MICROMETRES

CANONICAL = ("frame", *AXES, "xy_error", "z_error", "brightness", "channel", "particle")
_OPTIONS = (*CANONICAL, "time")
_ROUNDING = 2e-3  # of a column's range: two columns that differ by less say the same


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    """The user's choice of columns, by role. Refuses unknown roles."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError('columns must map roles to column names, as in {"x": "east"}.')
    for role in columns:
        if role not in _OPTIONS:
            raise InputError(
                f"--columns takes ROLE=NAME, and {role!r} is not a role. Use {', '.join(_OPTIONS)}."
            )
    return {role: str(name) for role, name in columns.items()}


def find_column(names: list[str], wanted: str) -> int | None:
    """The position of the column of this name, in any letter case, or of this number from 1."""
    if wanted in names:
        return names.index(wanted)
    folded = [name.strip().lower() for name in names]
    if wanted.strip().lower() in folded:
        return folded.index(wanted.strip().lower())
    numbered = [str(position + 1) for position in range(len(names))]
    return numbered.index(wanted.strip()) if wanted.strip() in numbered else None


def assign_roles(raw: RawTable, dialect: Dialect, wanted: Mapping[str, str]) -> dict[str, Heading]:
    """The column for each role that has one. x, y and either frame or time always do."""
    headings = raw.headings()
    chosen = {role: _named(raw, headings, name) for role, name in wanted.items()}
    free = [h for h in headings if h not in chosen.values()]
    for role in ALIASES:
        if role in chosen or (role == "frame" and "time" in wanted):
            continue
        fixed = [h for h in free if h.name == raw.roles.get(role)]
        if candidates := fixed or _candidates(role, free, dialect):
            chosen[role] = _choose(raw.table, role, candidates)
    for axis in "xy":
        if axis not in chosen:
            raise _missing(raw.table, axis)
    if "frame" not in chosen and "time" not in wanted and "time" not in raw.roles:
        if "time" not in chosen:
            raise _missing(raw.table, "frame")
        if _counts_frames(raw.table, chosen["time"], "particle" in chosen):
            chosen["frame"] = chosen.pop("time")
    return chosen


def scale_between(first: NDArray[np.float64], second: NDArray[np.float64]) -> float | None:
    """The factor s for which second = s * first, up to rounding and a pixel's origin, or None."""
    both = np.isfinite(first) & np.isfinite(second)
    a, b = first[both], second[both]
    if np.array_equal(a, b):
        return 1.0
    if np.ptp(a) == 0:
        return float(b[0] / a[0]) if np.ptp(b) == 0 and a[0] * b[0] > 0 else None
    scale = float(np.mean((a - a.mean()) * (b - b.mean())) / a.var())
    offset = b.mean() - scale * a.mean()
    slack = _ROUNDING * np.ptp(b)
    fits = np.abs(b - scale * a - offset).max() <= slack
    return scale if scale > 0 and fits and abs(offset) <= max(scale, 1) + slack else None


def _named(raw: RawTable, headings: list[Heading], name: str) -> Heading:
    position = find_column([h.name for h in headings], name)
    if position is None:
        raise InputError(
            f"{raw.table.attrs['source']}: --columns names {name!r}, but there is no such "
            f"column (found: {_listing(raw.table)})."
        )
    return headings[position]


def _candidates(role: str, headings: list[Heading], dialect: Dialect) -> list[Heading]:
    """The best-fitting columns: the one called by the role first, then physical units."""
    preferred = dialect.preferred.get(role)
    ranks = {
        h: -1 if preferred in (h.key, h.name.lower()) else rank(role, h.key)
        for h in headings
        if role != "frame" or h.unit not in SECONDS
    }
    best = min((r for r in ranks.values() if r is not None), default=None)
    fitting = [h for h in headings if h.name == role or (best is not None and ranks.get(h) == best)]
    return sorted(
        fitting, key=lambda h: (h.name != role, h.name.lower() != role, h.unit not in MICROMETRES)
    )


def _choose(table: pd.DataFrame, role: str, candidates: list[Heading]) -> Heading:
    first = candidates[0]
    for other in candidates[1:] if role in ("frame", *AXES) else ():
        if not _agree(table, first, other):
            raise InputError(
                f"{table.attrs['source']}: columns {first.name!r} and {other.name!r} could both "
                f'be {role}, but they disagree. Choose with --columns "{role}={first.name}" or '
                f'"{role}={other.name}" (columns= in Python).'
            )
    return first


def _agree(table: pd.DataFrame, first: Heading, other: Heading) -> bool:
    a, b = numbers(table, first.name), numbers(table, other.name)
    if first.unit == other.unit:
        return bool(np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True))
    scale = scale_between(a, b)
    if scale is not None and first.unit in MICROMETRES and other.unit in MICROMETRES:
        return bool(np.isclose(scale, MICROMETRES[first.unit] / MICROMETRES[other.unit], rtol=0.01))
    return scale is not None


def _counts_frames(table: pd.DataFrame, time: Heading, is_tracked: bool) -> bool:
    """Whether a column of times really numbers the frames, as napari's bare "t" does.

    Times are known by their unit or, in a table of tracks, by their fractions. The rest is refused.
    """
    if time.unit in SECONDS:
        return False
    values = np.unique(numbers(table, time.name))
    is_whole = not (values % 1 > 0).any()
    if is_tracked and not is_whole:
        return False
    if time.unit in ("frame", "frames"):
        return True
    by_ones = is_whole and (len(values) < 2 or np.diff(values).min() == 1)
    if by_ones and time.key == "t" and time.unit is None:
        return True
    raise InputError(
        f"{table.attrs['source']}: column {time.name!r} gives the time, but none gives the frame. "
        f'Use --columns "time={time.name}" if these are times, or '
        f'"frame={time.name}" if they are frame numbers (columns= in Python).'
    )


def _missing(table: pd.DataFrame, role: str) -> InputError:
    return InputError(
        f"{table.attrs['source']}: there is no column '{role}' (found: {_listing(table)}). "
        f"Say which one it is with --columns {role}=NAME (columns= in Python)."
    )


def _listing(table: pd.DataFrame) -> str:
    shown = [repr(name[:40])[1:-1] for name in table.columns[:12]]
    return ", ".join(shown + ["..."] * (len(table.columns) > len(shown))) or "none"
