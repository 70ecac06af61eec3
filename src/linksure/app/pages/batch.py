"""The results of a folder of inputs, side by side."""

import csv
from pathlib import Path
from typing import Any

import pandas as pd
from flask import Blueprint

from linksure.app.pages.context import Fields, page, told, workspace
from linksure.app.steps import Step
from linksure.batch import summary
from linksure.formats.safety.atomic import settled
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.formulas import restored
from linksure.formats.store.folder import RUN, read_run
from linksure.report.wording import unit_label

routes = Blueprint("batch", __name__)


@routes.get("/batch")
def batch() -> bytes:
    """The counts are each result's own, which follow its answers."""
    folder = Fields().path()
    workspace().results.update_tables(within=folder)
    with refusing_damage(folder / summary.TABLE, "summary of a batch"):
        lines = (folder / summary.TABLE).read_text("utf-8-sig").splitlines(keepends=True)
        cells = ({n: restored(cell) for n, cell in row.items()} for row in csv.DictReader(lines))
        rows = [_row(folder, row) for row in cells]
    commands = (row["command"] for row in rows if row["result"])
    step = Step.of_command(next(commands, ""), many=True)
    made = told(step) if step and step.verb == "track" else None
    return page("batch", title=folder.name, path=folder, rows=rows, made=made, last={})


def _row(batch: Path, row: dict[str, str]) -> dict[str, Any]:
    folder = workspace().root.at(batch / row["result"])
    shown = {"file": row["file"], "message": row["message"], "result": None}
    if not row["result"] or not settled(folder, RUN).is_file():
        return shown
    run = read_run(folder)
    counts = {"counts": run["summary"], "command": str(run.get("command") or "")}
    return {**shown, **counts, "result": folder, "diffusion": _diffusion(folder / "diffusion.csv")}


def _diffusion(table: Path) -> str:
    if not table.is_file():
        return ""
    row = pd.read_csv(table).iloc[-1]
    unit = unit_label(f"{row['length_unit']}^2/{row['time_unit']}")
    return f"{row['D']:.3g} {unit} ({row['D_low']:.3g} to {row['D_high']:.3g})"
