"""Splitting the rows of a text table into cells: quickly if they are regular, else one by one."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from linksure.errors import InputError
from linksure.formats.limits import MAX_LINE, check_unpacked
from linksure.formats.text.layout import Layout, is_wrapped, split


def read_cells(data: bytes, layout: Layout, path: Path) -> list[pa.ChunkedArray]:
    """Each column's cells as text, null where empty. Blank rows are left out."""
    rows, width = memoryview(data)[layout.start : layout.end], len(layout.names)
    quoted = data.find(b'"', layout.start, layout.end) >= 0
    cells = None
    if layout.delimiter != " " and f'{layout.delimiter} "'.encode() not in bytes(rows[:MAX_LINE]):
        cells = _parse_regular(rows, layout.delimiter, width, quoted=quoted)
    if cells is None:
        cells = _parse(_regular_rows(rows, layout, path), ",", width, quoted=True)
    return list(_without_blank_rows(cells).columns)


def _without_blank_rows(cells: pa.Table) -> pa.Table:
    blank = pa.scalar(True)
    for column in cells.columns:
        blank = pc.and_(blank, pc.ascii_is_space(column).fill_null(True))
        if not pc.any(blank).as_py():
            return cells
    return cells.filter(pc.invert(blank))


def _parse_regular(
    rows: memoryview, delimiter: str, width: int, *, quoted: bool
) -> pa.Table | None:
    """None if rows differ in width, or a cell spans lines: a stray quote would swallow rows."""
    try:
        cells = _parse(rows, delimiter, width, quoted=quoted)
    except pa.ArrowInvalid:
        return None
    for column in cells.columns if quoted else ():
        if any(pc.any(pc.match_substring(column, end)).as_py() for end in "\r\n"):
            return None
    return cells


def _parse(rows: memoryview | bytes, delimiter: str, width: int, *, quoted: bool) -> pa.Table:
    names = [str(position) for position in range(width)]
    schema = pa.schema([(name, pa.string()) for name in names])
    if len(rows) == 0:
        return schema.empty_table()
    return pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(rows)),
        pyarrow.csv.ReadOptions(column_names=names, block_size=4 * MAX_LINE),
        pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
        pyarrow.csv.ConvertOptions(
            column_types=schema, null_values=[""], strings_can_be_null=True, check_utf8=False
        ),
    )


def _regular_rows(rows: memoryview, layout: Layout, path: Path) -> bytes:
    """The same rows as plain CSV, all of one width. Refuses those whose cells may have shifted."""
    width = len(layout.names)
    named = max((n + 1 for n, name in enumerate(layout.names) if name), default=0)
    needed = max((n + 1 for places in layout.places.values() for n in places), default=0)
    out = io.StringIO()
    writer = csv.writer(out)
    short, line = [], 0
    for line, cells in _numbered_rows(rows, layout, path):
        if len(cells) < needed or any(map(str.strip, cells[width:])):
            raise _misfit(path, line, len(cells), named)
        if len(cells) < named:
            short.append((line, len(cells)))
            check_unpacked(path, out.tell(), len(rows))
        writer.writerow(cells[:width] + [""] * (width - len(cells)))
    if len(short) == 1 and short[0][0] == line:
        raise _misfit(path, *short[0], named)
    if short:
        layout.notes.append(
            f"{path}: rows with too few cells ({len(short):,}, first in line {short[0][0]}) "
            "were read as lacking their last columns."
        )
    return out.getvalue().encode()


def _numbered_rows(rows: memoryview, layout: Layout, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither blank nor a comment, with the line on which it starts."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(rows), encoding="utf-8", newline="")
    if layout.delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    line = layout.first_line
    try:
        for cells in reader:
            if is_wrapped(cells, layout.delimiter):
                cells = split(cells[0], layout.delimiter)
            is_comment = len(cells) != len(layout.names) and "".join(cells[:1]).startswith("#")
            if any(map(str.strip, cells)) and not is_comment:
                yield line, cells
            line = layout.first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}: line {line} cannot be split into cells ({error}). Look for a stray quote."
        ) from None


def _misfit(path: Path, line: int, count: int, width: int) -> InputError:
    cause = "is cut short" if count < width else "has a stray delimiter or decimal comma"
    return InputError(
        f"{path}: line {line} {cause}: the header has {width} cells, and the line {count}. "
        "Repair or delete it."
    )
