"""From a file's own columns to the table that the rest of linksure works on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.formats.tables import scales, times
from linksure.formats.tables.branches import split_crowded_tracks
from linksure.formats.tables.dialects import AXES, Dialect, Heading, dialect_of
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.roles import CANONICAL, assign_roles
from linksure.formats.tables.text.cells import MISSING
from linksure.records.table import NO_TRACK, add_column, axes, frames, numbers, rename_column
from linksure.records.units import MICROMETRES, NO_Z_SIZE, Units

Column = Any  # a Series or an array with a value for each row


def add_canonical_columns(raw: RawTable, wanted: Mapping[str, str]) -> None:
    """Give the raw table the columns and attrs of `linksure.records.table`, in place."""
    table = raw.table
    scales.take_unit_column(raw)
    dialect = dialect_of({h.key for h in raw.headings()})
    roles = assign_roles(raw, dialect, wanted)
    units = scales.length_units(raw, roles, dialect)
    columns, units = _positions(table, roles, units)
    columns |= _errors(table, roles, units) | _labels(raw, roles, dialect)
    if "frame" in roles:
        columns["frame"] = _numeric(table, roles["frame"].name)
    else:
        columns["frame"] = times.frames_from_times(table, roles["time"].name)
    for role in (role for role in CANONICAL if role in columns):
        _place(table, role, columns[role], roles[role].name if role in roles else "")
    if table["frame"].dtype != np.int64:
        table["frame"] = frames(table)
    if "time" in roles and roles["time"].name in table:
        units = times.with_timing(raw, roles["time"], units, has_frames="frame" in roles)
    if dialect.first_frame and "frame" in roles:
        table.attrs.setdefault("first_frame", dialect.first_frame)
    in_slices = units.length_unit == "px" and "z" in roles and roles["z"].unit in (None, "px")
    if in_slices and units.z_size is None and not raw.is_own and "z" in axes(table):
        raw.notes.append(f"{table.attrs['source']}: {NO_Z_SIZE}")
    others = {key: value for key, value in table.attrs.items() if not hasattr(units, str(key))}
    table.attrs = others | units.as_attrs()
    if dialect.name == "TrackMate" and roles.get("particle", roles["x"]).key == "trackid":
        split_crowded_tracks(raw)


def _positions(
    table: pd.DataFrame, roles: Mapping[str, Heading], units: Units
) -> tuple[dict[str, Column], Units]:
    """The coordinates in the unit of x. A z that cannot be converted keeps a scale of its own."""
    columns = {}
    for axis in (axis for axis in AXES if axis in roles):
        name, unit = roles[axis].name, roles[axis].unit
        values, factor = _numeric(table, name), scales.factor_to_x(unit, units)
        if values.dtype.kind != "f":
            values = numbers(table, name)
        if axis == "z" and factor != 1 and (factor is None or name.lower() == "z"):
            units = replace(units, z_size=MICROMETRES.get(unit or ""))
        elif factor is None and units.length_unit is not None:
            raise InputError(
                f"{table.attrs['source']}: column {roles['x'].name!r} is in {units.length_unit}, "
                f"but {name!r} in {unit}. Choose a matching pair with --columns x=NAME,y=NAME."
            )
        elif factor not in (None, 1):
            values = values * factor
        columns[axis] = values
    return columns, units


def _errors(table: pd.DataFrame, roles: Mapping[str, Heading], units: Units) -> dict[str, Column]:
    """The localisation errors whose unit can be turned into that of their axis."""
    along_z = units
    if units.z_size is not None:
        along_z = Units(length_unit=roles.get("z", roles["x"]).unit, pixel_size=units.z_size)
    found = {}
    for role in ("xy_error", "x_error", "y_error", "z_error"):
        if role in roles:
            values = table[roles[role].name]
            values = (
                values if values.dtype.kind in "iuf" else pd.to_numeric(values, errors="coerce")
            )
            factor = scales.factor_to_x(roles[role].unit, along_z if role == "z_error" else units)
            if factor is not None:
                found[role] = values if factor == 1 else values * factor
    if "x_error" in found and "y_error" in found:
        found.setdefault("xy_error", np.hypot(found["x_error"], found["y_error"]) / np.sqrt(2))
    return found


def _labels(raw: RawTable, roles: Mapping[str, Heading], dialect: Dialect) -> dict[str, Column]:
    table = raw.table
    found: dict[str, Column] = {}
    if "brightness" in roles and roles["brightness"].name != "mass":
        found["brightness"] = table[roles["brightness"].name]
    if "channel" in roles:
        channel = table[roles["channel"].name]
        found["channel"] = channel.str.strip() if pd.api.types.is_string_dtype(channel) else channel
    if "particle" in roles:
        found["particle"] = _track_labels(table, roles["particle"].name)
        groups = [h.name for h in raw.headings() if h.key == dialect.track_group]
        if groups and roles["particle"].key == "tid" and table[groups[0]].nunique() > 1:
            pairs = table.groupby([groups[0], roles["particle"].name], sort=False)
            found["particle"] = pairs.ngroup().fillna(NO_TRACK).astype(np.int64)
    return found


def _track_labels(table: pd.DataFrame, name: str) -> Column:
    """Whole numbers as they are. Other labels are numbered, unless that would overwrite them."""
    labels = table[name]
    if pd.api.types.is_integer_dtype(labels) and not labels.hasnans:
        return labels
    if pd.api.types.is_numeric_dtype(labels):
        values = np.nan_to_num(numbers(table, name), nan=NO_TRACK)
        if ((values == np.floor(values)) & (np.abs(values) < 2**53)).all():
            return values.astype(np.int64)
    text = labels.astype("string").str.strip()
    absent = text.isna() | text.str.lower().isin([*MISSING, str(NO_TRACK)])
    if name.lower() == "particle" and not absent.all():
        return labels.mask(absent)
    return pd.factorize(text.mask(absent))[0].astype(np.int64)


def _numeric(table: pd.DataFrame, name: str) -> Column:
    """The column itself if it is numeric, so that a large table is not copied."""
    return table[name] if table[name].dtype.kind in "iuf" else numbers(table, name)


def _place(table: pd.DataFrame, role: str, values: Column, source: str) -> None:
    """Put a role's column in the table, without losing one that has its name."""
    is_taken = role in table.columns and source != role
    if is_taken and not table[role].equals(pd.Series(values)):
        add_column(table, role, values)
        return
    if not is_taken and source.strip().lower() == role:
        rename_column(table, source, role)
    table[role] = values
