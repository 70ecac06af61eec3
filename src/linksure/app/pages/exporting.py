"""A result's tracks, for other programs."""

from pathlib import Path

from flask import Blueprint

from linksure.app.jobs import Plan
from linksure.app.pages.context import Fields, address, offer, workspace
from linksure.app.pages.tracks import file_address, result_page
from linksure.app.root import unused
from linksure.app.steps import Step
from linksure.errors import require_choice
from linksure.formats.exports.exporting import EXPORT_FORMATS

routes = Blueprint("exporting", __name__)

_OFFERED = {
    "csv": ("Excel, Prism, R or trackpy", "a CSV table with a row for each spot"),
    "trackmate": ("TrackMate, in Fiji", "XML, for 'Load a TrackMate file'"),
    "utrack": ("u-track, in MATLAB", "tracksFinal, as a .mat file"),
    "challenge": ("Icy", "the XML of the Particle Tracking Challenge"),
    "geff": ("GEFF", "a graph, for napari and other track editors"),
    "parquet": ("Parquet", "the table again, smaller and faster to read"),
}


@routes.get("/export")
def export() -> bytes:
    """The formats, and the file that has just been saved."""
    fields = Fields()
    opened, saved = fields.result(), fields.path("saved") if fields.name("saved") else None
    opened.update_tables_soon()
    copy = file_address(saved) if saved and saved.is_file() else None
    return result_page("export", opened, formats=_OFFERED, saved=saved, copy=copy)


@offer(routes, "export")
def plan(fields: Fields, _: bool) -> Plan:
    """Beside the result, under a name that nothing has."""
    folder, root = fields.result().folder, workspace().root
    format = require_choice("The export format", fields.text("format"), tuple(_OFFERED))
    suffix = Path(EXPORT_FORMATS[format]).suffix
    stem = folder.name if suffix == f".{format}" else f"{folder.name}_{format}"
    output = unused(root.beside(folder), stem, suffix)
    step = Step("export", folder, {"output": output, "format": format})
    then = address("export", folder, saved=root.name_of(output))
    return Plan(f"Exporting {folder.name}", step, output, then)
