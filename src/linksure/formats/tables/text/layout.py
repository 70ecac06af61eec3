"""Finding the table in a text file: its delimiter, its header, and where its rows begin and end."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from linksure.errors import InputError
from linksure.formats.movies.signatures import AS_TIFF
from linksure.formats.safety.limits import MAX_COLUMNS, MAX_LINE, check_shape
from linksure.formats.tables.dialects import heading, is_unit, rank, unit_name
from linksure.formats.tables.roles import find_column
from linksure.formats.tables.text.cells import is_number

DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_LINES = 500
_OPEN_CELL = re.compile(rb'(?:^|[,;\t|])"')
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub)?(?:totals?|sum|summe|mean|average|median|sd|stdev|min|max|count)\W*"
)


@dataclass
class Layout:
    """Where and how a text file holds its table."""

    delimiter: str
    names: list[str]
    """One for each cell of a row; empty where the header has none."""
    places: dict[str, list[int]]
    """The positions of the columns that may be frame, x and y."""
    start: int = 0
    end: int = 0
    """The rows lie between these bytes."""
    first_line: int = 1
    units: dict[int, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def find_layout(data: bytes, path: Path, wanted: Mapping[str, str]) -> Layout:
    """Look at the two ends of a file's UTF-8 text. `wanted` is the user's choice of columns."""
    raw = _joined_in_quotes(data[:MAX_LINE].splitlines(keepends=True)[:_HEAD_LINES])
    if len(raw) == 1 and len(data) > MAX_LINE:
        raise InputError(f"{path}: is not a table: its first line is over 1 MB long, the limit.")
    lines = [line.decode(errors="ignore") for line in raw]
    if not any(map(str.strip, lines)):
        raise InputError(f"{path}: the file is empty. Export the table again.")
    layout, first = _named_header(lines, wanted) or _other_header(lines, path, wanted)
    check_shape(path, 0, len(layout.names))
    first = _pass_subheaders(layout, lines, first)
    above = b"".join(raw[:first])
    layout.start, layout.first_line = len(above), len(above.splitlines()) + 1
    first_row = split(lines[first], layout.delimiter) if first < len(lines) else []
    if len(first_row) == len(layout.names) + 1 and lines[first][:1] == '"' and first_row[-1]:
        layout.names.insert(0, "")  # R writes no heading over its row names
        layout.places = _places(layout.names, wanted)
    layout.end = len(data) - _footer_size(layout, data, first_row, path)
    if first_row:
        _fit_trailing_delimiters(layout.names, first_row)
    return layout


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, trimmed."""
    line = line.strip() if delimiter == " " else line.rstrip("\r\n")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    if is_wrapped(cells, delimiter) and line.startswith('"') and delimiter != " ":
        return split(cells[0], delimiter)
    if delimiter == " ":
        cells = _with_units_attached(cells)
    return [cell.strip().strip("\0\ufeff") for cell in cells]


def is_wrapped(cells: list[str], delimiter: str) -> bool:
    """Whether a whole row was put in quotes, as Excel does to rows that it could not split."""
    return bool(cells) and cells[0].count(delimiter) >= 2 and not any(cells[1:])


def _with_units_attached(words: list[str]) -> list[str]:
    """Between spaces, "x [nm]" is still one heading."""
    cells: list[str] = []
    for word in words:
        if cells and word.startswith(("[", "(")) and cells[-1][-1:].isalpha():
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _joined_in_quotes(lines: list[bytes]) -> list[bytes]:
    """Join the lines of a row whose quoted cells hold a line break, as headings often do."""
    joined: list[bytes] = []
    is_open = False
    for line in lines:
        if is_open and b'"' in line:
            joined[-1] += line
        else:
            joined.append(line)
        is_open = _OPEN_CELL.search(joined[-1]) is not None and joined[-1].count(b'"') % 2 == 1
    return joined


def _named_header(lines: list[str], wanted: Mapping[str, str]) -> tuple[Layout, int] | None:
    """The first line that names most of frame, x and y, and the number of the next line."""
    by_name = {role: name for role, name in wanted.items() if not name.isdigit()}
    best, most = None, 1
    for number, line in enumerate(lines):
        rows = {d: split(line.lstrip("#%"), d)[: MAX_COLUMNS + 1] for d in DELIMITERS if d in line}
        if best is not None and any(map(_numeric, rows.values())):
            break
        for delimiter, names in rows.items():
            found = sum(map(bool, _places(names, by_name).values()))
            if found > most and _heads_rows(names, lines[number + 1 :], delimiter):
                best, most = (Layout(delimiter, names, _places(names, wanted)), number + 1), found
        if most == 3:
            break
    return best


def _heads_rows(names: list[str], following: list[str], delimiter: str) -> bool:
    """A title may name x and y too, but it is not as wide as the lines under it."""
    rows = [cells for line in following[:8] if any(cells := split(line, delimiter))]
    if delimiter == " ":
        return any(len(row) == len(names) and any(map(is_number, row)) for row in rows)
    return not rows or len(rows[0]) == 1 or _width(rows[0]) <= len(names) + 1 or _numeric(rows[0])


def _other_header(lines: list[str], path: Path, wanted: Mapping[str, str]) -> tuple[Layout, int]:
    """The line above the first row of numbers, or numbered names if there is no such line."""
    for number, line in enumerate(lines):
        delimiter = max(DELIMITERS, key=lambda d: sum(map(_is_one_number, split(line, d))))
        row = split(line, delimiter)
        if "\0" in line or not _numeric(row):
            continue
        above = [cells for text in lines[:number] if any(cells := split(text, delimiter))]
        if above and _width(above[-1]) >= _width(row):
            return Layout(delimiter, above[-1], _places(above[-1], wanted)), number
        if not {"x", "y"} <= wanted.keys():
            raise InputError(
                f"{path}: the table has no header. Add one, or give the columns' numbers, as in "
                "--columns frame=1,x=2,y=3 (columns= in Python)."
            )
        names = [f"column {position + 1}" for position in range(_width(row))]
        return Layout(delimiter, names, _places(names, wanted)), number
    if any("\0" in line for line in lines):
        raise InputError(f"{path}: is neither a table nor a movie that linksure reads. {AS_TIFF}")
    raise InputError(
        f"{path}: is not a table of spots in a format that linksure reads. "
        "Save it as CSV, with the columns frame, x and y."
    )


def _places(names: list[str], wanted: Mapping[str, str]) -> dict[str, list[int]]:
    keys = [heading(name).key for name in names]
    places = {}
    for role in ("frame", "time", "x", "y"):
        if role in wanted:
            position = find_column(names, wanted[role])
            places[role] = [] if position is None else [position]
        else:
            places[role] = [n for n, key in enumerate(keys) if rank(role, key) is not None]
    time = places.pop("time")
    return places | {"frame": places["frame"] or time}


def _pass_subheaders(layout: Layout, lines: list[str], first: int) -> int:
    """Pass blank lines and further header rows, such as TrackMate's, and note their units."""
    for number in range(first, len(lines)):
        cells = split(lines[number], layout.delimiter)
        under_x = "".join(cells[n] for n in layout.places["x"][:1] if n < len(cells))
        is_label = rank("x", heading(under_x).key) is not None or not under_x.strip("-= ")
        if any(map(is_number, cells)) or not (is_label or _states_unit(under_x)):
            return number
        layout.units |= {n: unit_name(cell) for n, cell in enumerate(cells) if _states_unit(cell)}
    return len(lines)


def _states_unit(cell: str) -> bool:
    return is_unit(cell) or cell[:1] + cell[-1:] in ("()", "[]")


def _fit_trailing_delimiters(names: list[str], first_row: list[str]) -> None:
    """A delimiter at the end of only the header, or only the rows, makes no column."""
    if max(_width(names), _width(first_row)) <= min(len(names), len(first_row)):
        names[:] = (names + [""] * len(first_row))[: min(len(first_row), MAX_COLUMNS)]


def _footer_size(layout: Layout, data: bytes, first_row: list[str], path: Path) -> int:
    """The bytes after the last row. Leaving out a line that holds numbers is worth a warning."""
    size, doubtful = 0, None
    for line in data[max(layout.start, len(data) - MAX_LINE) :].splitlines(keepends=True)[::-1]:
        cells = split(line.decode(errors="ignore"), layout.delimiter)
        ends_a_cell = line.count(b'"') % 2 == 1
        if ends_a_cell or (any(cells) and not _is_footer(cells, layout, first_row)):
            break
        size += len(line)
        if layout.delimiter != " " and _resembles_row(cells, layout):
            doubtful = layout.delimiter.join(cells)
    else:
        return 0
    if doubtful is not None:
        layout.notes.append(f"{path}: took the end for a footer, from the line {doubtful[:60]!r}.")
    return size


def _is_footer(cells: list[str], layout: Layout, first_row: list[str]) -> bool:
    pairs = list(zip(cells, first_row, strict=False))
    if any(_SUMMARY.fullmatch(cell) and (is_number(top) or not top) for cell, top in pairs[:2]):
        return True
    filled = sum(
        any(n < len(cells) and is_number(cells[n]) for n in places)
        for places in layout.places.values()
    )
    labelled = any(cell and not is_number(cell) and is_number(top) for cell, top in pairs[:1])
    return filled <= int(labelled)


def _resembles_row(cells: list[str], layout: Layout) -> bool:
    return any(map(is_number, cells)) or sum(map(bool, cells)) == len(layout.names)


def _is_one_number(cell: str) -> bool:
    return is_number(cell) and " " not in cell


def _numeric(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 2


def _width(cells: list[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return max((n + 1 for n, cell in enumerate(cells) if cell), default=0)
