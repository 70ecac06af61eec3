"""``linksure demo``."""

from pathlib import Path

import typer

from linksure.cli import options
from linksure.cli.console import say, working
from linksure.cli.results import command_line, say_result

_OWN_FOLDER = Path("linksure-demo")


def command(
    context: typer.Context,
    output: options.Output = _OWN_FOLDER,
    seed: options.Seed = None,
    no_report: options.NoReport = False,
    force: options.Force = False,
) -> None:
    """Track simulated blinking quantum dots, and check the probabilities against the truth."""
    from linksure.api.files import load
    from linksure.api.runs import Recipe, run
    from linksure.api.scenes import evaluate, simulate
    from linksure.records.linking import SURE

    recipe = Recipe("default", report=not no_report, command=command_line(context))
    with working():
        spots = simulate("quantum-dots", **options.given(seed=seed))
        run(spots, output, recipe, force=force or _holds_a_demo(output))
        scores = evaluate(load(output))
    say_result(output)
    say("\nThe dots were simulated, so the promise can be checked against the truth:")
    say(f"links over {SURE}: {scores['sure']}, wrong: {scores['sure_wrong']}")
    say(
        f"all links: {scores['links']}, expected wrong: {scores['expected_wrong']:.0f}, "
        f"really wrong: {scores['wrong']}"
    )


def _holds_a_demo(output: Path) -> bool:
    """An earlier demo is replaced without --force, so that the command can be run again."""
    from linksure.formats.store.folder import RUN, read_run

    return (output / RUN).is_file() and str(read_run(output).get("command")).startswith(
        "linksure demo"
    )
