"""Writing CSV that any program opens, and in which no text is taken for a formula."""

import csv
import io
import zlib
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from linksure.kernels import map_threads

_CELLS_PER_BATCH = 500_000
_BATCHES_AT_ONCE = 8
# Apostrophes before the sign count too, so that adding one can always be undone.
_FORMULA = r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])"  # noqa: RUF001
_SIGNED_NUMBER = r"^[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"


def write_csv(table: pd.DataFrame, path: Path) -> int:
    """Write a table without its index, a few batches at a time. Returns the file's `checksum`."""
    step = max(_CELLS_PER_BATCH // max(table.shape[1], 1), 1)
    starts = range(0, len(table), step)
    header = _header(table.columns)
    total = _add_to_checksum(header, 0)
    with path.open("wb") as file:
        file.write(header)
        for first in range(0, len(starts), _BATCHES_AT_ONCE):
            parts = [table.iloc[s : s + step] for s in starts[first : first + _BATCHES_AT_ONCE]]
            for lines in map_threads(_lines, [_batch(part) for part in parts]):
                file.write(lines)
                total = _add_to_checksum(lines, total)
    return total


def checksum(path: Path) -> int:
    """A file's CRC-32, passing over carriage returns, which version control adds on Windows."""
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            total = _add_to_checksum(block, total)
    return total


def neutralise(text: pa.Array) -> pa.Array:
    """Put an apostrophe before each cell that a spreadsheet would run."""
    risky = pc.and_not(
        pc.match_substring_regex(text, f"^{_FORMULA}"),
        pc.match_substring_regex(text, _SIGNED_NUMBER),
    )
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def restore(text: pa.Array) -> pa.Array:
    """The inverse of `neutralise`."""
    marked = pc.match_substring_regex(text, f"^'{_FORMULA}")
    return pc.if_else(marked, pc.utf8_replace_slice(text, 0, 1, ""), text)


def as_text(values: Iterable[object]) -> pa.Array:
    """Any values as text, missing ones as null."""
    cells = [
        None if pd.isna(v) is True else str(v).encode(errors="backslashreplace")  # type: ignore[call-overload]
        for v in values
    ]
    return pa.array(cells, pa.string())


def _add_to_checksum(data: bytes, total: int) -> int:
    return zlib.crc32(data.replace(b"\r", b"") if b"\r" in data else data, total)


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
    if isinstance(column.dtype, pd.StringDtype):
        return neutralise(pa.array(column).cast(pa.string()))
    return neutralise(as_text(column))


def _lines(batch: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
    return bytes(sink.getvalue())
