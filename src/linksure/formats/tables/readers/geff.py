"""GEFF, the graph exchange format of cell trackers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.formats.safety.limits import check_unpacked
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.tables.branches import branch_labels, components
from linksure.formats.tables.dialects import AXES, SECONDS, unit_name
from linksure.formats.tables.geff_store import require_geff
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.scales import square_pixels
from linksure.records.table import NO_TRACK, numbers
from linksure.records.units import MICROMETRES


def read_geff(path: Path) -> RawTable:
    """Read the nodes as rows. Unless they have a ``particle``, the edges give the tracks."""
    require_geff()
    from geff.core_io import read_to_memory

    _check_size(path)
    graph = read_to_memory(path)
    table = pd.DataFrame({"node_id": graph["node_ids"], **_columns(graph["node_props"])})
    raw = _with_axes(table, graph["metadata"])
    own = (graph["metadata"].extra or {}).get("linksure", {})
    raw.is_own = bool(own)
    table.attrs |= usable_attrs(own.get("units", {})) | {"source": str(path)}
    ends = pd.Index(graph["node_ids"]).get_indexer(graph["edge_ids"].ravel()).reshape(-1, 2)
    if (ends < 0).any():
        raise InputError(f"{path}: an edge names a node that the file lacks. Save it again.")
    time = raw.roles.get("frame") or raw.roles.get("time")
    if len(ends) and time and "particle" not in table:
        lineage = components(len(table), ends[:, 0], ends[:, 1])
        lineage[np.bincount(lineage)[lineage] == 1] = NO_TRACK
        table["particle"] = branch_labels(lineage, numbers(table, time), ends)
    return raw


def _check_size(path: Path) -> None:
    import zarr

    members = zarr.open_group(path, mode="r").members(max_depth=3)
    unpacked = sum(m.size * m.dtype.itemsize for _, m in members if isinstance(m, zarr.Array))
    check_unpacked(path, unpacked, sum(file.stat().st_size for file in path.rglob("*")))


def _columns(properties: Mapping[str, Any]) -> dict[str, "pd.Series[Any]"]:
    """The properties that have one value a node, in the order of their names."""
    columns = {}
    for name in sorted(properties):
        values, missing = properties[name]["values"], properties[name]["missing"]
        if values.ndim == 1:
            column = pd.Series(values.tolist() if values.dtype.kind in "UT" else values)
            columns[name] = column if missing is None else column.mask(missing.astype(bool))
    return columns


def _with_axes(table: pd.DataFrame, metadata: Any) -> RawTable:
    """Space axes that are not called x, y and z are taken in array order: (z,) y, x."""
    axes = metadata.axes or []
    space = [axis for axis in axes if axis.type == "space"]
    by_letter = {axis.name.lower().removeprefix("position_")[-1:]: axis for axis in space}
    if not {"x", "y"} <= by_letter.keys():
        by_letter = dict(zip(AXES, reversed(space), strict=False))
    roles = {letter: by_letter[letter].name for letter in AXES if letter in by_letter}
    units = {axis.name: unit_name(axis.unit) for axis in axes}
    stated = {}
    if "x" in roles:
        stated = {"length_unit": units[roles["x"]], "pixel_size": _scale(by_letter["x"])}
    for axis in (axis for axis in axes if axis.type == "time"):
        if units[axis.name] not in SECONDS or _scale(axis):
            roles["frame"], stated["frame_interval"] = axis.name, _scale(axis)
        else:
            roles["time"] = axis.name
    table.attrs = usable_attrs(stated)
    raw = RawTable(table, units, roles)
    x, y, z = (_scale(by_letter[a]) if a in by_letter else None for a in AXES)
    if x and y:
        square_pixels(raw, roles["y"], y / x)
    if z and (z != x or stated["length_unit"] not in MICROMETRES):
        table.attrs["z_size"], units[roles["z"]] = z, None
    if unused := [a.name for a in space if a.scale not in (None, 1) and not _scale(a)]:
        raw.notes.append(f"The scale of {', '.join(unused)} has no unit, so it was not used.")
    return raw


def _scale(axis: Any) -> Any:
    """Micrometres or seconds per unit of an axis, if it states them."""
    size = (MICROMETRES | SECONDS).get(unit_name(axis.scaled_unit) or "")
    return axis.scale * size if axis.scale and size else None
