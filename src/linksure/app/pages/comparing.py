"""Comparing conditions: the sheet as a table to edit, and the figure."""

import json
from pathlib import Path

from flask import Blueprint

from linksure.app import sheets
from linksure.app.jobs import Plan
from linksure.app.listing import kind_of
from linksure.app.pages.context import Fields, address, offer, page, told, workspace
from linksure.app.pages.tracks import file_address
from linksure.app.root import place_for, unused
from linksure.app.steps import Step
from linksure.batch.comparison_files import PAGE, RESULTS
from linksure.batch.summary import COMPARISON
from linksure.errors import InputError
from linksure.formats.safety.atomic import settled
from linksure.formats.safety.damage import refusing_damage

routes = Blueprint("comparing", __name__)

_NUMBERS = ("pixel_size", "frame_interval", "exposure", "depth")


@routes.get("/compare")
def compare() -> bytes:
    """Of a sheet, of a folder, or of the comparison that was made from either."""
    path = Fields().path()
    source, last = _source(path)
    base, root = _base(source), workspace().root
    rows, notes = sheets.rows_of(source)
    return page(
        "compare",
        title=base.name,
        path=path,
        data={"rows": rows, "base": root.name_of(base), "is_folder": source.is_dir()},
        base=base,
        notes=notes,
        last=last.options if last else {},
        is_made=last is not None,
    )


@routes.get("/figure")
def figure() -> bytes:
    """The comparison's own page."""
    folder = Fields().path()
    step = _step_of(folder)
    return page(
        "figure",
        title=folder.name,
        path=folder,
        figure=file_address(folder / PAGE),
        results=folder / RESULTS if (folder / RESULTS).is_dir() else None,
        repeat=told(step) if step else None,
    )


@offer(routes, "compare")
def plan(fields: Fields, now: bool) -> Plan:
    """The table is saved as a sheet of its own. Only a comparison that was opened is replaced."""
    path, root = fields.path(), workspace().root
    base = _base(_source(path)[0])
    table = sheets.table_of(fields.raw("rows"))
    content = sheets.as_csv(table)
    sheet = place_for(content, base, "sheet", ".csv")
    options = {
        "reference": fields.text("reference"),
        **{name: fields.number(name) for name in _NUMBERS},
        "states": fields.count("states"),
        "channel": fields.text("channel"),
        "invert": fields.switch("invert"),
    }

    def step_into(output: Path) -> Step:
        return Step("compare", sheet, {"output": output, **options})

    def is_resumed(output: Path) -> bool:
        if kind_of(output) == "comparison":
            return _command_of(output) == step_into(output).command
        return sheet.exists() and (output / RESULTS).is_dir() and not (output / PAGE).exists()

    is_opened = kind_of(path) == "comparison"
    output = root.checked(path if is_opened else unused(base, "comparison", serves=is_resumed))
    if now:
        sheets.require_within(root, table, base, output, fields.text("channel"))
        workspace().results.update_tables()
    title, then = f"Comparing {base.name}", address("figure", output)
    last = output / COMPARISON
    return Plan(title, step_into(output), output, then, summary=last, files={sheet: content})


def _source(path: Path) -> tuple[Path, Step | None]:
    """The sheet or the folder; and the step, if `path` is what came of it."""
    if kind_of(path) != "comparison":
        return path, None
    step = _step_of(path)
    if step is not None:
        for folder in (path.parent, path.parent.parent):  # a typed path starts we know not where
            if (folder / step.source).exists():
                return workspace().root.input(folder / step.source), step
    raise InputError(f"The sheet from which {path} was made is not found. Open the sheet itself.")


def _base(source: Path) -> Path:
    return source if source.is_dir() else source.parent


def _command_of(folder: Path) -> str:
    with refusing_damage(folder / COMPARISON, "record of a comparison"):
        return str(json.loads(settled(folder, COMPARISON).read_bytes())["command"] or "")


def _step_of(folder: Path) -> Step | None:
    return Step.of_command(_command_of(folder))
