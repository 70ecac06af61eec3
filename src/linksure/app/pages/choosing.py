"""The first page: this computer's folders, and the demo."""

from pathlib import Path

from flask import Blueprint, redirect
from werkzeug import Response

from linksure.app.demo import demo_movie
from linksure.app.listing import kind_of, listing_of
from linksure.app.pages.context import Fields, address, page, workspace
from linksure.app.sheets import is_sheet
from linksure.app.sources import is_one
from linksure.formats.movies.folders import frame_files

routes = Blueprint("choosing", __name__)

_PAGES = {"folder": "", "result": "tracks", "batch": "batch", "comparison": "figure"}


@routes.get("/")
def choose() -> bytes:
    """The list is filled in by the page."""
    root = workspace().root
    folder = root.at(Fields().name())
    frames = frame_files(folder) if folder.is_dir() else []
    return page(
        "choose",
        title="Choose",
        path=folder,
        data={"root": str(root.folder), "is_home": root.folder == Path.home().resolve()},
        is_movie=len(frames) > 1 and all(map(root.holds, frames)) and is_one(folder),
    )


@routes.post("/api/listing")
def listing() -> dict[str, object]:
    """What a folder holds."""
    fields, root = Fields(), workspace().root
    return listing_of(root, root.at(fields.name()), fields.text("word") or "")


@routes.get("/open")
def open_anything() -> Response:
    """Go to the page that suits a file or a folder."""
    path = workspace().root.at(Fields().name())
    kind = kind_of(path)
    return redirect(address("compare" if is_sheet(path) else _PAGES.get(kind, "setup"), path))


@routes.post("/api/demo")
def demo() -> dict[str, str]:
    """Write the demo's movie."""
    return {"address": address("setup", demo_movie(workspace().root))}
