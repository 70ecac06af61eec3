"""The page that compares conditions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from linksure import __version__
from linksure.kinetics.conditions.comparison import Comparison, basis, distinct_measures, in_words
from linksure.kinetics.conditions.differences import CELLS, LEVEL, PAIRED, UNPAIRED
from linksure.report.overview import Tile
from linksure.report.superplots import cell_name, superplot, title_of
from linksure.report.templating import PLOTLY, asset, render
from linksure.report.wording import counted, unit_label

_TESTS = {
    PAIRED: "a paired t test on the means of replicates",
    UNPAIRED: "Welch's t test on the means of replicates",
    CELLS: "Welch's t test on cells where there was only one replicate, which describes those "
    "cells and not the experiment",
}


class Method(NamedTuple):
    """What the user asked for."""

    command: str | None
    depth: float | None
    states: int | None


def render_comparison(
    comparison: Comparison, reports: Mapping[str, str], tables: Sequence[str], method: Method
) -> str:
    """One offline page. `reports` has the path of each result's report, from the page."""
    links = {key: f"./{quote(path, errors='surrogateescape')}" for key, path in reports.items()}
    shown, cells = distinct_measures(comparison), comparison.cells
    return render(
        "comparison.html",
        {
            "title": f"A comparison of {counted(len(comparison.conditions), 'condition')}",
            "verdicts": [_verdict(comparison, row) for row in _rows(comparison, "D")],
            "warnings": comparison.warnings,
            "failed": [(cell_name(r), r["message"]) for r in comparison.failed.to_dict("records")],
            "tiles": _tiles(comparison),
            "reference": comparison.conditions[0],
            "measures": [_measure(comparison, name) for name in shown],
            "figures": {name: superplot(comparison, name, links) for name in shown},
            "states": _states(comparison),
            "headings": [
                "Cell",
                "Condition",
                "Replicate",
                *map(title_of, shown[:2]),
                *_headings(comparison),
            ],
            "cells": [_cell(row, shown[:2], links) for row in cells.to_dict("records")],
            "tables": [(name, f"./{quote(name)}") for name in tables],
            "methods": _methods(comparison, method),
            "command": method.command,
            "plotly": asset(*PLOTLY),
        },
    )


def _rows(comparison: Comparison, measure: str) -> list[dict[Any, Any]]:
    differences = comparison.differences
    return differences[differences["measure"] == measure].to_dict("records")


def _verdict(comparison: Comparison, row: Mapping[Any, Any]) -> str:
    way = "higher" if row["difference"] > 0 else "lower"
    finding = f"is {way}" if row["p"] < LEVEL else "does not clearly differ"
    finding = "differs by" if pd.isna(row["p"]) else f"{finding},"
    figures = in_words(row, unit_label(comparison.unit_of("D")))
    return f"{row['condition']} against {row['reference']}: the mean D {finding} {figures}."


def _tiles(comparison: Comparison) -> list[Tile]:
    cells = comparison.cells
    return [
        Tile(
            name,
            counted(len(own := cells[cells["condition"] == name]), "cell"),
            f"{counted(own['replicate'].nunique(), 'replicate')}, {own['links'].sum():,.0f} links",
        )
        for name in comparison.conditions
    ]


def _measure(comparison: Comparison, name: str) -> dict[str, object]:
    rows = [
        {
            "condition": row["condition"],
            "difference": _number(row["difference"], "{:+.3g}"),
            "interval": "" if pd.isna(row["p"]) else f"{row['low']:+.3g} to {row['high']:+.3g}",
            "p": _number(row["p"], "{:.2g}"),
            "basis": basis(row),
        }
        for row in _rows(comparison, name)
    ]
    return {"name": name, "title": title_of(name), "rows": rows}


def _states(comparison: Comparison) -> list[tuple[str, str]]:
    unit = unit_label(comparison.unit_of("D"))
    return [
        (f"State {row['state']}", f"D = {row['D']:.3g} {unit}" + ", bound" * row["immobile"])
        for row in comparison.states.to_dict("records")
    ]


def _headings(comparison: Comparison) -> list[str]:
    area = unit_label(f"{comparison.length_unit}^2")
    return ["Links", f"Spots per {area} and frame", "Expected wrong", "Check"]


def _cell(
    row: Mapping[Any, Any], measures: Sequence[str], links: Mapping[str, str]
) -> dict[str, object]:
    forms = dict.fromkeys(measures, "{:.3g}") | {
        "links": "{:,.0f}",
        "density": "{:.2g}",
        "doubt": "{:.1%}",
    }
    numbers = [(row[name], _number(row[name], form)) for name, form in forms.items()]
    return {**row, "name": cell_name(row), "link": links.get(row["result"]), "numbers": numbers}


def _number(value: float, form: str) -> str:
    return "" if pd.isna(value) else form.format(value)


def _methods(comparison: Comparison, method: Method) -> str:
    several, others = len(comparison.states) > 1, len(comparison.conditions) - 1
    number = "fixed beforehand" if method.states else "chosen by the likelihood of held-out tracks"
    focus = "by the share of each state's tracks that ends in a frame"
    focus = focus if method.depth is None else f"for a focal slab of depth {method.depth:g} µm"
    tests = [
        words for test, words in _TESTS.items() if (comparison.differences["test"] == test).any()
    ]
    sentences = [
        f"{counted(len(comparison.cells), 'cell')} were analysed with linksure {__version__}, "
        "which gives every candidate link a probability and weights it by that.",
        "Only spots within each cell's outline were linked."
        * bool(comparison.cells["region"].notna().all()),
        f"A hidden Markov model with {counted(len(comparison.states), 'diffusive state')} (the "
        f"number was {number}) was fitted to links from all cells together.",
        "Each cell's fractions and rates were fitted with the states' D held at those values, and "
        f"the fractions were corrected for loss from focus, {focus}." * several,
        "Each cell's own D was fitted by maximum likelihood, and is the mean over its steps.",
        f"Conditions were compared with {comparison.conditions[0]} by {', or '.join(tests)} "
        "(two-sided)." * bool(tests),
        f"P-values and 95% intervals were corrected for {others} comparisons by Šidák's method."
        * (others > 1),
        "They were not corrected for the number of measures." * bool(tests),
    ]
    return " ".join(filter(None, sentences))
