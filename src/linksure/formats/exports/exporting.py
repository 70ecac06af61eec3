"""Writing tables, and results in the formats of other tools."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from linksure.errors import InputError, require_choice
from linksure.formats.exports.challenge import write_challenge
from linksure.formats.exports.geff import write_geff
from linksure.formats.exports.parquet import write_parquet
from linksure.formats.exports.trackmate import write_trackmate
from linksure.formats.exports.utrack import write_utrack
from linksure.formats.safety.atomic import (
    PathLike,
    as_path,
    atomic_file,
    atomic_folder,
    check_file,
    recover,
    refuse_input,
    require_force,
    sources_of,
)
from linksure.formats.store.csv_writer import write_csv
from linksure.formats.store.sidecar import write_sidecar
from linksure.formats.tables.geff_store import ENTRIES, is_geff, require_geff
from linksure.records.linking import Linking

EXPORT_FORMATS = {
    "csv": "tracks.csv",
    "parquet": "tracks.parquet",
    "trackmate": "trackmate.xml",
    "geff": "tracks.geff",
    "utrack": "tracksFinal.mat",
    "challenge": "challenge.xml",
}
"""Each format's name, and the name of its file in a result folder."""

_TABLE_SUFFIXES = {"": "csv", ".csv": "csv", ".txt": "csv", ".parquet": "parquet", ".pq": "parquet"}
_SUFFIXES = {".xml": "trackmate", ".geff": "geff", ".zarr": "geff", ".mat": "utrack"}
_WRITERS = {"trackmate": write_trackmate, "utrack": write_utrack, "challenge": write_challenge}


def export(
    linking: Linking, path: PathLike, *, format: str | None = None, force: bool = False
) -> None:
    """Write a result in one of `EXPORT_FORMATS`; by default the one that the suffix stands for."""
    path = as_path(path)
    if format is None:
        format = (_TABLE_SUFFIXES | _SUFFIXES).get(path.suffix.lower() or "no suffix")
    if format is None:
        raise InputError(
            f"{path}: the suffix names no format. End the name in .csv, .parquet, .xml, .geff or "
            f".mat, or give a format: {', '.join(EXPORT_FORMATS)}."
        )
    check_format(format)
    if format == "geff":
        _export_geff(linking, path, force=force)
    elif format in _WRITERS:
        with atomic_file(path, force=force, inputs=sources_of(linking.tracks)) as staged:
            _WRITERS[format](linking, staged)
    else:
        _write_table(linking.tracks, path, format, force=force)


def check_format(format: str) -> None:
    """Refuse now, before the work is done, a format that is unknown or lacks its package."""
    if require_choice("The export format", format, tuple(EXPORT_FORMATS)) == "geff":
        require_geff()


def write_table(table: pd.DataFrame, path: PathLike, *, force: bool = False) -> None:
    """Write a table without its index as CSV or Parquet, by the suffix. Its attrs are kept."""
    path = check_table_destination(path, force=force)
    _write_table(table, path, _TABLE_SUFFIXES[path.suffix.lower()], force=force)


def check_table_destination(
    path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()
) -> Path:
    """Refuse now, before the work is done, a path that `write_table` would refuse."""
    path = check_file(path, force=force, inputs=inputs)
    if path.suffix.lower() not in _TABLE_SUFFIXES:
        raise InputError(f"{path}: a table is written as .csv or .parquet. End the name in one.")
    return path


def _write_table(table: pd.DataFrame, path: Path, format: str, *, force: bool) -> None:
    with atomic_file(path, force=force, inputs=sources_of(table)) as staged:
        if format == "parquet":
            write_parquet(table, staged)
            return
        checksum = write_csv(table, staged)
    write_sidecar(table, path, checksum)


def _export_geff(linking: Linking, path: Path, *, force: bool) -> None:
    recover(path)
    refuse_input(path, sources_of(linking.tracks))
    if path.exists() and not is_geff(path) and (path.is_file() or any(path.glob("[!.]*"))):
        raise InputError(f"{path} exists and is not GEFF, so it is never replaced. Choose another.")
    if is_geff(path):
        require_force(path, force=force)
    with atomic_folder(path, replacing=ENTRIES if is_geff(path) else ()) as stage:
        write_geff(linking, stage / "graph")  # geff writes only to a folder of its own making
        for entry in list((stage / "graph").iterdir()):
            entry.replace(stage / entry.name)
        (stage / "graph").rmdir()
