"""The report of one linking."""

import json
from typing import Any

from linksure.kernels import map_threads
from linksure.records.linking import Linking
from linksure.records.table import mask_of
from linksure.report import overview
from linksure.report.contents import Contents
from linksure.report.cuts import THRESHOLDS
from linksure.report.notebook import summary_html
from linksure.report.outlines import packed_outlines
from linksure.report.packing import pack_scene
from linksure.report.plots import listed
from linksure.report.scene import Scene, scene_of
from linksure.report.templating import PLOTLY, asset, render
from linksure.report.view import view_of

_LARGEST_PAGE = 14_500_000
_FOR_TEXT = 900_000  # the words, the scripts and the charts
_FOR_FILM = 2_000_000  # at least
_MOST_SPOTS = 200_000
_MOST_ROWS_AT_ONCE = 2_000_000  # with more, the parts are made in turn to spare memory


def render_report(contents: Contents, *, command: str | None) -> str:
    """The whole page, which stays under 15 MB."""
    context: dict[str, object] = {"command": command or overview.python_call(contents.linking)}
    each = map_threads if len(contents.linking.tracks) <= _MOST_ROWS_AT_ONCE else map
    for part in each(lambda make: make(contents), (_charts, _track_view, _words)):
        context |= part
    return render("report.html", context)


def render_fallback(linking: Linking, reason: str) -> str:
    """The counts alone, and why there is no more."""
    words = {"title": overview.title(linking), "summary": summary_html(linking)}
    return render("fallback.html", {**words, "reason": reason})


def _words(contents: Contents) -> dict[str, object]:
    return {**overview.words(contents.linking), "sections": contents.sections}


def _charts(contents: Contents) -> dict[str, object]:
    charts = {
        "cuts": contents.cut_charts(),
        "checks": contents.check_charts(),
        "sections": contents.section_charts(),
    }
    figures = {name: chart.figure for group in charts.values() for name, chart in group.items()}
    cuts = {name: listed(values) for name, values in contents.cuts._asdict().items()}
    return {
        "charts": charts,
        "figures": figures,
        "cuts": {"at": listed(THRESHOLDS), **cuts},
        "plotly": asset(*PLOTLY) if figures else "",
    }


def _track_view(contents: Contents) -> dict[str, object]:
    """The view's data, None if there is nothing to see, and what to say beneath it."""
    budget = _LARGEST_PAGE - _FOR_TEXT - len(asset(*PLOTLY))
    outlines = packed_outlines(mask_of(contents.linking.tracks))
    budget -= len(json.dumps(outlines))
    scene, packed, size = _fitting_scene(contents.linking, budget - _FOR_FILM)
    film, film_notes = contents.film(scene, budget - size)
    view = view_of(contents.linking, packed, film and film._asdict(), outlines)
    return {"view": view if film or len(scene.row) else None, "notes": scene.notes + film_notes}


def _fitting_scene(linking: Linking, budget: int) -> tuple[Scene, dict[str, Any], int]:
    """A scene, packed, and its size. Long labels can make it hold fewer spots than usual."""
    most = _MOST_SPOTS
    while True:
        scene = scene_of(linking, most)
        packed = pack_scene(linking, scene)
        size = len(json.dumps(packed))
        if size <= budget or most == 1:
            return scene, packed, size
        most //= 2
