"""What every page asks about the runs; and quitting."""

from flask import Blueprint, Response, jsonify

from linksure.app.pages.context import Fields, workspace

routes = Blueprint("running", __name__)


@routes.get("/api/jobs")
def jobs() -> dict[str, object]:
    """The runs that have not been dismissed."""
    workspace().note_visit()
    return {"jobs": [job.describe() for job in workspace().jobs.all()]}


@routes.post("/api/cancel")
def cancel() -> dict[str, object]:
    """End a run. One that has just finished stays so."""
    workspace().jobs.cancel(Fields().name("id"))
    return jobs()


@routes.post("/api/dismiss")
def dismiss() -> dict[str, object]:
    """Forget a run that has ended."""
    workspace().jobs.dismiss(Fields().name("id"))
    return jobs()


@routes.post("/api/quit")
def quit_app() -> Response:
    """Stop the server, once this has been answered."""
    response = jsonify({})
    response.call_on_close(workspace().quitting.set)
    return response
