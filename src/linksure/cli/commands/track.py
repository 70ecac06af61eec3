"""``linksure track``."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli import options
from linksure.cli.console import working
from linksure.cli.results import command_line, say_result


def command(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A table of spots, or a movie.")],
    output: options.Output,
    max_gap: options.MaxGap = None,
    search_range: options.SearchRange = None,
    motion: options.Motion = None,
    min_probability: Annotated[
        float | None, typer.Option(help="Make no link under this probability.")
    ] = None,
    seed: options.Seed = None,
    columns: options.Columns = None,
    channel: options.Channel = None,
    invert: options.Invert = False,
    export: options.Export = None,
    no_report: options.NoReport = False,
    force: options.Force = False,
) -> None:
    """Link spots into tracks, with a probability on every link."""
    from linksure.api.linking import track
    from linksure.api.runs import Recipe, run

    recipe = Recipe(
        track,
        options.given(
            max_gap=max_gap,
            search_range=search_range,
            motion=motion,
            min_probability=min_probability,
            seed=seed,
        ),
        columns=options.column_names(columns),
        channel=channel,
        invert=invert,
        exports=tuple(export or ()),
        report=not no_report,
        command=command_line(context),
    )
    with working():
        result = run(file, output, recipe, force=force)
    say_result(result, output)
