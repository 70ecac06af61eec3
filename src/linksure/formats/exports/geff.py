"""GEFF: the spots as nodes, and the links as edges with their probability."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linksure import __version__
from linksure.formats.exports.graph import Graph, graph_of
from linksure.formats.store.csv_writer import as_text
from linksure.formats.store.json_values import to_json
from linksure.formats.tables.dialects import AXES
from linksure.records.linking import Linking
from linksure.records.units import Units

_UNIT_NAMES = {"px": "pixel", "nm": "nanometer", "um": "micrometer", "mm": "millimeter"}
_LONGEST_NAME = 100


def write_geff(linking: Linking, path: Path) -> None:
    """Write a new GEFF folder. A node's id is its row in the result's tracks."""
    from geff import GeffMetadata
    from geff.core_io import write_arrays

    graph, units = graph_of(linking), linking.units
    step = {key: value for key, value in linking.tracks.attrs.items() if key == "time_step"}
    metadata = GeffMetadata(
        directed=True,
        axes=_axes(graph, units),
        node_props_metadata={},
        edge_props_metadata={},
        extra={"linksure": {"version": __version__, "units": to_json(units.as_attrs() | step)}},
    )
    ids = graph.row.astype(np.uint64)
    edges = np.column_stack([ids[graph.source], ids[graph.target]])
    edge_properties = {"link_probability": {"values": graph.probability, "missing": None}}
    write_arrays(path, ids, _node_properties(graph), edges, edge_properties, metadata)


def _axes(graph: Graph, units: Units) -> list[dict[str, Any]]:
    time = {"name": "frame", "type": "time", "unit": "frame"}
    axes: list[dict[str, Any]] = [time | _scaled(units.frame_interval, "second")]
    for name in ("z", "y", "x") if graph.is_3d else ("y", "x"):
        own_scale = units.z_size if name == "z" else None
        unit = None if own_scale else _UNIT_NAMES.get(units.length_unit or "")
        in_slices = name == "z" and units.length_unit == "px"
        scale = _scaled(own_scale or (None if in_slices else units.pixel_size), "micrometer")
        axes.append({"name": name, "type": "space", "unit": unit} | scale)
    return axes


def _scaled(scale: float | None, unit: str) -> dict[str, Any]:
    return {"scale": scale, "scaled_unit": unit} if scale else {}


def _node_properties(graph: Graph) -> dict[str, dict[str, Any]]:
    """Each property is a folder, so its name must suit every file system."""
    arrays = {"frame": graph.frame} | dict(
        zip(AXES[: 2 + graph.is_3d], graph.position.T, strict=False)
    )
    properties = {name: {"values": values, "missing": None} for name, values in arrays.items()}
    for label, column in graph.table.items():
        if label not in arrays:
            name = re.sub(r'[\x00-\x1f<>:"/\\|?*]|^[. ]|[. ]$', "_", str(label)[:_LONGEST_NAME])
            while name.lower() in {"", "zarr.json", *map(str.lower, properties)}:
                name += "_"
            properties[name] = _property(column)
    return properties


def _property(column: "pd.Series[Any]") -> dict[str, Any]:
    missing = column.isna().to_numpy()
    if column.dtype.kind in "iufb":
        values = np.asarray(column.fillna(False if column.dtype.kind == "b" else 0).tolist())
    else:
        values = np.array(as_text(column).fill_null("").to_pylist(), dtype=str)
    return {"values": values, "missing": missing if missing.any() else None}
