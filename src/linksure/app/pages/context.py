"""What all pages need: the workspace, the fields of a request, and addresses."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, current_app, render_template, request

from linksure.app.jobs import Plan
from linksure.app.results import OpenResult
from linksure.app.steps import Step
from linksure.app.workspace import Workspace
from linksure.errors import InputError, require_count, require_positive


class Fields:
    """What a request says, by name. A field that is empty is not given."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        if given is None:
            given = request.get_json() if request.method == "POST" else request.args
        if not isinstance(given, Mapping):
            raise InputError("The request must name its fields. Reload the page.")
        self._given = given

    def raw(self, name: str) -> Any:
        """As it came; None if it did not."""
        return self._given.get(name)

    def text(self, name: str) -> str | None:
        """Without the spaces around it."""
        value = self.raw(name)
        return None if value is None else str(value).strip() or None

    def switch(self, name: str) -> bool:
        """Whether a box is ticked."""
        return bool(self.raw(name))

    def number(self, name: str) -> float | None:
        """Above zero. A decimal comma will do."""
        text = self.text(name)
        if text is None:
            return None
        try:
            value: object = float(text.replace(",", "."))
        except ValueError:
            value = text
        return require_positive(f"The {name.replace('_', ' ')}", value)

    def count(self, name: str) -> int | None:
        """A whole number, from zero."""
        text = self.text(name)
        if text is None:
            return None
        return require_count(name, int(text) if text.isdecimal() and len(text) < 19 else text)

    def name(self, name: str = "path") -> str:
        """A file's name, whose spaces count."""
        return str(self.raw(name) or "")

    def path(self, name: str = "path") -> Path:
        """Something that exists within the root, with all that it holds."""
        return workspace().root.input(self.name(name))

    def result(self) -> OpenResult:
        """The result that ``path`` names."""
        return workspace().results.at(self.path())


Planner = Callable[[Fields, bool], Plan]
"""From a form, and whether it is to run now, to its plan. Only to be shown, it changes nothing."""


def workspace() -> Workspace:
    """That of the server which is answering."""
    held: Workspace = current_app.config["WORKSPACE"]
    return held


def address(name: str, path: Path | None = None, **query: object) -> str:
    """Of a page or a picture, with the token."""
    if path is not None:
        query = {"path": workspace().root.name_of(path), **query}
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{request.script_root}/{name}{'?' * bool(given)}{urlencode(given, errors='replace')}"


def folder_of(path: Path | None) -> Path:
    """The folder that lists it, as far up as the app goes."""
    root = workspace().root.folder
    return root if path is None or path == root else path.parent


def page(
    name: str, *, title: str, path: Path | None = None, data: object = None, **context: object
) -> bytes:
    """The template of this name. `data` goes to its script."""
    root = workspace().root
    about = {
        "path": root.name_of(path or root.folder),
        "whole": str(path or root.folder),
        "data": data,
    }
    text = render_template(
        f"pages/{name}.html", name=name, title=title, path=path, about=about, **context
    )
    return text.encode("utf-8", "replace")


def told(step: Step) -> dict[str, str]:
    """For the part of each page that says how to repeat it."""
    return {"command": step.command, "python": step.python}


def offer(routes: Blueprint, kind: str) -> Callable[[Planner], Planner]:
    """Let static/plans.js show and start the runs that a function plans."""

    def register(planner: Planner) -> Planner:
        def show() -> dict[str, str]:
            plan = planner(Fields(), False)
            return {**told(plan.step), "output": workspace().root.name_of(plan.output)}

        def start() -> dict[str, object]:
            return workspace().jobs.start(planner(Fields(), True)).describe()

        routes.add_url_rule(f"/api/plan/{kind}", f"show_{kind}", show, methods=["POST"])
        routes.add_url_rule(f"/api/run/{kind}", f"start_{kind}", start, methods=["POST"])
        return planner

    return register
