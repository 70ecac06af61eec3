"""Sizes and durations as files state them. What is not stated stays unknown."""

import math
from pathlib import Path
from typing import Any

from linksure.formats.tables.dialects import SECONDS, unit_name
from linksure.records.units import MICROMETRES, Units

_PRINTERS = ("cm", "inch")
_FINEST_PRINT = 10.0  # micrometres: a dot at 2,400 an inch is 10.6


def stated(value: Any, scale: float | None = 1.0) -> float | None:
    """``value * scale``, or None unless both are known and the product is a positive number."""
    try:
        product = float(value) * (scale or math.nan)
    except (TypeError, ValueError):
        return None
    return float(f"{product:.9g}") if 0 < product < math.inf else None


def micrometres(value: Any, unit: object) -> float | None:
    """A length. In centimetres or inches it counts only if it is too fine for a printer."""
    size = stated(value, MICROMETRES.get(short_name(unit)))
    return None if size and short_name(unit) in _PRINTERS and size > _FINEST_PRINT else size


def seconds(value: Any, unit: object) -> float | None:
    """A duration."""
    return stated(value, SECONDS.get(short_name(unit)))


def instant(value: Any, unit: object) -> float:
    """A time stamp in seconds, which may be zero or negative. NaN if there is none."""
    try:
        return float(value) * SECONDS.get(short_name(unit), math.nan)
    except (TypeError, ValueError):
        return math.nan


def short_name(unit: object) -> str:
    """A unit's usual name. ImageJ writes the micro sign as a Java escape."""
    return unit_name(str(unit).lower().replace("\\u00b5", "u")) or ""


def lengths(
    path: Path, x: float | None, y: float | None, z: float | None = None
) -> tuple[Units, tuple[str, ...]]:
    """The units for these sizes in micrometres, and a note if no one number describes a pixel."""
    if x and y and not math.isclose(x, y, rel_tol=0.01):
        note = f"{path}: its pixels are not square ({x:g} by {y:g} um), so their size is not used."
        return Units(z_size=z), (note,)
    return Units(pixel_size=x, z_size=z), ()
