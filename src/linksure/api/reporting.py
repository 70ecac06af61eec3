"""The report and the figures of a linking, with the movie that its table points to.

The report's modules are imported on first use, so that a run without one does not pay for them.
"""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from linksure.detection.origin import Origin
from linksure.errors import LinksureWarning
from linksure.formats.movies import open_movie
from linksure.records.linking import Linking
from linksure.records.movie import Movie
from linksure.records.units import Units

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from linksure.report.sections import Section


def write_report(
    linking: Linking,
    path: Path,
    *,
    command: str | None = None,
    sections: "Sequence[Section]" = (),
) -> None:
    """Write the page to `path`. The caller makes that atomic."""
    from linksure.report.contents import Contents
    from linksure.report.page import render_fallback, render_report

    try:
        page = render_report(Contents(linking, _open, sections), command=command)
    except Exception as error:  # no fault in a picture is worth the loss of a run's tracks
        reason = f"The report's figures could not be drawn, but the tracks are unharmed: {error!r}"
        warnings.warn(reason, LinksureWarning, stacklevel=2)
        page = render_fallback(linking, reason)
    path.write_bytes(page.encode("utf-8"))


def figures(linking: Linking, *, diffusion: bool) -> "dict[str, Figure]":
    """The page's figures as Plotly's objects."""
    from linksure.report import notebook
    from linksure.report.contents import Contents

    return notebook.figures(Contents(linking, _open, [_diffusion(linking)] if diffusion else []))


def summary_html(linking: Linking) -> str:
    """The top of the page, in short."""
    from linksure.report import notebook

    return notebook.summary_html(linking)


def _open(origin: Origin) -> Movie:
    return open_movie(origin.path, channel=origin.channel)


def _diffusion(linking: Linking) -> "Section":
    from linksure.kinetics.per_track.fits import FitOptions
    from linksure.kinetics.scale import scale_of
    from linksure.kinetics.study import study_diffusion
    from linksure.report.diffusion import diffusion_section

    scale = scale_of(linking.tracks, Units())
    study = study_diffusion(linking, scale, FitOptions(), subtract_drift=True)
    return diffusion_section(study, linking)
