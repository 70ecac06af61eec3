"""Adding what ``linksure diffusion`` and ``linksure residence`` find to a result folder.

Each keeps its section of the report in the folder, so that the other can write the page anew.
"""

import json
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from linksure.api.reporting import write_report
from linksure.errors import LinksureWarning
from linksure.formats.safety.atomic import atomic_folder, check_file, sources_of
from linksure.formats.store.csv_writer import write_csv
from linksure.formats.store.folder import REPORT, RUN, read_run
from linksure.formats.store.json_values import write_json
from linksure.kinetics.residence.estimate import Residence
from linksure.kinetics.study import DiffusionStudy
from linksure.kinetics.tables import residence_tables, study_record, study_tables
from linksure.records.linking import Linking
from linksure.report.diffusion import diffusion_section
from linksure.report.residence import residence_section
from linksure.report.sections import Section

Files = dict[str, Callable[[Path], object] | None]
"""What writes each file, by its name. None removes that of an earlier run."""

_SECTIONS = {"Diffusion": "diffusion_section.json", "Residence": "residence_section.json"}


def save_study(
    study: DiffusionStudy, linking: Linking, folder: Path, *, command: str, report: bool
) -> list[str]:
    """Write the tables, and the report anew, in one atomic step. Returns the files' names."""
    record = {**study_record(study), "command": command}
    files = {**_csv_files(study_tables(study)), "diffusion.json": partial(write_json, record)}
    return _save(files, diffusion_section(study, linking), linking, folder, command, report)


def save_residence(
    residence: Residence,
    linking: Linking,
    folder: Path,
    *,
    command: str,
    report: bool,
    control: bool,
) -> list[str]:
    """As `save_study`. `control` says whether a control movie gave the bleaching."""
    section = residence_section(residence, linking, control=control)
    return _save(_csv_files(residence_tables(residence)), section, linking, folder, command, report)


def kept_section(folder: Path, heading: str) -> tuple[str, Section] | None:
    """The command and the section of the last run of "Diffusion" or "Residence", if any."""
    return _kept_section(folder / _SECTIONS[heading], read_run(folder))


def _csv_files(tables: Mapping[str, pd.DataFrame | None]) -> Files:
    return {
        f"{name}.csv": None if table is None else partial(write_csv, table)
        for name, table in tables.items()
    }


def _save(
    files: Files, section: Section, linking: Linking, folder: Path, command: str, report: bool
) -> list[str]:
    """The files are entered in the result's record, so that they go when it is replaced."""
    run, kept = read_run(folder), {"command": command, "section": section.as_dict()}
    files = {**files, _SECTIONS[section.heading]: partial(write_json, kept)}
    if report and REPORT not in run["files"] and (folder / REPORT).exists():
        message = f"{folder / REPORT} is no part of the result, so it stays as it is."
        warnings.warn(message, LinksureWarning, stacklevel=2)
    elif report:
        found = [
            (command, section) if heading == section.heading else _kept_section(folder / name, run)
            for heading, name in _SECTIONS.items()
        ]
        commands, sections = zip(*filter(None, found), strict=True)
        line = " && ".join(filter(None, (run.get("command"), *commands)))
        files[REPORT] = partial(write_report, linking, command=line, sections=sections)
    written = [name for name, write in files.items() if write]
    listed = sorted({*run["files"]} - {*files} | {*written})
    _replace(folder, {**files, RUN: partial(write_json, {**run, "files": listed})}, linking)
    return written


def _kept_section(path: Path, run: Mapping[str, Any]) -> tuple[str, Section] | None:
    """The command and the section of an earlier run on this very result, if there was one."""
    if path.name not in run["files"] or not path.exists():
        return None
    try:
        kept = json.loads(path.read_bytes())
        return str(kept["command"]), Section.from_dict(kept["section"])
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        verb = path.name.partition("_")[0]
        message = f"{path} is damaged, so the report lacks it. Run linksure {verb} again."
        warnings.warn(message, LinksureWarning, stacklevel=2)
        return None


def _replace(folder: Path, files: Files, linking: Linking) -> None:
    for name in files:
        check_file(folder / name, force=True, inputs=sources_of(linking.tracks))
    with atomic_folder(folder, replacing=list(files)) as stage:
        for name, write in files.items():
            if write:
                write(stage / name)
