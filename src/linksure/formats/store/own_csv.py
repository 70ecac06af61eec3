"""Reading a CSV file that linksure wrote, by the types that were recorded with it."""

import csv
import io
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from linksure.formats.safety.formulas import restore
from linksure.formats.tables.raw import distinct_names
from linksure.formats.tables.text.cells import as_series, typed

PLAIN_TYPES = frozenset(
    ["bool", "float32", "float64", "str"]
    + [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
)
"""The pandas types that come back from CSV exactly."""
TEXT_TYPES = frozenset(["str", "string", "object", "category"])


def read_own_table(data: bytes, types: Sequence[str]) -> pd.DataFrame:
    """The whole table. A column of a type that is not plain comes as numbers or as text."""
    header = next(csv.reader(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")))
    names = distinct_names(restore(pa.array(header)).to_pylist())
    columns = read_own_columns(pa.BufferReader(data), types, range(len(types)))
    return pd.DataFrame(dict(zip(names, columns.values(), strict=True)), copy=False)


def read_own_columns(
    source: Path | pa.NativeFile, types: Sequence[str], positions: Collection[int]
) -> dict[int, "pd.Series[float]"]:
    """The columns at these positions."""
    stored = {str(n): types[n] if types[n] in PLAIN_TYPES else "str" for n in positions}
    cells = pyarrow.csv.read_csv(
        source,
        pyarrow.csv.ReadOptions(
            column_names=[str(position) for position in range(len(types))],
            skip_rows_after_names=1,
            block_size=1 << 24,
        ),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types={name: pa.type_for_alias(kind) for name, kind in stored.items()},
            include_columns=list(stored),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    columns = {}
    for position in positions:
        column, cells = cells[str(position)], cells.drop_columns(str(position))
        if column.type == pa.string():
            column = restore(column) if types[position] in TEXT_TYPES else typed(column)
        columns[position] = as_series(column)
    return columns
