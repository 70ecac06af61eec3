"""Text files that are more than a table: the programs whose header or layout is their own.

Each is brought to a plain table, line for line where it can be, and read by the one reader.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from linksure.errors import InputError
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.tables.dialects import SECONDS, heading
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.scales import square_pixels
from linksure.formats.tables.text.cells import is_number
from linksure.formats.tables.text.delimited import read_delimited
from linksure.formats.tables.text.layout import DELIMITERS, split
from linksure.records.units import MICROMETRES

Wanted = Mapping[str, str]

_SIZE = r"\d+(?:\.\d+|,\d{1,2}\b)?"  # with a decimal comma, but not "100,110" as one number
_HEAD = 1 << 14
_RAPIDSTORM = {"ImageNumber-0-0": "frame", "Amplitude-0-0": "amplitude"} | {
    f"Position-{number}-0{suffix}": f"{axis}{name}"
    for number, axis in enumerate("xyz")
    for suffix, name in (("", ""), ("-uncertainty", "_error"))
}
_MINFLUX = {"particle": "track", "time": "time [s]", "x": "x [m]", "y": "y [m]", "z": "z [m]"}
_WIDEST_FIELD = 1e-3  # metres


def read_text_table(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    """Read a table from UTF-8 text, in the way of the program that its first lines show."""
    reader = _reader_of(data) or (_minflux if not wanted and _is_minflux(data) else read_delimited)
    return reader(data, path, wanted)


def is_known_program(data: bytes) -> bool:
    """Whether the first lines are those of a program that is read here."""
    return _reader_of(data) is not None


def _reader_of(data: bytes) -> Callable[[bytes, Path, Wanted], RawTable] | None:
    marks = {
        rb"#\W*<localizations\b": _rapidstorm,
        rb"(?i)mtrackj[\W\d]+data\W+file": _mtrackj,
        rb"(?i)(?:^|[\r\n])\W*track #\W+\d[^a-z]*t\W+x\b": _icy,
        rb"(?i)\bnb[_ ]?planes\b": _palmtracer,
        rb'(?i)#\W*xy_unit"': _decode,
    }
    return next((read for mark, read in marks.items() if re.search(mark, data[:_HEAD])), None)


def _rapidstorm(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    """The header is XML in a comment, with an element for each column."""
    header = re.search(rb"[^\r\n]*<localizations\b[^\r\n]*", data)
    assert header is not None
    text = header[0].decode()
    if text.count("<localizations") > 1:
        raise InputError(
            f"{path}: holds rapidSTORM's tracks, whose rows differ in length. "
            "Give its file of localisations."
        )
    names = []
    for field in re.findall(r"<field\b[^>]*", text):
        name, unit = (re.search(rf'\b{key}="+([^"]*)', field) for key in ("identifier", "unit"))
        known = _RAPIDSTORM.get(name[1], name[1]) if name else ""
        names.append(f"{known} [{unit[1]}]" if unit and known[:1] in ("x", "y", "z") else known)
    rows = data[header.end() :]
    first = rows[:_HEAD].decode(errors="ignore").strip().splitlines()[:1]
    delimiter = _delimiter(first[0], len(names)) if first else ","
    return read_delimited(_joined([names], delimiter).rstrip() + rows, path, wanted)


def _mtrackj(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    """Points in pixels under their track's line. Tracks are numbered anew in each cluster."""
    rows = [["track", "CID", "TID", "PID", "x [px]", "y [px]", "z", "frame", "channel"]]
    numbers, count, ended = {"cluster": "1", "track": "1"}, 0, False
    for line in data.decode().splitlines():
        kind, *values = re.split(r'[\s;"]+', line.strip('" \t;,').lower())
        if kind == "point":
            rows.append([str(count), *numbers.values(), *values])
        elif kind in numbers:
            numbers[kind] = values[0]
            count += kind == "track"
        ended = ended or kind == "end"
    if not ended:
        raise EOFError("it lacks MTrackJ's last line")
    raw = read_delimited(_joined(rows, "\t"), path, wanted)
    raw.table.attrs["first_frame"] = 1
    return raw


def _icy(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    """A block for each track, with a header of its own. Tracks are numbered in their order."""
    lines = data.decode().splitlines()
    top = next(line for line in lines if re.match(r"(?i)\W*t\W+x\b", line))
    delimiter = _delimiter(top, 3)
    names = split(top, delimiter)
    start = next(position for position, name in enumerate(names) if name)
    rows, track, in_block = [["track", *names[start:]]], -1, False
    for number, line in list(enumerate(lines, 1))[lines.index(top) :]:
        cells = split(line, delimiter)
        if sum(map(is_number, cells)) < 2:
            in_block = in_block and not any(cells)
            continue
        if any(cells[:start]) or not is_number(cells[start]):
            raise InputError(f"{path}: line {number} is no row of a track. Repair or delete it.")
        track, in_block = track + (not in_block), True
        rows.append([str(track), *cells[start:]])
    raw = read_delimited(_joined(rows, delimiter), path, wanted)
    raw.roles = {"frame": names[start]}
    return raw


def _palmtracer(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    """Two lines above the table name the movie's properties, and give their values."""
    lines = [line for line in data[:_HEAD].decode(errors="ignore").splitlines() if line.strip()]
    top = next(number for number, line in enumerate(lines) if re.search("(?i)nb.?planes", line))
    delimiter = _delimiter(lines[top], 6)
    names, values, *_ = filter(any, (split(line, delimiter) for line in lines[top : top + 8]))
    stated = {}
    for name, value in zip(map(heading, names), values, strict=False):
        size = (MICROMETRES | SECONDS).get(name.unit or "")
        if size and is_number(value):
            stated[name.key] = float(value.replace(",", ".")) * size
    raw = read_delimited(data, path, wanted)
    raw.table.attrs = usable_attrs(
        {
            "length_unit": "px",
            "pixel_size": stated.get("pixelsize"),
            "frame_interval": stated.get("frameduration"),
        }
    )
    return raw


def _decode(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    """A comment holds the unit and the pixel size as JSON, which a spreadsheet may have split."""
    comment = re.findall(r"(?i)xy_unit.*", data[:_HEAD].decode(errors="ignore"))[0].lower()
    unit = re.match(r"xy_unit\W+(px|nm)", comment)
    listed = re.search(r"px_size\W+?\[([^\]]*)", comment)
    sizes = (
        [float(size.replace(",", ".")) for size in re.findall(_SIZE, listed[1])] if listed else []
    )
    return with_decode_units(read_delimited(data, path, wanted), unit[1] if unit else None, sizes)


def with_decode_units(raw: RawTable, unit: str | None, nanometres: list[float]) -> RawTable:
    """DECODE gives x and y in pixels or nanometres, and z always in nanometres."""
    raw.units = {**raw.units, **{h.name: "nm" for h in raw.headings() if h.key in ("z", "zsig")}}
    raw.table.attrs |= usable_attrs({"length_unit": unit})
    if unit == "px" and len(nanometres) >= 2 and min(nanometres) > 0:
        raw.table.attrs["pixel_size"] = nanometres[0] / 1000
        y = next(h.name for h in raw.headings() if h.key == "y")
        square_pixels(raw, y, nanometres[1] / nanometres[0])
    return raw


def _is_minflux(data: bytes) -> bool:
    """No header, but rows of a whole track number, a time, and a position in metres."""
    lines = data[:_HEAD].decode(errors="ignore").strip().splitlines()[:20]
    try:
        delimiter = _delimiter(lines[0], 4)
        cells = [[cell for cell in split(line, delimiter) if cell] for line in lines]
        rows = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells if row])
        track, time, position = rows[:, 0], rows[:, 1], rows[:, 2:]
    except (ValueError, IndexError):
        return False
    is_timed = (track % 1 == 0).all() and (time % 1 > 0).any()
    return bool(is_timed and position.shape[1] in (2, 3) and np.abs(position).max() < _WIDEST_FIELD)


def _minflux(data: bytes, path: Path, wanted: Wanted) -> RawTable:
    raw = read_delimited(data, path, {role: str(n) for n, role in enumerate(list(_MINFLUX)[:4], 1)})
    names = list(_MINFLUX.values())[: raw.table.shape[1]]
    raw.table = raw.table.set_axis(names, axis=1)
    raw.notes.append(
        f"{path}: has no header, and was read as MINFLUX tracks: {', '.join(names)}. "
        "If it is something else, give --columns (columns= in Python)."
    )
    return raw


def _delimiter(line: str, least: int) -> str:
    """The first that gives this many filled cells."""
    return next((d for d in DELIMITERS if sum(map(bool, split(line, d))) >= least), " ")


def _joined(rows: Iterable[list[str]], delimiter: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()
