"""The states of diffusion in one result; and the same run on every result of a batch."""

import json
from pathlib import Path
from typing import Any

from flask import Blueprint

from linksure.api.studies import kept_section
from linksure.app.jobs import Plan
from linksure.app.listing import kind_of
from linksure.app.pages.context import Fields, address, offer, workspace
from linksure.app.pages.tracks import result_page
from linksure.app.steps import Step
from linksure.batch.summary import DIFFUSION_TABLE
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.store.answers import LATEST_ANSWERS
from linksure.records.units import MICROMETRES
from linksure.report.overview import Tile
from linksure.report.wording import unit_label

routes = Blueprint("diffusion", __name__)

_NUMBERS = ("pixel_size", "z_size", "frame_interval", "exposure", "depth")


@routes.get("/diffusion")
def diffusion() -> bytes:
    """The form, and the section of the report that the last run added."""
    opened = Fields().result()
    linking, kept = opened.current().linking, kept_section(opened.folder, "Diffusion")
    is_outdated = kept is not None and opened.is_outdated()
    command, section = kept if kept and not is_outdated else ("", None)
    last = Step.of_command(command)
    opened.update_tables_soon()
    return result_page(
        "diffusion",
        opened,
        data={
            "figures": {n: chart.figure for n, chart in section.charts.items()} if section else {}
        },
        section=section,
        tiles=_tiles(opened.folder) if section else [],
        is_outdated=is_outdated,
        units=linking.units,
        is_physical=linking.units.length_unit in MICROMETRES,
        is_volume="z" in linking.tracks.columns,
        last=last.options if last else {},
    )


@offer(routes, "diffusion")
def plan(fields: Fields, now: bool) -> Plan:
    """The tables are first brought up to date, which later would remove what this run adds."""
    path, results = fields.path(), workspace().results
    many = kind_of(path) != "result"
    options = {name: fields.number(name) for name in _NUMBERS}
    step = Step("diffusion", path, {**options, "states": fields.count("states")}, many)
    if now:
        workspace().jobs.require_idle(path)
        for folder in (
            [file.parent for file in path.glob(f"*/{LATEST_ANSWERS}")] if many else [path]
        ):
            results.at(folder).update_tables()
    then = address("batch" if many else "diffusion", path)
    summary = path / DIFFUSION_TABLE if many else None
    return Plan(f"Diffusion in {path.name}", step, path, then, not many, summary)


def _tiles(folder: Path) -> list[Tile]:
    path = folder / "diffusion.json"
    with refusing_damage(path, "record of diffusion"):
        record: dict[str, Any] = json.loads(path.read_bytes())
        mean, unit = record["estimates"][-1], unit_label(record["unit"])
        interval = f"95% interval {mean['D_low']:.3g} to {mean['D_high']:.3g}"
        tiles = [
            Tile("Mean D", f"{mean['D']:.3g} {unit}", interval),
            Tile("States", str(len(mean["populations"])), "kinds of motion"),
        ]
        if (bound := record.get("bound_fraction")) is not None:
            error = f"± {record['bound_fraction_error']:.1%} of molecules"
            tiles.append(Tile("Bound", f"{bound:.1%}", error))
        if record.get("exponent") is not None and record.get("exponent_error") is not None:
            error = f"± {record['exponent_error']:.2f}; free diffusion has 1"
            tiles.append(Tile("Anomalous exponent", f"{record['exponent']:.2f}", error))
    return tiles
