"""What linksure notes beside a CSV file that it writes: the units, and the types of the columns.

The note for ``spots.csv`` is ``spots.csv.linksure.json``; that for a result's tracks.csv is part of
its run.json. A note counts only while the table's checksum is the one that it records.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from linksure.formats.safety.atomic import atomic_file
from linksure.formats.safety.confinement import require_allowed
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.store.json_values import from_json, to_json, write_json
from linksure.formats.store.own_csv import TEXT_TYPES


class Sidecar(NamedTuple):
    """The note beside a CSV file."""

    path: Path
    checksum: int
    types: list[str]
    attrs: dict[Any, Any]


def sidecar_path(table_path: Path) -> Path:
    """Where the note for a single table is kept."""
    return table_path.with_name(f"{table_path.name}.linksure.json")


def write_sidecar(table: pd.DataFrame, table_path: Path, checksum: int) -> None:
    """Write the note for a table of spots, if there is anything to note. Removes an earlier one."""
    attrs = {key: value for key, value in table.attrs.items() if key != "source"}
    types = [str(kind) for kind in table.dtypes]
    if "frame" not in table.columns or not (attrs or set(types) & TEXT_TYPES):
        sidecar_path(table_path).unlink(missing_ok=True)
        return
    note = {"checksum": checksum, "types": types, "attrs": to_json(attrs)}
    with atomic_file(sidecar_path(table_path), force=True) as staged:
        write_json(note, staged)


def read_sidecar(table_path: Path) -> Sidecar | None:
    """The note beside a table, if there is a readable one."""
    path = sidecar_path(table_path)
    in_result = table_path.name == "tracks.csv" and not path.exists()
    path = table_path.with_name("run.json") if in_result else path
    try:
        require_allowed(path)
        note = json.loads(path.read_bytes())
        note = note["tables"]["tracks"] if in_result else note
        return Sidecar(
            path, note["checksum"], note["types"], usable_attrs(from_json(note["attrs"]))
        )
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return None
