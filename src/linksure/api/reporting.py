"""The report of a linking, with the movie and the truth that its table points to."""

from pathlib import Path
from typing import TYPE_CHECKING

from linksure.records.linking import Linking
from linksure.report.page import render_report

if TYPE_CHECKING:
    from linksure.kinetics.study import DiffusionStudy


def write_report(
    linking: Linking,
    path: Path,
    *,
    command: str | None = None,
    diffusion: "DiffusionStudy | None" = None,
) -> None:
    """Write the page to `path`. The caller makes that atomic."""
    path.write_bytes(render_report(linking, command=command).encode("utf-8"))
