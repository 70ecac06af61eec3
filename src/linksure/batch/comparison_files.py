"""The folder of a comparison: its page, its tables, and the record of which files are its own."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from linksure import __version__
from linksure.batch.summary import COMPARISON
from linksure.errors import InputError
from linksure.formats.safety.atomic import (
    atomic_folder,
    is_entry_name,
    recover,
    refuse_input,
    refuse_locked,
)
from linksure.formats.store.csv_writer import write_csv
from linksure.formats.store.folder import REPORT, RUN, check_writable
from linksure.formats.store.json_values import write_json
from linksure.kinetics.conditions.comparison import Comparison

PAGE, RESULTS = "comparison.html", "results"

_TABLES = ("cells", "replicates", "differences", "states", "failed")
_WIDE = "prism_{}.csv"


def check_destination(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which the comparison would replace something that is not its own."""
    nearest = next(path for path in (output, *output.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, but a comparison is a folder. Choose another.")
    if (output / RUN).exists():
        raise InputError(f"{output} holds a single result. Choose another output.")
    check_writable(nearest)
    recover(output)
    own, inputs = _own_files(output), list(inputs)
    needed = [output / name for name in (PAGE, COMPARISON, *(f"{name}.csv" for name in _TABLES))]
    for path in filter(Path.exists, [*needed, *output.glob(_WIDE.format("*"))]):
        refuse_input(path, inputs)
        if path.name not in own:
            raise InputError(
                f"{path} exists and is no part of a linksure comparison, so it is never replaced. "
                "Move it, or choose another output."
            )
    refuse_locked(output / name for name in own)


def write(
    comparison: Comparison,
    output: Path,
    command: str | None,
    depth: float | None,
    states: int | None,
) -> None:
    """Replace the page and the tables, in one atomic step."""
    from linksure.report.comparison import Method, render_comparison

    units = {"length_unit": comparison.length_unit, "time_unit": comparison.time_unit}
    tables = {f"{name}.csv": getattr(comparison, name).assign(**units) for name in _TABLES[:-1]}
    tables |= {"failed.csv": comparison.failed} if len(comparison.failed) else {}
    tables |= {_WIDE.format(name): _wide(comparison, name) for name in comparison.measures}
    reports = {
        result: f"{result}/{REPORT}"
        for result in comparison.cells["result"]
        if (output / result / REPORT).is_file() and not Path(result).is_absolute()
    }
    page = render_comparison(comparison, reports, list(tables), Method(command, depth, states))
    record = {"program": "linksure", "program_version": __version__, "command": command}
    said = {"warnings": list(comparison.warnings), "files": sorted([PAGE, COMPARISON, *tables])}
    with atomic_folder(output, replacing=sorted(_own_files(output))) as stage:
        for name, table in tables.items():
            write_csv(table, stage / name)
        (stage / PAGE).write_bytes(page.encode("utf-8"))
        write_json({**record, **units, **said}, stage / COMPARISON)


def relative(result: Path, output: Path) -> str:
    """The way from the comparison's folder to a result."""
    try:
        return Path(os.path.relpath(result.resolve(), output.resolve())).as_posix()
    except ValueError:  # it is on another drive
        return result.as_posix()


def _wide(comparison: Comparison, measure: str) -> pd.DataFrame:
    """A row for each replicate and a column for each condition, as Prism takes them."""
    means = comparison.replicates
    wide = means.pivot(index="replicate", columns="condition", values=measure)
    wide = wide.reindex(index=means["replicate"].unique(), columns=list(comparison.conditions))
    return wide.reset_index(allow_duplicates=True)


def _own_files(output: Path) -> set[str]:
    try:
        record = json.loads((output / COMPARISON).read_bytes())
        return set(
            filter(is_entry_name, record["files"] if record["program"] == "linksure" else ())
        )
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return set()
