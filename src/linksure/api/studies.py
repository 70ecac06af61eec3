"""Adding a diffusion study to a result folder."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from linksure.api.reporting import write_report
from linksure.errors import LinksureWarning
from linksure.formats.safety.atomic import atomic_folder, check_file, sources_of
from linksure.formats.store.csv_writer import write_csv
from linksure.formats.store.folder import REPORT, RUN, read_run
from linksure.formats.store.json_values import write_json
from linksure.kinetics.study import DiffusionStudy
from linksure.kinetics.tables import study_record, study_tables
from linksure.records.linking import Linking

Files = dict[str, Callable[[Path], object] | None]
"""What writes each file, by its name. None removes that of an earlier run."""


def save_study(
    study: DiffusionStudy, linking: Linking, folder: Path, *, command: str, report: bool
) -> list[str]:
    """Write the tables, and the report anew, in one atomic step. Returns the files' names."""
    files = _table_files(study, command)
    if report:
        files |= _report_files(linking, study, folder, command)
    _replace(folder, files, linking)
    return [name for name, write in files.items() if write]


def _table_files(study: DiffusionStudy, command: str) -> Files:
    files: Files = {
        f"{name}.csv": None if table is None else partial(write_csv, table)
        for name, table in study_tables(study).items()
    }
    return {
        **files,
        "diffusion.json": partial(write_json, {**study_record(study), "command": command}),
    }


def _report_files(linking: Linking, study: DiffusionStudy, folder: Path, command: str) -> Files:
    """The result's own report. A first one is entered in the record, so that it goes with it."""
    run = read_run(folder)
    both = " && ".join(filter(None, (run.get("command"), command)))
    files: Files = {REPORT: partial(write_report, linking, command=both, diffusion=study)}
    if REPORT in run["files"]:
        return files
    if (folder / REPORT).exists():
        message = f"{folder / REPORT} is no part of the result, so it stays as it is."
        warnings.warn(message, LinksureWarning, stacklevel=2)
        return {}
    return {**files, RUN: partial(write_json, {**run, "files": sorted([*run["files"], REPORT])})}


def _replace(folder: Path, files: Files, linking: Linking) -> None:
    for name in files:
        check_file(folder / name, force=True, inputs=sources_of(linking.tracks))
    with atomic_folder(folder, replacing=list(files)) as stage:
        for name, write in files.items():
            if write:
                write(stage / name)
