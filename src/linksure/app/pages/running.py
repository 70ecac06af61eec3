"""What every page asks about the runs; and quitting."""

import threading

from flask import Blueprint

from linksure.app.pages.context import Fields, workspace

routes = Blueprint("running", __name__)

_LAST_WORDS = 0.2  # seconds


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
def quit_app() -> dict[str, object]:
    """Stop the server in a moment, whether or not the page stays to read this answer."""
    threading.Timer(_LAST_WORDS, workspace().quitting.set).start()
    return {}
