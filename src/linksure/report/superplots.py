"""SuperPlots (Lord et al. 2020): every cell, coloured by its replicate, with the means on top."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from linksure.kinetics.conditions.comparison import Comparison
from linksure.kinetics.conditions.differences import CELLS, PAIRED
from linksure.report.plots import GREY, INK, Spec, axis, figure, line, plain
from linksure.report.wording import unit_label

# Okabe and Ito's colours, which every kind of colour blindness tells apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c8c8c")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "pentagon")
_SPREAD, _APART = 0.5, 0.24  # of a condition's room: the width of its cells, and of its means
_GOLDEN = (5**0.5 - 1) / 2


def title_of(measure: str) -> str:
    """A measure in words."""
    kind, *states = measure.split("_")
    fixed = {"D": "Mean D", "bound_fraction": "Bound fraction", "exponent": "Anomalous exponent"}
    forms = {
        "D": "D of state {}",
        "fraction": "Fraction in state {}",
        "rate": "Rate from state {} to {}",
    }
    return fixed.get(measure) or forms[kind].format(*states)


def cell_name(row: Mapping[Any, Any]) -> str:
    """Its file, and its region if there is a mask."""
    return str(row["file"]) + ("" if pd.isna(row["region"]) else f", region {row['region']}")


def superplot(comparison: Comparison, measure: str, links: Mapping[str, str]) -> Spec:
    """`links` has the address of each result's report. The layout's meta is the chart's table."""
    place = {name: float(n) for n, name in enumerate(comparison.conditions)}
    cells, means = (t.dropna(subset=measure) for t in (comparison.cells, comparison.replicates))
    order = cells.groupby("condition")[measure].rank(method="first")
    cells = cells.assign(at=cells["condition"].map(place) + _SPREAD * (order * _GOLDEN % 1 - 0.5))
    replicates = list(comparison.replicates["replicate"].unique())
    slot = (means["replicate"].map(replicates.index) + 0.5) / len(replicates) - 0.5
    means = means.assign(at=means["condition"].map(place) + _APART * slot)
    tests = comparison.differences[comparison.differences["measure"] == measure]

    under, over = _pairs(means, measure, tests), []
    for n, name in enumerate(replicates):
        own = (table[table["replicate"] == name] for table in (cells, means))
        points, mean = _replicate_traces(next(own), next(own), measure, n, links)
        under.append(points)
        over.append(mean | {"name": _text(name)})
    unit, columns = (
        unit_label(comparison.unit_of(measure) or " "),
        ["condition", "replicate", measure],
    )
    ticks = {"tickvals": list(place.values()), "ticktext": [_text(name) for name in place]}
    return figure(
        [*under, _summary(means, measure, place), *over],
        axis("", **ticks, range=[-0.6, len(place) - 0.4], showgrid=False, fixedrange=True),
        axis(title_of(measure) + f" ({unit})" * bool(unit.strip())),
        annotations=[_p_value(row, place) for row in tests.to_dict("records")],
        legend={"title": {"text": "replicate"}, "itemsizing": "constant"},
        showlegend=len(replicates) > 1,
        hovermode="closest",
        height=380,
        meta=[
            ["cell", *columns],
            *([cell_name(r), *map(r.get, columns)] for r in cells.to_dict("records")),
        ],
    )


def _replicate_traces(
    cells: pd.DataFrame, means: pd.DataFrame, measure: str, n: int, links: Mapping[str, str]
) -> tuple[Spec, Spec]:
    colour, symbol = _COLOURS[n % len(_COLOURS)], _SYMBOLS[n % len(_SYMBOLS)]
    common = {"mode": "markers", "hoverinfo": "text", "legendgroup": str(n)}
    points = line("cells", cells["at"], cells[measure], colour, **common, showlegend=False)
    points["marker"] = {"size": 7, "symbol": symbol, "opacity": 0.5}
    points["text"] = [_text(f"{cell_name(r)}: {r[measure]:.3g}") for r in cells.to_dict("records")]
    points["customdata"] = [links.get(result) for result in cells["result"]]
    mean = line("", means["at"], means[measure], colour, **common)
    mean["marker"] = {"size": 14, "symbol": symbol, "line": {"color": INK, "width": 1.5}}
    mean["text"] = [f"mean of the replicate: {value:.3g}" for value in means[measure]]
    return points, mean


def _pairs(means: pd.DataFrame, measure: str, tests: pd.DataFrame) -> list[Spec]:
    """Where the test pairs them, a line joins the means of each replicate."""
    paired = tests[tests["test"] == PAIRED]
    joined = means[means["condition"].isin([*paired["condition"], *paired["reference"]])]
    quiet = {"hoverinfo": "skip", "showlegend": False}
    return [
        line("pair", own["at"], own[measure], GREY, **quiet) | {"line": {"color": GREY, "width": 1}}
        for _, own in joined.sort_values("at").groupby("replicate", sort=False)
    ]


def _summary(means: pd.DataFrame, measure: str, place: Mapping[str, float]) -> Spec:
    """The mean of the replicates, with its standard error."""
    groups = means.groupby("condition")[measure]
    mean, error = groups.mean(), np.nan_to_num(groups.sem())
    trace = line("mean", [place[name] for name in mean.index], mean, INK, mode="markers")
    return trace | {
        "marker": {"symbol": "line-ew", "size": 46, "line": {"color": INK, "width": 2}},
        "error_y": {"array": error.tolist(), "color": INK, "thickness": 1.5, "width": 8},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _p_value(row: Mapping[Any, Any], place: Mapping[str, float]) -> Spec:
    words = f"p = {row['p']:.2g}" + " (cells)" * (row["test"] == CELLS)
    at = {"x": place[row["condition"]], "y": 1, "yref": "paper", "yanchor": "bottom"}
    return {"text": "not tested" if pd.isna(row["p"]) else words, "showarrow": False, **at}


def _text(words: str) -> str:
    """Plotly also fills in %{...} from a layout's meta."""
    return plain(words).replace("%", "&#37;")
