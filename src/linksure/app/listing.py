"""What a folder holds, told by the names alone: a network drive is slow to read."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from linksure.app.root import Root
from linksure.batch import summary
from linksure.errors import InputError
from linksure.formats.movies.signatures import MOVIE_SUFFIXES
from linksure.formats.safety.atomic import settled
from linksure.formats.store.folder import RUN

Kind = Literal["folder", "result", "batch", "comparison", "movie", "table", "outlines", "other"]

_TABLES = {
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xml",
    ".parquet",
    ".pq",
    ".mat",
    ".hdf5",
    ".h5",
    ".gz",
}
_STORES: dict[str, Kind] = {".zarr": "movie", ".geff": "table"}
_MOST = 400


class Entry(NamedTuple):
    """A line of the list."""

    name: str
    path: str
    kind: Kind
    size: int | None
    changed: float


def kind_of(path: Path) -> Kind:
    """A folder of frames counts as a folder."""
    suffix = path.suffix.lower()
    if not path.is_dir():
        if suffix in MOVIE_SUFFIXES:
            return "movie"
        return (
            "table" if suffix in _TABLES else "outlines" if suffix in (".roi", ".zip") else "other"
        )
    with suppress(OSError):
        if settled(path, RUN).is_file():
            return "result"
        if settled(path, summary.COMPARISON).is_file():
            return "comparison"
        if (path / summary.PAGE).is_file() and (path / summary.TABLE).is_file():
            return "batch"
    return _STORES.get(suffix, "folder")


def listing_of(root: Root, folder: Path, word: str) -> dict[str, object]:
    """For static/browsing.js: the entries whose names hold `word`, the folders first."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Check the path.")
    paths = [p for p in folder.iterdir() if not p.name.startswith((".", "~$"))]
    paths = [p for p in paths if word.casefold() in p.name.casefold()]
    paths.sort(key=lambda path: (not _is_folder(path), _natural(path.name)))
    entries = []
    for path in paths[:_MOST]:
        with suppress(OSError):  # a broken link, or no permission
            if root.holds(path):
                status, kind = path.stat(), kind_of(path)
                size = None if path.is_dir() else status.st_size
                entries.append(Entry(path.name, root.name_of(path), kind, size, status.st_mtime))
    trail = [
        above for above in (*reversed(folder.parents), folder) if above.is_relative_to(root.folder)
    ]
    return {
        "trail": [{"name": p.name or str(p), "path": root.name_of(p)} for p in trail],
        "entries": [entry._asdict() for entry in entries],
        "more": max(len(paths) - _MOST, 0),
        "outside": sum(not root.holds(path) for path in paths[:_MOST]),
    }


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _natural(name: str) -> list[str]:
    """2 comes before 10."""
    return [
        part.rjust(20, "0") if part.isdigit() else part
        for part in re.split(r"(\d+)", name.casefold())
    ]
