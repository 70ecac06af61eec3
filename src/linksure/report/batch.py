"""The page that compares the movies of a batch."""

from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from linksure.records.linking import SURE
from linksure.report.overview import Tile
from linksure.report.templating import render
from linksure.report.wording import counted, unit_label

_COLUMNS = {
    "detections": ("Detections", "{:,.0f}"),
    "frames": ("Frames", "{:,.0f}"),
    "tracks": ("Tracks", "{:,.0f}"),
    "links": ("Links", "{:,.0f}"),
    "sure_share": (f"Links over {SURE}", "{:.1%}"),
    "expected_wrong": ("Expected wrong", "{:,.1f}"),
    "step_sd": ("Step sd", "{:.3g} {unit}"),
}


class _Cell(NamedTuple):
    text: str = ""
    value: float | None = None
    bar: float = 0.0
    """The value as a share of the largest that it can be compared with."""


def render_batch(summary: pd.DataFrame, *, command: str | None) -> str:
    """One offline page with a row for each input. Values may be missing where a file failed.

    `summary` has the columns file, result (its folder, relative to the page), has_report, status
    ("done" or "failed"), message, length_unit, and the figures in `_COLUMNS`.
    """
    units = [unit_label(unit if pd.notna(unit) else None) for unit in summary["length_unit"]]
    columns = [_cells(summary[name], form, units) for name, (_, form) in _COLUMNS.items()]
    rows = [
        _row(record, cells)
        for record, *cells in zip(summary.to_dict("records"), *columns, strict=True)
    ]
    return render(
        "batch.html",
        {
            "title": f"A batch of {counted(len(summary), 'file')}",
            "tiles": _tiles(summary),
            "headings": [heading for heading, _ in _COLUMNS.values()],
            "rows": rows,
            "command": command,
        },
    )


def _cells(column: "pd.Series[Any]", form: str, units: list[str]) -> list[_Cell]:
    values = pd.to_numeric(column).astype("float64").reset_index(drop=True)
    comparable = units if "{unit}" in form else [""] * len(units)
    bars = (values / values.groupby(pd.Series(comparable)).transform("max")).fillna(0.0)
    return [
        _Cell() if pd.isna(value) else _Cell(form.format(value, unit=unit), value, bar)
        for value, unit, bar in zip(values, units, bars, strict=True)
    ]


def _row(record: dict[Any, Any], cells: list[_Cell]) -> dict[str, object]:
    link = None
    if pd.notna(record["has_report"]) and record["has_report"]:
        link = f"./{quote(str(record['result']), errors='surrogateescape')}/report.html"
    return {
        "file": record["file"],
        "link": link,
        "failed": record["status"] == "failed",
        "message": record["message"] if pd.notna(record["message"]) else "",
        "cells": cells,
    }


def _tiles(summary: pd.DataFrame) -> list[Tile]:
    failed = int((summary["status"] == "failed").sum())
    detections, links, wrong = (
        pd.to_numeric(summary[name]).sum() for name in ("detections", "links", "expected_wrong")
    )
    return [
        Tile("Files done", f"{len(summary) - failed:,}", f"{failed:,} failed"),
        Tile("Detections", f"{detections:,.0f}", "in all files"),
        Tile("Links", f"{links:,.0f}", "in all files"),
        Tile("Expected wrong", f"{wrong:,.1f}", f"{wrong / links:.1%} of links" if links else ""),
    ]
