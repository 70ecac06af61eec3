"""The table and the page that compare a batch's results."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from linksure.batch.jobs import Done, Job
from linksure.errors import InputError
from linksure.formats.exports.exporting import write_table
from linksure.formats.safety.atomic import atomic_file, refuse_locked
from linksure.formats.store.folder import REPORT, RUN

TABLE, PAGE = "summary.csv", "summary.html"
DIFFUSION_TABLE = "diffusion_summary.csv"
TABLES = (TABLE, DIFFUSION_TABLE)
COMPARISON = "comparison.json"
"""What marks the folder of a comparison."""

_COLUMNS = {
    "file": "str",
    "result": "str",
    "status": "str",
    "detections": "Int64",
    "frames": "Int64",
    "tracks": "Int64",
    "links": "Int64",
    "sure_share": "float64",
    "expected_wrong": "float64",
    "step_sd": "float64",
    "length_unit": "str",
    "message": "str",
}


def check_destination(output: Path) -> None:
    """Refuse a folder in which the summary would replace something that is not a batch's own."""
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file, but a batch is a folder. Choose another output.")
    if (output / RUN).exists():
        raise InputError(f"{output} holds a single result, not a batch. Choose another output.")
    table = output / TABLE
    header = b""
    if table.is_file():
        with table.open("rb") as file:
            header = file.readline(1000).replace(b'"', b"")
    if b",".join(map(str.encode, list(_COLUMNS)[:4])) not in header:
        for path in filter(Path.exists, (table, output / PAGE)):
            raise InputError(
                f"{path} exists and is no part of a linksure batch, so it is never replaced. "
                "Move it, or choose another output."
            )
    refuse_locked([table, output / PAGE])


def summarise(jobs: Sequence[Job], ends: Sequence[Done]) -> pd.DataFrame:
    """A row for each input."""
    rows = [_row(job, done) for job, done in zip(jobs, ends, strict=True)]
    kinds = {name: kind for name, kind in _COLUMNS.items() if kind != "str"}
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(kinds)


def write_summary(summary: pd.DataFrame, output: Path, command: str | None) -> None:
    """Write the table and the page."""
    from linksure.report.batch import render_batch

    write_table(summary, output / TABLE, force=True)
    reports = [(output / str(name) / REPORT).is_file() for name in summary["result"]]
    page = render_batch(summary.assign(has_report=reports), command=command)
    with atomic_file(output / PAGE, force=True) as staged:
        staged.write_text(page, encoding="utf-8")


def _row(job: Job, done: Done) -> dict[str, Any]:
    if done.record is None:
        return {"file": job.source.name, "status": "failed", "message": done.error}
    counts, classes = done.record["summary"], done.record["model"]["classes"]
    variance = sum(c["share"] * (c["step_sd"][0] ** 2 + c["step_sd"][1] ** 2) / 2 for c in classes)
    return {
        "file": job.source.name,
        "result": job.output.name,
        "status": "done",
        **{name: counts[name] for name in ("detections", "frames", "tracks", "links")},
        "sure_share": counts["sure"] / counts["links"] if counts["links"] else None,
        "expected_wrong": counts["expected_wrong"],
        "step_sd": math.sqrt(variance) if classes else None,
        "length_unit": done.record["units"]["length_unit"],
        "message": " ".join(done.record["warnings"]),
    }
