"""Splitting the rows of a text table into cells: quickly if they are regular, else one by one."""

import csv
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from linksure.errors import InputError
from linksure.formats.safety.limits import MAX_LINE, check_unpacked
from linksure.formats.tables.text.cells import (
    COMMA,
    POINT,
    Notation,
    anywhere,
    could_be_thousands,
    holds_decimals,
    typed,
)
from linksure.formats.tables.text.layout import Layout, is_wrapped, split

_SAMPLE = 1 << 15


class Cells(NamedTuple):
    """A table's columns, null where empty and without blank rows."""

    columns: list[pa.ChunkedArray]
    """Text, or numbers where a whole column plainly was."""
    notation: Notation | None = None
    """How those numbers were written, if there are any."""


def read_cells(data: bytes, layout: Layout, path: Path) -> Cells:
    """Try the quickest way first: numbers parsed on the fly, then text, then row by row."""
    rows = memoryview(data)[layout.start : layout.end]
    width, sample = len(layout.names), bytes(rows[:_SAMPLE])
    parser = _Parser(layout.delimiter, width, data.find(b'"', layout.start, layout.end) >= 0)
    if layout.delimiter != " " and f'{layout.delimiter} "'.encode() not in sample:
        head = parser.if_regular(b"".join(sample.splitlines(keepends=True)[:-1]))
        notation, numeric = _plain_numbers(head, layout) if head else (None, {})
        if notation is not None:
            hinted = parser._replace(numeric=numeric, decimal=notation.decimal)
            if (cells := hinted.if_regular(rows)) is not None:
                return Cells(_without_blank_rows(cells), notation)
        if (cells := parser.if_regular(rows)) is not None:
            return Cells(_without_blank_rows(cells))
    return Cells(_Parser(",", width, True).parse(_regular_rows(rows, layout, path)).columns)


def _plain_numbers(head: pa.Table, layout: Layout) -> tuple[Notation | None, dict[int, str]]:
    """Types for the columns whose first rows hold decimals, and for the frame.

    There are none unless x and y are among them and leave no doubt of the decimal mark. Other
    whole numbers are read as text, since a later row may show them to be names such as 007.
    """
    places = layout.places["x"] + layout.places["y"]
    frames = {n: "int64" for n in layout.places["frame"] if typed(head[n]).type == pa.int64()}
    for notation in (POINT, COMMA):
        floats = {n: "float64" for n, c in enumerate(head.columns) if holds_decimals(c, notation)}
        doubtful = notation == COMMA and all(could_be_thousands(head[n]) for n in places)
        if places and floats.keys() >= set(places) and not doubtful:
            return notation, frames | floats
    return None, {}


def _without_blank_rows(cells: pa.Table) -> list[pa.ChunkedArray]:
    blank = pa.scalar(True)
    for column in sorted(cells.columns, key=lambda column: column.type == pa.string()):
        spaces = pc.ascii_is_space(column) if column.type == pa.string() else False
        blank = pc.and_(blank, pc.or_kleene(column.is_null(), spaces))
        if not pc.any(blank).as_py():
            return list(cells.columns)
    return list(cells.filter(pc.invert(blank)).columns)


class _Parser(NamedTuple):
    """Arrow's parser, set up for one table."""

    delimiter: str
    width: int
    quoted: bool
    numeric: Mapping[int, str] = {}
    decimal: str = "."

    def if_regular(self, rows: memoryview | bytes) -> pa.Table | None:
        """None if a row does not fit, or a cell spans lines: a stray quote would swallow rows."""
        try:
            cells = self.parse(rows)
        except pa.ArrowInvalid:
            return None
        text = [column for column in cells.columns if self.quoted and column.type == pa.string()]
        return None if any(anywhere(column, end) for column in text for end in "\r\n") else cells

    def parse(self, rows: memoryview | bytes) -> pa.Table:
        """Raises if a row does not fit."""
        types = {
            str(n): pa.type_for_alias(self.numeric.get(n, "string")) for n in range(self.width)
        }
        if len(rows) == 0:
            return pa.schema(types).empty_table()
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(rows)),
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=MAX_LINE),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=self.quoted),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
                decimal_point=self.decimal,
            ),
        )


def _regular_rows(rows: memoryview, layout: Layout, path: Path) -> bytes:
    """The same rows as plain CSV, all of one width. Refuses those whose cells may have shifted."""
    width = len(layout.names)
    named = max((n + 1 for n, name in enumerate(layout.names) if name), default=0)
    needed = max((n + 1 for places in layout.places.values() for n in places), default=0)
    out = io.StringIO()
    writer = csv.writer(out)
    short, line, any_full = [], 0, False
    for line, cells in _numbered_rows(rows, layout, path):
        if len(cells) < needed or any(map(str.strip, cells[width:])):
            raise _misfit(path, line, len(cells), named)
        any_full = any_full or len(cells) >= named
        if len(cells) < named:
            short.append((line, len(cells)))
            check_unpacked(path, out.tell(), len(rows))
        writer.writerow(cells[:width] + [""] * (width - len(cells)))
    if short and (short[0][0] == line or not any_full):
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
