"""The sheet that says which file belongs to which condition, read as people type it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from linksure.errors import InputError
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.formulas import restored
from linksure.formats.tables.decoding import as_utf8, open_content
from linksure.formats.tables.dialects import SECONDS, is_unit, unit_name
from linksure.formats.tables.readers.workbook import worksheet_texts
from linksure.records.units import MICROMETRES

_HEADINGS = {
    "file": "file files filename filenames filepath path movie moviefile input",
    "condition": "condition conditions treatment group genotype",
    "replicate": "replicate replicates replicateid replicateno replicatenumber biologicalreplicate "
    "rep repeat experiment day date",
    "mask": "mask masks maskfile maskpath maskname roi rois roifile roiset",
    "pixel_size": "pixelsize pixel pxsize pixelwidth",
    "frame_interval": "frameinterval interval frametime timeinterval dt",
}
"""The headings of each column, without spaces and signs, from the most fitting to the least."""
_LIKE = {"replicate": "replic", "mask": "mask", "pixel_size": "pixel", "frame_interval": "interval"}
_UNITS: Mapping[str, Mapping[str, float]] = {"pixel_size": MICROMETRES, "frame_interval": SECONDS}
_NUMBER = re.compile(r"\+?((?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\D*)")
_PER = re.compile(r"\s*(/|per)\s*(px|pixel|frame)\s*$", re.IGNORECASE)
_EMPTY = {"", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "#n/a", "nan", "none", "null"}
_LARGEST_PIXEL = 20.0  # micrometres, in a microscope
_ABOVE_HEADER = 50  # rows


class Row(NamedTuple):
    """One line of a sheet. Paths are as they were typed."""

    place: str
    """The sheet and the row, for messages."""
    file: str
    condition: str
    replicate: str = ""
    mask: str = ""
    pixel_size: float | None = None
    """Micrometres."""
    frame_interval: float | None = None
    """Seconds."""


class Sheet(NamedTuple):
    """The rows, and what was assumed in reading them."""

    rows: list[Row]
    notes: list[str]


def read_sample_sheet(source: Path | pd.DataFrame) -> Sheet:
    """From CSV in any encoding and with any separator, from xlsx, or from a table in memory."""
    name = "The sheet" if isinstance(source, pd.DataFrame) else str(source)
    with refusing_damage(Path(name), "sheet"):
        found = next(filter(None, map(_below_header, _grids(source))), None)
    if found is None:
        raise InputError(
            f"{name}: no row has the headings 'file' and 'condition'. Add one; the sheet may also "
            "have 'replicate', 'mask', 'pixel size' and 'frame interval'."
        )
    header, lines = found
    columns, rows, notes = _columns(name, header), list[Row](), list[str]()
    notes += _passed_over(name, header, columns)
    for number, cells in lines:
        place = f"{name}, row {number}"
        if any(cells[len(header) :]):
            raise InputError(
                f"{place}: has more cells than there are headings. Put quotes around a name or a "
                "number that holds a comma."
            )
        text = {role: [*cells, *[""] * len(header)][at] for role, (at, _) in columns.items()}
        is_lone = sum(map(bool, cells)) == 1 or re.fullmatch(r"(?i)(total|sum):?", text["file"])
        if not rows and not text["file"] and any(map(is_unit, cells)):  # a row of units
            columns = {
                role: (at, unit or text[role].strip("[]()")) for role, (at, unit) in columns.items()
            }
        elif is_lone and not re.search(r"\.\w{1,7}$|[/\\]", text["file"]):
            notes.append(f"{place} was taken for a remark: {' '.join(cells).strip()[:60]!r}.")
        else:
            rows.append(_row(place, text, {role: unit for role, (_, unit) in columns.items()}))
    if not rows:
        raise InputError(f"{name}: there are no files under its headings. Add a row for each.")
    _require_replicates(rows)
    for role in ("condition", "replicate"):
        rows = _spelled_alike(name, rows, role, notes)
    return Sheet(rows, notes)


def has_sheet_headings(path: Path) -> bool:
    """Whether a file is meant as a sheet, whatever is wrong with its rows."""
    try:
        with refusing_damage(path, "sheet"):
            return any(map(_below_header, _grids(path)))
    except InputError:
        return False


def _grids(source: Path | pd.DataFrame) -> Iterator[list[list[str]]]:
    """Each way to read it as rows of cells."""
    if isinstance(source, pd.DataFrame):
        yield list(csv.reader(io.StringIO(source.to_csv(index=False), newline="")))
        return
    with open_content(source) as file:
        data = file.read()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        for page in worksheet_texts(io.BytesIO(data), source).values():
            yield list(csv.reader(io.StringIO(page.decode(), newline="")))
        return
    text = as_utf8(data, source).decode().replace("\0", "").rstrip("\x1a")
    for separator in ",;\t| ":
        lines = io.StringIO(text, newline="")
        yield list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


def _below_header(grid: list[list[str]]) -> tuple[list[str], list[tuple[int, list[str]]]] | None:
    """The headings, and the numbered rows that are not empty, a comment or the headings again."""
    rows = [[restored(_trimmed(cell)) for cell in row] for row in grid]
    for at, header in enumerate(rows[:_ABOVE_HEADER]):
        if {"file", "condition"} <= {_heading(cell)[0] for cell in header}:
            below = enumerate(rows[at + 1 :], start=at + 2)
            kept = ((n, row) for n, row in below if any(row) and row != header)
            return header, [(n, row) for n, row in kept if not re.match(r"#(\s|$)", row[0])]
    return None


def _trimmed(cell: str) -> str:
    return cell.replace("\N{NO-BREAK SPACE}", " ").strip().strip("\ufeff\u200b").strip()


def _heading(text: str) -> tuple[str | None, int, str]:
    """The column's role, how well the heading fits it, and the unit that it names."""
    text = _PER.sub("", re.sub(r"[\])]", "", unicodedata.normalize("NFKC", text[:100]).lower()))
    stem, unit = re.sub(r"[\W_]", "", text), ""
    parts = re.fullmatch(r"(.+?)(?:[ _]in)?[ _/,\[(]+([^ _/,\[(]+)", text.strip())
    shorter = (re.sub(r"[\W_]", "", parts[1]), parts[2]) if parts else None
    for key, unit in filter(None, ((stem, ""), shorter)):
        for role, keys in _HEADINGS.items():
            is_remark = not unit or role in _UNITS or re.search(r"[\[(]", text)
            if key in keys.split() and is_remark:
                return role, keys.split().index(key), unit
    return None, 0, ""


def _columns(name: str, header: list[str]) -> dict[str, tuple[int, str]]:
    """The place of each role's column, and the unit in its heading."""
    columns = {}
    headings = [(*_heading(text), at) for at, text in enumerate(header)]
    for role in _HEADINGS:
        fitting = sorted((rank, at, unit) for own, rank, unit, at in headings if own == role)
        if len(fitting) > 1 and fitting[0][0] == fitting[1][0]:
            raise InputError(f"{name}: two columns are called {header[fitting[0][1]]!r}. Keep one.")
        if fitting:
            columns[role] = fitting[0][1:]
    return columns


def _passed_over(name: str, header: list[str], columns: Mapping[str, object]) -> Iterator[str]:
    """Headings that may have been meant for a column that the sheet lacks."""
    for role, word in _LIKE.items():
        for text in (text for text in header if role not in columns and word in text.lower()):
            wanted = role.replace("_", " ")
            yield f"{name}: the column {text!r} is not used. If it is the {wanted}, call it that."


def _row(place: str, text: Mapping[str, str], units: Mapping[str, str]) -> Row:
    for role in ("file", "condition"):
        if not text[role]:
            raise InputError(f"{place}: the {role} is empty. Type it in every row.")
    given = {role: cell for role, cell in text.items() if cell.casefold() not in _EMPTY}
    pixel, interval = (
        _quantity(place, role, given[role], units[role]) if role in given else None
        for role in _UNITS
    )
    if pixel is not None and pixel > _LARGEST_PIXEL and not units["pixel_size"]:
        raise InputError(
            f"{place}: a pixel size of {pixel:g} micrometres is not a microscope's. Name the unit "
            "in the heading, as in 'pixel size (nm)'."
        )
    replicate = re.sub(r"^(\d+)[.,]0+$|[ T]00:00:00$", r"\1", given.get("replicate", ""))
    file, mask = (name.strip('"') for name in (text["file"], given.get("mask", "")))
    condition, replicate = (unicodedata.normalize("NFC", t) for t in (text["condition"], replicate))
    return Row(place, file, condition, replicate, mask, pixel, interval)


def _quantity(place: str, role: str, text: str, heading_unit: str) -> float:
    """In micrometres or seconds, from a number with a point or a comma, and perhaps a unit."""
    match, factors = (
        _NUMBER.fullmatch(_PER.sub("", unicodedata.normalize("NFKC", text)).lstrip("'")),
        _UNITS[role],
    )
    unit = unit_name((match and match[2]) or heading_unit)
    value = float(match[1].replace(",", ".")) if match else math.nan
    if not 0 < value < math.inf or (unit is not None and unit not in factors):
        example = "0.16 or 160 nm" if role == "pixel_size" else "0.02 or 20 ms"
        stated = f"{text} {heading_unit}".strip()
        raise InputError(
            f"{place}: the {role.replace('_', ' ')} {stated[:40]!r} is not understood. Type it "
            f"as in {example}."
        )
    return float(f"{value * factors.get(unit or '', 1.0):.12g}")


def _require_replicates(rows: list[Row]) -> None:
    if any(row.replicate for row in rows):
        for row in (row for row in rows if not row.replicate):
            raise InputError(f"{row.place}: the replicate is empty. Type it in every row, or none.")


def _spelled_alike(name: str, rows: list[Row], role: str, notes: list[str]) -> list[Row]:
    """Names that differ only in capitals or spaces take the first spelling."""
    first: dict[str, str] = {}
    spelling: dict[str, Any] = {}
    for text in dict.fromkeys(getattr(row, role) for row in rows):
        key = "".join(unicodedata.normalize("NFKC", text).casefold().split())
        spelling[text] = first.setdefault(key, text)
        if spelling[text] != text:
            notes.append(
                f"{name}: the {role} {text!r} was taken to be {spelling[text]!r}. If they differ, "
                "give them names that differ in more than capitals and spaces."
            )
    return [row._replace(**{role: spelling[getattr(row, role)]}) for row in rows]
