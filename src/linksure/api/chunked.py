"""Tracking a table that is too long to hold, from its file to its result folder."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from linksure import progress
from linksure.api.reporting import write_report
from linksure.api.result import Result, linking_of
from linksure.errors import LinksureWarning, unwarned
from linksure.formats.store import folder
from linksure.formats.store.exact import append_exactly, write_exactly
from linksure.formats.tables.chunks import ChunkedTable
from linksure.records.linking import Linking, Summary
from linksure.tracking.stitching import Stitcher


def track_in_chunks(
    chunks: ChunkedTable,
    track: Callable[[pd.DataFrame], Result],
    output: Path,
    *,
    min_probability: float | None,
    force: bool,
    report: bool,
    record: Mapping[str, Any],
) -> None:
    """Each chunk learns its own model. The folder has the first one's model and report."""
    stitcher, first = Stitcher(min_probability), None
    layouts: dict[str, dict[str, Any]] = {}
    names = [*folder.OPTIONAL, *[folder.REPORT] * report]
    with folder.staged(output, force=force, inputs=[chunks.path], names=names) as stage:
        for done, chunk in enumerate(chunks):
            progress.report("Tracking in chunks", done, len(chunks))
            with unwarned(), progress.watch(None):
                linking = replace(linking_of(track(chunk.table)), weights=())
            for name, table in zip(("tracks", "links"), stitcher.add(chunk, linking), strict=True):
                path = stage / f"{name}.csv"
                layouts[name] = (
                    append_exactly(table, path, layouts[name])
                    if done
                    else write_exactly(table, path)
                )
            first = first or linking
            del chunk, linking, table
        assert first is not None
        progress.report("Writing")
        whole = stitcher.whole(first)
        if report:
            shown = _for_report(first, whole, stitcher.summary)
            write_report(shown, stage / folder.REPORT, command=record["command"])
        folder.complete(stage, whole, layouts, {**record, "summary": stitcher.summary._asdict()})
    for message in whole.warnings:
        warnings.warn(message, LinksureWarning, stacklevel=2)


def _for_report(first: Linking, whole: Linking, summary: Summary) -> Linking:
    note = (
        f"The table was tracked in chunks, and the counts and pictures below are of the first: up "
        f"to frame {first.tracks['frame'].iloc[-1]}. In all it has {summary.detections:,} "
        f"detections and {summary.links:,} links, of which about {summary.expected_wrong:,.0f} "
        "are expected to be wrong."
    )
    return replace(first, warnings=(note, *whole.warnings), check=whole.check)
