"""A result at a glance: the top of its report, and its tracks over the whole movie."""

from pathlib import Path
from urllib.parse import quote

from flask import Blueprint, redirect, request
from werkzeug import Response

from linksure.app.pages.context import Fields, page, told, workspace
from linksure.app.pages.movies import film_of, movie_behind
from linksure.app.results import OpenResult
from linksure.app.steps import Step
from linksure.detection.origin import Origin
from linksure.formats.movies.positions import split_position
from linksure.formats.store.folder import REPORT, read_run
from linksure.records.linking import Linking
from linksure.records.table import mask_of
from linksure.report import overview
from linksure.report.outlines import packed_outlines
from linksure.report.packing import pack_scene
from linksure.report.scene import scene_of
from linksure.report.view import view_of

routes = Blueprint("tracks", __name__)

_MOST_SPOTS = 200_000


@routes.get("/tracks")
def tracks() -> bytes:
    """With the latest answers."""
    opened = Fields().result()
    linking = opened.current().linking
    scene = scene_of(linking, _MOST_SPOTS)
    movie, note = movie_behind(linking, scene)
    outlines = packed_outlines(mask_of(linking.tracks))
    view = view_of(linking, pack_scene(linking, scene), film_of(movie) if movie else None, outlines)
    opened.update_tables_soon()
    return result_page(
        "tracks",
        opened,
        data={"view": view if movie or len(scene.row) else None},
        view=view,
        notes=list(filter(None, (*scene.notes, note))),
        repeat=_how_it_was_made(opened.folder, linking),
        answers=len(linking.review.answers),
        words=overview.words(linking),
    )


@routes.get("/report")
def report() -> Response:
    """The result's own report, brought up to date."""
    opened = Fields().result()
    opened.update_tables()
    return redirect(file_address(opened.folder / REPORT))


def file_address(path: Path) -> str:
    """Where a file is shown or saved from."""
    return f"{request.script_root}/files/{quote(workspace().root.name_of(path), errors='replace')}"


def result_page(name: str, opened: OpenResult, **context: object) -> bytes:
    """One of a result's pages, whose steps lead to the others and back to its input."""
    table, root = opened.current().linking.tracks, workspace().root
    origin, said = Origin.of(table), table.attrs.get("source")
    source = Path(origin.path if origin else str(said)) if origin or said else None
    is_there = (
        source
        and source.is_absolute()
        and root.holds(source)
        and split_position(source)[0].exists()
    )
    return page(
        name,
        title=opened.folder.name,
        path=opened.folder,
        source=root.at(source) if source and is_there else None,
        has_report=(opened.folder / REPORT).is_file(),
        **context,
    )


def _how_it_was_made(folder: Path, linking: Linking) -> dict[str, str]:
    run = read_run(folder)
    command = str(run.get("command") or "")
    step = Step.of_command(command, many="batch" in run)
    if step and step.verb in ("track", "assess", "compare"):
        return {**told(step), "command": command}
    python = f"import linksure\n\nresult = {overview.python_call(linking)}"
    return {"command": command or "None: this result was made in Python.", "python": python}
