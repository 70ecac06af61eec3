"""Parquet, with the table's attrs in its metadata."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from linksure.formats.store.csv_writer import as_text
from linksure.formats.store.json_values import to_json
from linksure.formats.tables.raw import distinct_names
from linksure.formats.tables.readers.parquet import OWN_ATTRS, PANDAS_ATTRS


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index. A column of a type that Parquet lacks becomes text."""
    columns = [_storable(column) for _, column in table.items()]
    frame = pd.DataFrame(dict(zip(distinct_names(table.columns), columns, strict=True)), copy=False)
    cells = pa.Table.from_pandas(frame, preserve_index=False)
    attrs = json.dumps(to_json(table.attrs))
    metadata = {**cells.schema.metadata, OWN_ATTRS: attrs, PANDAS_ATTRS: attrs}
    with path.open("wb") as file:
        pyarrow.parquet.write_table(cells.replace_schema_metadata(metadata), file)


def _storable(column: "pd.Series[float]") -> "pd.Series[float]":
    column = column.reset_index(drop=True)
    try:
        pa.array(column)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return pd.Series(as_text(column).to_pandas())
    return column
