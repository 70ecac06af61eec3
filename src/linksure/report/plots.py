"""Plotly figures as plain data, in one style. Making them needs no import of Plotly."""

import html
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Spec = dict[str, Any]

BLUE, ORANGE, GREY, INK = "#2a5d9f", "#d97a00", "#b3bcc7", "#1c2430"


class Chart(NamedTuple):
    """A figure with the words that stand around it."""

    title: str
    caption: str
    figure: Spec


def figure(traces: list[Spec], x: Spec, y: Spec, **layout: object) -> Spec:
    """The traces on axes made by `axis`."""
    return {
        "data": traces,
        "layout": {
            "xaxis": x,
            "yaxis": y,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "margin": {"l": 60, "r": 12, "t": 30, "b": 46},
            "modebar": {"orientation": "v"},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "plot_bgcolor": "white",
            "hovermode": "x unified",
            **layout,
        },
    }


def axis(title: str, **options: object) -> Spec:
    """An axis whose title is plain text."""
    return {
        "title": {"text": plain(title), "standoff": 8},
        "gridcolor": "#edf0f3",
        "linecolor": GREY,
        "showline": True,
        "zeroline": False,
        "automargin": True,
        **options,
    }


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str, **options: object) -> Spec:
    """A bar trace."""
    trace = {"type": "bar", "name": name, "x": listed(x), "y": listed(y)}
    return {**trace, "marker": {"color": colour}, **options}


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, **options: object) -> Spec:
    """A scatter trace, drawn as a line unless `options` give another mode."""
    trace = {"type": "scatter", "mode": "lines", "name": name, "x": listed(x), "y": listed(y)}
    return {**trace, "line": {"color": colour}, **options}


def listed(values: ArrayLike) -> Any:
    """An array as lists that JSON can hold: None stands for a number that is not finite."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array.tolist()
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def plain(text: str) -> str:
    """Plotly reads tags in a label, and TeX between dollar signs. This stays text."""
    return html.escape(text, quote=False).replace("$", "&#36;")
