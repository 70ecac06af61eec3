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
import pyarrow.csv

from linksure.formats.formulas import restore
from linksure.formats.plain_csv import write_csv
from linksure.formats.values import from_json, to_json

_PLAIN = frozenset(
    ["bool", "float32", "float64", "str"]
    + [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
)


def write_exactly(table: pd.DataFrame, path: Path) -> dict[str, Any]:
    """Write the CSV file, and an Arrow file beside it if need be. Returns their layout as JSON."""
    kept = {str(n): c for n, (_, c) in enumerate(table.items()) if str(c.dtype) not in _PLAIN}
    index = table.index
    layout: dict[str, Any] = {
        "rows": len(table),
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


def read_exactly(path: Path, arrow_path: Path, layout: Mapping[str, Any]) -> pd.DataFrame:
    """The inverse of `write_exactly`."""
    types = {str(position): kind for position, kind in enumerate(layout["types"])}
    columns = _read_plain(path, types, layout["rows"])
    if len(columns) < len(types) or "range" not in layout["index"]:
        columns |= _read_arrow(arrow_path)
    table = pd.DataFrame({position: columns[position] for position in types}, copy=False)
    table.index = _index(layout["index"], columns)
    table.columns = pd.Index(
        [from_json(name) for name in layout["columns"]],
        dtype=layout["header"]["type"],
        name=from_json(layout["header"]["name"]),
        tupleize_cols=False,
    )
    table.attrs = from_json(layout["attrs"])
    return table


def _read_plain(path: Path, types: Mapping[str, str], rows: int) -> dict[str, "pd.Series[Any]"]:
    plain = {position: kind for position, kind in types.items() if kind in _PLAIN}
    if rows == 0 or not plain:
        return {position: pd.Series(dtype=kind) for position, kind in plain.items()}
    cells = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(
            column_names=list(types), skip_rows_after_names=1, block_size=1 << 24
        ),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types={position: pa.type_for_alias(kind) for position, kind in plain.items()},
            include_columns=list(plain),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    columns = {}
    for position, kind in plain.items():
        column = restore(cells[position]) if kind == "str" else cells[position]
        columns[position] = column.to_pandas().copy()
        cells = cells.drop_columns(position)
    return columns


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
    """Arrow holds every pandas type but those of `_as_json`, whose cells go in as JSON."""
    encoded = {name: str(column.dtype) for name, column in columns.items() if _as_json(column)}
    categories = {
        name: {"values": to_json(list(column.cat.categories)), "ordered": column.cat.ordered}
        for name, column in columns.items()
        if encoded.get(name) == "category"
    }
    frame = pd.DataFrame(
        {
            name: [json.dumps(to_json(v)) for v in column] if name in encoded else column.array
            for name, column in columns.items()
        }
    )
    table = pa.Table.from_pandas(frame, preserve_index=False)
    note = json.dumps({"encoded": encoded, "categories": categories})
    table = table.replace_schema_metadata({**table.schema.metadata, "linksure": note})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with path.open("wb") as file, pa.ipc.new_file(file, table.schema, options=options) as writer:
        writer.write_table(table)


def _read_arrow(path: Path) -> dict[str, "pd.Series[Any]"]:
    with path.open("rb") as file:
        table = pa.ipc.open_file(file).read_all()
    table.validate(full=True)
    note = json.loads(table.schema.metadata[b"linksure"])
    columns = dict(table.to_pandas().copy().items())
    for name, kind in note["encoded"].items():
        if kind == "category":
            known = note["categories"][name]
            values = pd.Index(from_json(known["values"]), dtype=object, tupleize_cols=False)
            kind = pd.CategoricalDtype(values, known["ordered"])
        cells = [from_json(json.loads(cell)) for cell in columns[name]]
        columns[name] = pd.Series(cells, dtype=object).astype(kind)
    return columns


def _as_json(column: "pd.Series[Any]") -> bool:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        return bool(kind.categories.dtype == object)
    return isinstance(kind, pd.SparseDtype) or (isinstance(kind, np.dtype) and kind.kind in "Oc")
