"""Writing CSV that any program opens, and in which no text is taken for a formula."""

import csv
import io
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from linksure.formats.safety.formulas import neutralise
from linksure.formats.store.checksums import add_to_checksum
from linksure.kernels import map_threads

_CELLS_PER_BATCH = 500_000


def write_csv(table: pd.DataFrame, path: Path, *, onto: int | None = None) -> int:
    """Write a table without its index, in batches. Returns the file's checksum.

    With `onto`, the checksum of the file so far, its rows are appended."""
    step = max(_CELLS_PER_BATCH // max(table.shape[1], 1), 1)
    batches = (_batch(table.iloc[start : start + step]) for start in range(0, len(table), step))
    total, header = (0, [_header(table.columns)]) if onto is None else (onto, [])
    with path.open("wb" if header else "ab") as file:
        for lines in chain(header, map_threads(_lines, batches)):
            file.write(lines)
            total = add_to_checksum(lines, total)
    return total


def as_text(values: Iterable[object]) -> pa.Array:
    """Any values as text, missing ones as null."""
    cells = [
        None if pd.isna(v) is True else str(v).encode(errors="backslashreplace") for v in values
    ]
    return pa.array(cells, pa.string())


def _header(names: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(neutralise(as_text(names)).to_pylist())
    return line.getvalue().removesuffix("\r\n").encode() + b"\n"


def _batch(part: pd.DataFrame) -> pa.Table:
    columns = [_cells(column) for _, column in part.items()]
    return pa.table(columns, names=[str(position) for position in range(len(columns))])


def _cells(column: "pd.Series[float]") -> pa.Array:
    if column.dtype.kind in "iufb" and not isinstance(column.dtype, pd.SparseDtype):
        return pa.array(column.astype("float32") if column.dtype == "float16" else column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return neutralise(as_text(column.cat.categories).take(pa.array(codes, mask=codes < 0)))
    if isinstance(column.dtype, pd.StringDtype) or column.dtype.kind in "Mm":
        return neutralise(pa.array(column.astype("string")).cast(pa.string()))
    return neutralise(as_text(column))


def _lines(batch: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
    return bytes(sink.getvalue())
