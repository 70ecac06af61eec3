"""The units of a table, from what its columns state. Nothing is guessed."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from linksure.formats.tables.dialects import AXES, Dialect, Heading, rank, unit_name
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.roles import scale_between
from linksure.records.table import add_column, numbers, refusal
from linksure.records.units import MICROMETRES, Units


def take_unit_column(raw: RawTable) -> None:
    """Imaris gives the unit of the position in a column of its own."""
    headings = raw.headings()
    for column in (h.name for h in headings if h.key == "unit"):
        stated = set(map(unit_name, raw.table[column].dropna().unique())) - {None}
        if stated & {"px", *MICROMETRES}:
            if len(stated) > 1:
                raise refusal(
                    raw.table,
                    f"column {column!r} holds several units. Give all positions in one.",
                )
            bare = [h for h in headings if any(rank(a, h.key) is not None for a in AXES)]
            unit = stated.pop()
            raw.units = {**raw.units, **{h.name: unit for h in bare if h.unit is None}}
        elif stated and {"positionx", "category"} <= {h.key for h in headings}:
            raw.notes.append(
                f"{raw.table.attrs['source']}: the unit {min(map(str, stated))[:40]!r} in column "
                f"{column!r} is not known, so the positions have none."
            )


def square_pixels(raw: RawTable, y: str, ratio: float) -> None:
    """Put the column `y`, whose unit is `ratio` times that of x, into the unit of x."""
    if not math.isclose(ratio, 1, rel_tol=1e-4):
        add_column(raw.table, "y", numbers(raw.table, y) * ratio)
        raw.roles = {**raw.roles, "y": "y"}
        raw.notes.append(
            f"The pixels are not square, so y was multiplied by {ratio:.4g} to match x."
        )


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
