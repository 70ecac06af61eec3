"""The web application: its pages, its scripts, and what becomes of an error."""

from functools import cache
from pathlib import Path

from flask import Flask, Response, current_app, jsonify, make_response, request, send_file
from jinja2 import ChoiceLoader, PackageLoader, StrictUndefined
from werkzeug.exceptions import HTTPException, NotFound

from linksure import __version__
from linksure.app.guards import FILE_POLICY, with_policies
from linksure.app.pages import (
    batch,
    choosing,
    comparing,
    diffusion,
    exporting,
    movies,
    review,
    running,
    setup,
    tracks,
)
from linksure.app.pages.context import address, folder_of, page, workspace
from linksure.app.workspace import Workspace
from linksure.errors import InputError, in_plain_words
from linksure.formats.safety.confinement import OutsideError
from linksure.report.palette import BANDS
from linksure.report.templating import PLOTLY, VIEWER, asset

_PAGES = (choosing, setup, tracks, review, diffusion, exporting, batch, comparing, movies, running)
_SHARED = (
    "byId, element, whole, rounded, swatched, paintSpots, Scene, Viewer, Contest, "
    "connectDoubtful, drawCharts, connectSaving"
)
_LARGEST_REQUEST = 20_000_000  # nothing is uploaded


def make_site(held: Workspace) -> Flask:
    """It answers anyone: see `guards.guarded`."""
    site = Flask("linksure.app")
    site.config.update(MAX_CONTENT_LENGTH=_LARGEST_REQUEST, WORKSPACE=held)
    site.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    site.jinja_env.loader = ChoiceLoader(
        list(map(PackageLoader, ("linksure.app", "linksure.report")))
    )
    site.jinja_env.globals.update(
        version=__version__, address=address, folder_of=folder_of, bands=BANDS
    )
    for module in _PAGES:
        site.register_blueprint(module.routes)
    site.add_url_rule("/static/report/<name>", view_func=_of_the_report)
    site.add_url_rule("/files/<path:name>", view_func=_file)
    site.register_error_handler(Exception, _refusal)
    site.after_request(_finished)
    return site


def _of_the_report(name: str) -> Response:
    """The report's viewer, charts and styles, which are the app's too."""
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(
        _joined(name), mimetype=kind, headers={"Cache-Control": "private, max-age=3600"}
    )


@cache
def _joined(name: str) -> str:
    if name == "plotly.js":
        return str(asset(*PLOTLY))
    parts = {
        "viewer.js": [f"{part}.js" for part in (*VIEWER, "charts", "saving")],
        "style.css": ["page.css", "viewer.css"],
    }
    if name not in parts:
        raise NotFound
    text = "\n".join(str(asset("linksure.report", f"static/{part}")) for part in parts[name])
    return f"{text}\nexport {{ {_SHARED} }};\n" if name == "viewer.js" else text


def _file(name: str) -> Response:
    """A report is shown, and anything else is saved."""
    path = workspace().root.at(name)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    is_page = path.suffix == ".html"
    kind = "text/html" if is_page else "application/octet-stream"
    response = send_file(path, kind, as_attachment=not is_page)
    response.headers["Content-Security-Policy"] = FILE_POLICY
    return response


def _finished(response: Response) -> Response:
    if (
        Path(request.path).suffix == ".js"
        and request.endpoint == "static"
        and response.status_code == 200
    ):
        response.mimetype = "text/javascript"  # Windows' registry may call it plain text
    return with_policies(response)


def _refusal(error: Exception) -> Response:
    """In the words of the command line."""
    if isinstance(error, HTTPException):
        words, status = f"{error.name}.", error.code or 400
    elif isinstance(error, InputError | OSError | MemoryError):
        words, status = in_plain_words(error), 403 if isinstance(error, OutsideError) else 400
    else:
        current_app.logger.error("A request failed.", exc_info=error)
        words, status = f"linksure met a fault of its own, and changed nothing: {error!r}", 500
    if request.path.startswith("/api/"):
        return make_response(jsonify(error=f"Error: {words}"), status)
    return make_response(
        page("refusal", title="This cannot be opened", words=f"Error: {words}"), status
    )
