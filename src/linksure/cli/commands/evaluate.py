"""``linksure evaluate``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from linksure.cli.console import say, working

_LINES = {
    "links": "Links: {:,}",
    "wrong": "Wrong links: {:,}",
    "precision": "Link precision: {:.4f}",
    "recall": "Link recall: {:.4f}",
    "f1": "Link F1: {:.4f}",
    "calibration_error": "Calibration error: {:.4f}",
    "expected_wrong": "Expected wrong links: {:,.1f}",
    "sure": "Links over 0.99: {:,}",
    "sure_wrong": "Wrong among those: {:,}",
    "whole_f1": "Whole F1: {:.4f}",
    "alpha": "Challenge alpha: {:.4f}",
    "beta": "Challenge beta: {:.4f}",
    "jsc": "Challenge JSC: {:.4f}",
    "jsc_theta": "Challenge JSC_theta: {:.4f}",
    "rmse": "Challenge RMSE: {:.4f}",
}


def command(
    tracks: Annotated[Path, typer.Argument(help="A result folder, or any tracker's tracks.")],
    truth: Annotated[
        str, typer.Option(help="The column of true labels, or a file of true tracks.")
    ] = "truth",
    tolerance: Annotated[
        float, typer.Option(help="The distance within which two positions match.")
    ] = 5.0,
    focus: Annotated[
        float, typer.Option(help="True spots are in focus if their column 'depth' is within this.")
    ] = 0.35,
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
) -> None:
    """Score tracks against the truth: link F1, calibration and the Challenge's measures."""
    from linksure.api.scenes import evaluate

    with working():
        scores = evaluate(tracks, truth, tolerance=tolerance, focus=focus)
    lines = (_LINES[name].format(value) for name, value in scores.items())
    say(json.dumps(scores, indent=2) if as_json else "\n".join(lines))
