"""Filling the HTML templates. Every value is escaped, so that a user's text stays text."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from linksure import __version__

PLOTLY = ("plotly", "package_data/plotly.min.js")
VIEWER = ("text", "data", "camera", "axes", "painting", "rivals", "pointing", "viewer")
"""The scripts of the track view, in the order in which they are joined."""


def render(template: str, context: dict[str, object]) -> str:
    """The page as text that UTF-8 can hold, even if a file's name is in another encoding."""
    page = _environment().get_template(template).render(context)
    return page.encode("utf-8", "replace").decode("utf-8")


@cache
def asset(package: str, path: str) -> Markup:
    """A script or style sheet of an installed package, to be written into a page."""
    return Markup((files(package) / path).read_text(encoding="utf-8"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("linksure.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        version=__version__,
        viewer_scripts=VIEWER,
        static=lambda name: asset("linksure.report", f"static/{name}"),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
