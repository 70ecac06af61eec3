"""What a CSV file cannot hold of a table, so that the table can be rebuilt exactly.

Plain numbers and text are read back from the CSV file by their recorded types. Every other column,
and an index that is not a range, is kept in an Arrow file as well.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from linksure.formats.store.csv_writer import write_csv
from linksure.formats.store.json_values import from_json, to_json
from linksure.formats.store.own_csv import PLAIN_TYPES, read_own_columns
from linksure.records.table import refusal


def write_exactly(table: pd.DataFrame, path: Path) -> dict[str, Any]:
    """Write the CSV file, and an Arrow file beside it if need be. Returns their layout as JSON."""
    kept = {str(n): c for n, (_, c) in enumerate(table.items()) if str(c.dtype) not in PLAIN_TYPES}
    index = table.index
    layout: dict[str, Any] = {
        "checksum": write_csv(table, path),
        "columns": [to_json(name) for name in table.columns],
        "types": [str(kind) for kind in table.dtypes],
        "header": {"type": str(table.columns.dtype), "name": to_json(table.columns.name)},
        "index": {"names": [to_json(name) for name in index.names]},
        "attrs": to_json(table.attrs),
    }
    if isinstance(index, pd.RangeIndex):
        layout["index"]["range"] = [index.start, index.stop, index.step]
    else:
        layout["index"]["multi"] = isinstance(index, pd.MultiIndex)
        layout["index"]["frequency"] = getattr(index, "freqstr", None)
        for level in range(index.nlevels):
            values = index.get_level_values(level)
            kept[f"index {level}"] = pd.Series(values, dtype=values.dtype)
    if kept:
        _write_arrow(kept, path.with_suffix(".arrow"))
    return layout


def append_exactly(table: pd.DataFrame, path: Path, layout: Mapping[str, Any]) -> dict[str, Any]:
    """Add rows to a file that has only plain types and no index. Returns its new layout."""
    columns = [to_json(name) for name in table.columns], [str(kind) for kind in table.dtypes]
    if columns != (layout["columns"], layout["types"]):
        raise refusal(table, "its columns change their meaning partway. Split it by frame.")
    index = {**layout["index"], "range": [0, layout["index"]["range"][1] + len(table), 1]}
    return {**layout, "checksum": write_csv(table, path, onto=layout["checksum"]), "index": index}


def read_exactly(path: Path, arrow_path: Path, layout: Mapping[str, Any]) -> pd.DataFrame:
    """The inverse of `write_exactly`."""
    types = layout["types"]
    plain = [position for position, kind in enumerate(types) if kind in PLAIN_TYPES]
    columns = {str(n): column for n, column in read_own_columns(path, types, plain).items()}
    if len(plain) < len(types) or "range" not in layout["index"]:
        columns |= _read_arrow(arrow_path)
    table = pd.DataFrame({n: columns[str(n)] for n in range(len(types))}, copy=False)
    table.index = _index(layout["index"], columns)
    table.columns = pd.Index(
        [from_json(name) for name in layout["columns"]],
        dtype=layout["header"]["type"],
        name=from_json(layout["header"]["name"]),
        tupleize_cols=False,
    )
    table.attrs = from_json(layout["attrs"])
    return table


def _index(layout: Mapping[str, Any], columns: Mapping[str, "pd.Series[Any]"]) -> "pd.Index[Any]":
    names = [from_json(name) for name in layout["names"]]
    if "range" in layout:
        return pd.RangeIndex(*layout["range"]).set_names(names)
    levels = [columns[f"index {level}"] for level in range(len(names))]
    if layout["multi"]:
        return pd.MultiIndex.from_arrays(levels, names=names)
    index = pd.Index(levels[0], dtype=levels[0].dtype, tupleize_cols=False).set_names(names)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return type(index)(index, freq=layout["frequency"])
    return index


def _write_arrow(columns: Mapping[str, "pd.Series[Any]"], path: Path) -> None:
    encoded = {name: _encode(column) for name, column in columns.items()}
    frame = pd.DataFrame({name: values for name, (values, _) in encoded.items()})
    table = pa.Table.from_pandas(frame, preserve_index=False)
    notes = json.dumps({name: note for name, (_, note) in encoded.items()})
    table = table.replace_schema_metadata({**table.schema.metadata, "linksure": notes})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with path.open("wb") as file, pa.ipc.new_file(file, table.schema, options=options) as writer:
        writer.write_table(table)


def _read_arrow(path: Path) -> dict[str, "pd.Series[Any]"]:
    with path.open("rb") as file:
        table = pa.ipc.open_file(file).read_all()
    table.validate(full=True)
    notes = json.loads(table.schema.metadata[b"linksure"])
    return {name: _decode(values, notes[name]) for name, values in table.to_pandas().copy().items()}


def _encode(column: "pd.Series[Any]") -> tuple[Any, dict[str, Any]]:
    """Values that Arrow can hold, and a note on how to get the column back from them."""
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        note = {"categories": to_json(list(kind.categories)), "ordered": kind.ordered}
        return column.cat.codes.to_numpy(), note | {"type": str(kind.categories.dtype)}
    if isinstance(kind, pd.SparseDtype) or (isinstance(kind, np.dtype) and kind.kind in "Oc"):
        return [json.dumps(to_json(value)) for value in column], {"type": str(kind)}
    return column.array, {}


def _decode(values: "pd.Series[Any]", note: Mapping[str, Any]) -> "pd.Series[Any]":
    if "categories" in note:
        known = pd.Index(from_json(note["categories"]), dtype=note["type"], tupleize_cols=False)
        return pd.Series(pd.Categorical.from_codes(values, known, ordered=note["ordered"]))
    if "type" in note:
        cells = pd.Series([from_json(json.loads(cell)) for cell in values], dtype=object)
        values = cells.astype(note["type"])
    return values
