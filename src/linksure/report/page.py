"""The report of one linking."""

from linksure.records.linking import Linking
from linksure.report import overview
from linksure.report.templating import render


def render_report(linking: Linking, *, command: str | None) -> str:
    """The whole page."""
    summary = linking.summary()
    return render(
        "report.html",
        {
            "title": overview.title(linking),
            "verdict": overview.verdict(summary),
            "tiles": overview.tiles(summary),
            "warnings": linking.warnings,
            "inputs": overview.inputs(linking),
            "learned": linking.model.describe(),
            "command": command or overview.python_call(linking),
        },
    )
