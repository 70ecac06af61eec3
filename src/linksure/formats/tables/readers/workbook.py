"""Excel workbooks, read as the text table that they show."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

from linksure.errors import InputError
from linksure.formats.safety.limits import MAX_LINE, check_unpacked
from linksure.formats.tables.decoding import as_utf8
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.xml import entity_refusal
from linksure.formats.tables.text.layout import find_layout
from linksure.formats.tables.text.programs import is_known_program, read_text_table

_MAX_SHEET_ROWS = 1 << 20


def read_workbook(file: BinaryIO, path: Path, wanted: Mapping[str, str]) -> RawTable:
    """Read the first worksheet that has x and y columns."""
    texts = worksheet_texts(file, path)
    tables = [name for name, text in texts.items() if _has_positions(text, path, wanted)]
    name = next(iter(tables or texts), "")
    sheet = read_text_table(texts.get(name, b""), path, wanted)
    if len(tables) > 1:
        sheet.notes.append(f"{path}: only {name!r} was read, of {len(tables)} sheets with spots.")
    return sheet


def worksheet_texts(file: BinaryIO, path: Path) -> dict[str, bytes]:
    """Each worksheet that is not empty, as CSV in UTF-8."""
    _check_archive(file, path)
    return {name: text for name, text in _worksheets(file, path) if text.strip()}


def _check_archive(file: BinaryIO, path: Path) -> None:
    with zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{path}: is a zip archive. Unpack it, or save it as xlsx or CSV.")
        check_unpacked(path, sum(m.file_size for m in archive.infolist()), path.stat().st_size)
        for name in (name for name in archive.namelist() if name.endswith((".xml", ".rels"))):
            with archive.open(name) as member:
                if b"<!DOCTYPE" in as_utf8(member.read(MAX_LINE), path):
                    raise entity_refusal(path)


def _worksheets(file: BinaryIO, path: Path) -> list[tuple[str, bytes]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            return [(page.title, _as_csv(page, path)) for page in book.worksheets]


def _as_csv(page: Any, path: Path) -> bytes:
    page.reset_dimensions()  # some programs state a wrong size
    rows: Iterator[tuple[object, ...]] = page.iter_rows(values_only=True)
    out = io.StringIO()
    writer = csv.writer(out)
    width = 0
    for count, row in enumerate(rows):
        width = max(width, len(row))
        if count >= _MAX_SHEET_ROWS:
            raise InputError(f"{path}: a sheet has more rows than Excel allows. Save it as CSV.")
        if row:
            writer.writerow([*row, *[None] * (width - len(row))])
            check_unpacked(path, out.tell(), path.stat().st_size)
    return out.getvalue().encode()


def _has_positions(text: bytes, path: Path, wanted: Mapping[str, str]) -> bool:
    if is_known_program(text):
        return True
    try:
        places = find_layout(text, path, wanted).places
    except InputError:
        return False
    return bool(places["x"] and places["y"])
