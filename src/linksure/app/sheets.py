"""The sheet of a comparison, as rows of text that a page can edit."""

import csv
import io
from pathlib import Path, PureWindowsPath

import pandas as pd

from linksure.app.listing import kind_of
from linksure.app.root import Root
from linksure.app.sources import is_one
from linksure.batch.design import ONE_REPLICATE, design_of, inputs_of
from linksure.batch.listing import result_names
from linksure.errors import InputError
from linksure.formats.movies import is_movie
from linksure.formats.safety.atomic import as_path
from linksure.formats.safety.formulas import neutralised
from linksure.formats.tables.sample_sheet import has_sheet_headings, read_sample_sheet

COLUMNS = ("file", "condition", "replicate", "mask", "pixel_size", "frame_interval")

_LARGEST = 300_000  # bytes; a larger table holds spots

Rows = list[dict[str, str]]


def is_sheet(path: Path) -> bool:
    """Whether a file has the headings of one. It may still have a fault further down."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx") or not path.is_file():
        return False
    return path.stat().st_size < _LARGEST and has_sheet_headings(path)


def rows_of(source: Path) -> tuple[Rows, list[str]]:
    """A sheet's rows as they were typed, or those that a folder suggests; and what was assumed."""
    if source.is_file():
        rows, notes = read_sample_sheet(source)
        return [_as_text(row._asdict()) for row in rows], notes
    loose = [path for path in inputs_of(source, source, None) if not is_sheet(path)]
    try:
        entries, notes = design_of(source, source, None, None).entries, []
    except InputError as error:
        entries, notes = [], [] if loose else [str(error)]
    entries = [entry for entry in entries if _is_condition(source / entry.condition)]
    is_replicated = any(entry.replicate != ONE_REPLICATE for entry in entries)
    filed = [(e.source, e.condition, e.replicate * is_replicated, e.mask) for e in entries]
    filed += [(path, "", "", None) for path in loose]
    return [_suggested(source, *each) for each in filed], notes


def _is_condition(folder: Path) -> bool:
    """A result, a batch or the frames of one movie is none."""
    return kind_of(folder) == "folder" and not is_one(folder)


def _suggested(
    base: Path, path: Path, condition: str, replicate: str, mask: Path | None
) -> dict[str, str]:
    """With the outlines that were last drawn on it, if it has no mask of its own."""
    start = f"{result_names([path])[0]}_outlines"
    drawn = [p for p in path.parent.iterdir() if p.name.startswith(start) and p.suffix == ".zip"]
    if mask is None and drawn and is_movie(path):
        mask = max(drawn, key=lambda p: p.stat().st_mtime_ns)
    file, masked = (p and p.relative_to(base).as_posix() for p in (path, mask))
    return _as_text({"file": file, "condition": condition, "replicate": replicate, "mask": masked})


def _as_text(row: dict[str, object]) -> dict[str, str]:
    return {name: "" if row.get(name) is None else str(row[name]) for name in COLUMNS}


def table_of(rows: object) -> pd.DataFrame:
    """The page's rows, less the columns that are empty. Refuses what a sheet may not hold."""
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("The sheet must be a list of rows. Reload the page.")
    table = pd.DataFrame([_as_text(row) for row in rows], columns=list(COLUMNS))
    table = table[[name for name in COLUMNS if name in COLUMNS[:2] or (table[name] != "").any()]]
    for number in table.index[(table["file"] != "") & (table["condition"].str.strip() == "")][:1]:
        raise InputError(
            f"The sheet, row {number + 2}: the condition is empty. Type it in every row."
        )
    read_sample_sheet(table)
    return table


def as_csv(table: pd.DataFrame) -> bytes:
    """With the mark by which Excel knows UTF-8. No cell is a formula there."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(name.replace("_", " ") for name in table.columns)
    writer.writerows(map(neutralised, row) for row in table.itertuples(index=False))
    return text.getvalue().encode("utf-8-sig", "replace")


def require_within(
    root: Root, table: pd.DataFrame, base: Path, output: Path, channel: str | None
) -> None:
    """Refuse a row that leads outside the root: as it is typed, and then by what it stands for."""
    rows = read_sample_sheet(table).rows
    for typed in (name for row in rows for name in (row.file, row.mask) if name):
        for spelled in (typed, PureWindowsPath(typed).as_posix()):
            root.at(base / as_path(spelled))
    for entry in design_of(table, output, channel, None, base=base).entries:
        for path in filter(None, (entry.source, entry.mask)):
            root.checked(path)
