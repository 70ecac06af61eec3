"""Attrs that come from a file, and so cannot be taken on trust."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from linksure.records.units import Units


def usable_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Attrs from a file, without those that have a meaning here but not its form."""
    return {key: value for key, value in attrs.items() if _is_usable(key, value)}


def _is_usable(key: object, value: object) -> bool:
    if key == "length_unit":
        return isinstance(value, str)
    if key in ("first_frame", "first_pixel"):
        return value in (0, 1)
    if key == "warnings":
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    if key in {"time_step", *(field.name for field in fields(Units))}:
        return isinstance(value, int | float) and 0 < value < math.inf
    return True
