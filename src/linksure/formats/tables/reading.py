"""Reading a table of spots from any file, recognised by its content."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.formats.movies import is_movie
from linksure.formats.movies.signatures import MOVIE_SUFFIXES, unreadable_movie
from linksure.formats.safety.atomic import PathLike, as_path, settled
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.store.checksums import add_to_checksum
from linksure.formats.store.own_csv import read_own_table
from linksure.formats.store.sidecar import read_sidecar
from linksure.formats.tables.canonical import add_canonical_columns
from linksure.formats.tables.decoding import GZIP, as_utf8, open_content
from linksure.formats.tables.geff_store import is_geff
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.geff import read_geff
from linksure.formats.tables.readers.localisations import read_localisations
from linksure.formats.tables.readers.matlab import read_matlab
from linksure.formats.tables.readers.parquet import PARQUET, read_parquet
from linksure.formats.tables.readers.tracks_xml import read_tracks_xml
from linksure.formats.tables.readers.workbook import read_workbook
from linksure.formats.tables.roles import CANONICAL, checked_columns
from linksure.formats.tables.text.programs import read_text_table
from linksure.records.table import warn

_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "is an old or encrypted Excel file. Save it as xlsx or CSV.",
    (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", GZIP): "is an archive. Unpack it.",
}


def read_table(path: PathLike, *, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Every row and column of a file, with the columns and attrs of `linksure.records.table`."""
    path, wanted = as_path(path), checked_columns(columns)
    if path.is_dir() and settled(path, "run.json").is_file():
        path = settled(path, "tracks.csv")
    with _as_movie_if_named_so(path), refusing_damage(path, "table"), np.errstate(all="ignore"):
        raw = _read_folder(path) if path.is_dir() else _read_file(path, wanted)
        raw.table.attrs["source"] = str(path)
        add_canonical_columns(raw, wanted)
    for note in raw.notes:
        warn(raw.table, note)
    return raw.table


@contextmanager
def _as_movie_if_named_so(path: Path) -> Iterator[None]:
    """Advice on tables is of no use for a movie that cannot be read."""
    try:
        yield
    except InputError:
        if path.is_file() and path.suffix.lower() in MOVIE_SUFFIXES and not is_movie(path):
            raise unreadable_movie(path) from None
        raise


def _read_folder(path: Path) -> RawTable:
    if graph := next(filter(is_geff, [path, *sorted(path.glob("*.geff"))]), None):
        return read_geff(graph)
    _refuse_movie(path)
    raise InputError(f"{path}: is a folder. Give the file that holds the table.")


def _read_file(path: Path, wanted: Mapping[str, str]) -> RawTable:
    with open_content(path) as file:
        _refuse_movie(path)
        start = file.read(8)
        file.seek(0)
        for signatures, reason in _REFUSED.items():
            if start.startswith(signatures):
                raise InputError(f"{path}: {reason}")
        if start.startswith(PARQUET):
            return read_parquet(file, path)
        if start.startswith(b"PK\x03\x04"):
            return read_workbook(file, path, wanted)
        if start.startswith((b"MATLAB 5", b"MATLAB 7")):
            return read_matlab(file, path)
        if start.startswith(b"\x89HDF"):
            return read_localisations(path)
        data = as_utf8(file.read(), path)
    if re.match(rb"\s*<[?!\w]", data[:1000]):
        return read_tracks_xml(data, path)
    return _read_text(data, path, wanted)


def _refuse_movie(path: Path) -> None:
    if is_movie(path):
        raise InputError(
            f"{path}: is a movie, not a table. Use linksure detect or linksure track on it "
            "(ls.detect or ls.track in Python)."
        )


def _read_text(data: bytes, path: Path, wanted: Mapping[str, str]) -> RawTable:
    """A table that linksure wrote gets back its text, its attrs and its columns' roles."""
    note = read_sidecar(path)
    if note is not None and note.checksum == add_to_checksum(data):
        table = read_own_table(data, note.types)
        table.attrs = note.attrs
        return RawTable(table, roles={role: role for role in CANONICAL}, is_own=True)
    raw = read_text_table(data, path, wanted)
    if note is not None and note.attrs.keys() & {"pixel_size", "frame_interval"}:
        raw.notes.append(
            f"{path} has changed since linksure wrote it, so the units in {note.path.name} "
            "were not used."
        )
    return raw
