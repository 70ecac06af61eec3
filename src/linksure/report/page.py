"""The report of one linking."""

import json
from typing import Any

from linksure.records.linking import Linking
from linksure.report import overview
from linksure.report.contents import Contents
from linksure.report.cuts import THRESHOLDS
from linksure.report.notebook import summary_html
from linksure.report.packing import pack_scene
from linksure.report.palette import BANDS, GROUND
from linksure.report.plots import listed
from linksure.report.scene import Scene, scene_of
from linksure.report.templating import asset, render

_LARGEST_PAGE = 14_500_000
_FOR_TEXT = 900_000  # the words, the scripts and the charts
_FOR_FILM = 2_000_000  # at least
_MOST_SPOTS = 200_000


def render_report(contents: Contents, *, command: str | None) -> str:
    """The whole page, which stays under 15 MB."""
    linking = contents.linking
    charts = {
        "cuts": contents.cut_charts(),
        "checks": contents.check_charts(),
        "diffusion": contents.diffusion_charts(),
    }
    figures = {name: chart.figure for group in charts.values() for name, chart in group.items()}
    plotly = asset("plotly", "package_data/plotly.min.js") if figures else ""
    view, notes = _track_view(contents, _LARGEST_PAGE - _FOR_TEXT - len(plotly))
    cuts = {name: listed(values) for name, values in contents.cuts._asdict().items()}
    return render(
        "report.html",
        {
            **_words(contents),
            "command": command or overview.python_call(linking),
            "charts": charts,
            "notes": notes,
            "bands": BANDS,
            "plotly": plotly,
            "data": {"view": view, "figures": figures, "cuts": {"at": listed(THRESHOLDS), **cuts}},
        },
    )


def render_fallback(linking: Linking, reason: str) -> str:
    """The counts alone, and why there is no more."""
    words = {"title": overview.title(linking), "summary": summary_html(linking)}
    return render("fallback.html", {**words, "reason": reason})


def _words(contents: Contents) -> dict[str, object]:
    linking, summary = contents.linking, contents.linking.summary()
    diffusion = None
    if contents.diffusion is not None:
        from linksure.report.diffusion import diffusion_facts

        diffusion = {
            "facts": diffusion_facts(contents.diffusion),
            "notes": contents.diffusion.notes,
        }
    return {
        "title": overview.title(linking),
        "verdict": overview.verdict(summary),
        "tiles": overview.tiles(summary),
        "warnings": linking.warnings,
        "inputs": overview.inputs(linking),
        "learned": linking.model.describe(),
        "diffusion": diffusion,
    }


def _track_view(contents: Contents, budget: int) -> tuple[dict[str, Any] | None, tuple[str, ...]]:
    """The view's data, None if there is nothing to see, and what to say beneath it."""
    linking = contents.linking
    scene, packed, size = _fitting_scene(linking, budget - _FOR_FILM)
    film, film_notes = contents.film(scene, budget - size)
    notes = scene.notes + film_notes
    if film is None and not len(scene.row):
        return None, notes
    view = {
        "scene": packed,
        "film": None if film is None else film._asdict(),
        "axes": [axis._asdict() for axis in overview.view_axes(linking)],
        "bands": [band._asdict() for band in BANDS],
        "ground": GROUND,
    }
    return view, notes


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
