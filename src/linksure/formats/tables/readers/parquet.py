"""Parquet, a column at a time, so that the table is never held twice."""

import json
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from linksure.formats.safety.limits import check_shape, check_unpacked
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.store.json_values import from_json
from linksure.formats.tables.raw import RawTable, distinct_names
from linksure.formats.tables.roles import CANONICAL

PARQUET = b"PAR1"
OWN_ATTRS = b"linksure"
PANDAS_ATTRS = b"PANDAS_ATTRS"


def read_parquet(file: BinaryIO, path: Path) -> RawTable:
    """Read a table and its attrs. A named index becomes a column."""
    parquet = pyarrow.parquet.ParquetFile(file)
    schema, rows = parquet.schema_arrow, parquet.metadata.num_rows
    check_shape(path, rows, len(schema))
    check_unpacked(path, 8 * rows * len(schema), path.stat().st_size)
    return as_raw_table(parquet, [_column(parquet, name) for name in stored_names(parquet)])


def stored_names(parquet: pyarrow.parquet.ParquetFile) -> list[str]:
    """Of the columns, without an index that has no name."""
    return [name for name in parquet.schema_arrow.names if not name.startswith("__index_level_")]


def as_raw_table(
    parquet: pyarrow.parquet.ParquetFile, columns: "list[pd.Series[float]]"
) -> RawTable:
    """From a column for each of `stored_names`."""
    schema, names = parquet.schema_arrow, stored_names(parquet)
    table = pd.DataFrame(dict(zip(distinct_names(names), columns, strict=True)), copy=False)
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *names):  # a range is not stored
            table[str(index["name"])] = range(index["start"], index["stop"], index["step"])
    metadata = schema.metadata or {}
    if OWN_ATTRS in metadata:
        table.attrs = usable_attrs(from_json(json.loads(metadata[OWN_ATTRS])))
        return RawTable(table, roles={role: role for role in CANONICAL}, is_own=True)
    table.attrs = usable_attrs(json.loads(metadata.get(PANDAS_ATTRS, b"{}")))
    return RawTable(table)


def _column(parquet: pyarrow.parquet.ParquetFile, name: str) -> "pd.Series[float]":
    cells = parquet.read([name], use_threads=False).select([name])
    cells.validate(full=True)
    frame: pd.DataFrame = cells.to_pandas()
    del cells
    pa.default_memory_pool().release_unused()
    return (frame if frame.shape[1] else frame.reset_index()).iloc[:, 0].reset_index(drop=True)
