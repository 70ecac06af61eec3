"""The report's summary and figures, for a notebook."""

from typing import TYPE_CHECKING

import numpy as np

from linksure.kernels import Floats
from linksure.records.linking import Linking
from linksure.records.table import mask_of
from linksure.report import overview
from linksure.report.contents import Contents
from linksure.report.film import Film
from linksure.report.outlines import outline_of
from linksure.report.palette import BANDS, GROUND, OUTLINE
from linksure.report.plots import Chart, Spec, axis, figure, plain
from linksure.report.scene import Scene, scene_of
from linksure.report.templating import render

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_SPOTS = 50_000
_FOR_FILM = 8_000_000


def summary_html(linking: Linking) -> str:
    """A few lines that take the notebook's own style."""
    summary = linking.summary()
    words = {"verdict": overview.verdict(summary), "tiles": overview.tiles(summary)}
    return render("summary.html", {**words, "warnings": linking.warnings})


def figures(contents: Contents) -> "dict[str, Figure]":
    """Every chart of the page by its name, and the tracks."""
    from plotly.graph_objects import Figure

    charts = {
        "tracks": _track_chart(contents),
        **contents.cut_charts(),
        **contents.check_charts(),
        **contents.section_charts(),
    }
    return {
        name: Figure(chart.figure).update_layout(title=plain(chart.title), margin_t=80)
        for name, chart in charts.items()
    }


def _track_chart(contents: Contents) -> Chart:
    linking = contents.linking
    scene = scene_of(linking, _MOST_SPOTS)
    film, _ = contents.film(scene, _FOR_FILM)
    x, y = overview.view_axes(linking)[:2]
    title, shown = "Tracks by link probability", int(scene.whole.sum())
    if len(linking.tracks) > _MOST_SPOTS:
        title += f" ({shown:,} of {len(linking.tracks):,} detections, from the first frames)"
    return Chart(
        title,
        "",
        figure(
            [*_band_traces(scene), *_outline_traces(linking)],
            axis(f"x ({x.unit})", showgrid=False),
            axis(f"y ({y.unit})", showgrid=False, autorange="reversed", scaleanchor="x"),
            images=[] if film is None else [_backdrop(film)],
            plot_bgcolor=GROUND,
            hovermode="closest",
            height=640,
        ),
    )


def _band_traces(scene: Scene) -> list[Spec]:
    """From sure to doubtful, so that doubt is drawn on top."""
    links = scene.links
    made = links.take(links.chosen & scene.whole[links.source] & scene.whole[links.target])
    band_of = np.searchsorted([band.least for band in BANDS], made.probability, side="right") - 1
    traces = []
    for index, band in reversed(list(enumerate(BANDS))):
        own = made.take(band_of == index)
        start, end = scene.position[own.source], scene.position[own.target]
        traces.append(
            {
                "type": "scattergl",
                "mode": "lines",
                "name": band.label,
                "x": _segments(start[:, 0], end[:, 0]),
                "y": _segments(start[:, 1], end[:, 1]),
                "customdata": _segments(own.probability, own.probability),
                "hovertemplate": "probability %{customdata:.3f}<extra></extra>",
                "line": {"color": band.colour, "width": 1.5},
            }
        )
    return traces


def _outline_traces(linking: Linking) -> list[Spec]:
    mask = mask_of(linking.tracks)
    if mask is None:
        return []
    x0, y0, x1, y1 = outline_of(mask).strokes.T
    trace = {"type": "scattergl", "mode": "lines", "name": "outlines", "line": {"color": OUTLINE}}
    return [{**trace, "x": _segments(x0, x1), "y": _segments(y0, y1), "hoverinfo": "skip"}]


def _segments(start: Floats, end: Floats) -> Floats:
    return np.column_stack([start, end, np.full(len(start), np.nan)]).ravel()


def _backdrop(film: Film) -> Spec:
    """The first pixel's centre is at 0."""
    width, height = film.size
    place = {"xref": "x", "yref": "y", "x": -0.5, "y": -0.5, "sizex": width, "sizey": height}
    return {"source": film.projection, **place, "sizing": "stretch", "layer": "below"}
