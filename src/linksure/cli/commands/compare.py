"""``linksure compare``: from the movies of an experiment to the differences between conditions."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli import options
from linksure.cli.console import complain, say, working
from linksure.cli.results import command_line


def command(
    context: typer.Context,
    sheet: Annotated[
        Path,
        typer.Argument(
            help="A CSV or xlsx file with the columns file and condition, and perhaps replicate, "
            "mask, pixel size and frame interval. Or a folder with a subfolder for each condition."
        ),
    ],
    output: options.Output,
    reference: Annotated[
        str | None, typer.Option(help="The condition to compare with. Default: the first.")
    ] = None,
    depth: options.Depth = None,
    states: options.States = None,
    pixel_size: Annotated[
        float | None, typer.Option(help="Micrometres per pixel. Default: what each input says.")
    ] = None,
    z_size: options.ZSize = None,
    frame_interval: options.FrameInterval = None,
    exposure: options.Exposure = None,
    max_gap: options.MaxGap = None,
    search_range: options.SearchRange = None,
    motion: options.Motion = None,
    seed: options.Seed = None,
    columns: options.Columns = None,
    channel: options.Channel = None,
    invert: options.Invert = False,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Do not write each file's report.html.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Track every file again.")] = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Track the cells of an experiment, and test whether its conditions differ."""
    from linksure.api.runs import Recipe
    from linksure.batch.cluster import connected
    from linksure.batch.comparing import Plan, left_out, run_comparison
    from linksure.batch.comparison_files import PAGE
    from linksure.records.units import Units

    recipe = Recipe(
        "default",
        options.given(max_gap=max_gap, search_range=search_range, motion=motion, seed=seed),
        columns=options.column_names(columns),
        channel=channel,
        invert=invert,
        report=not no_report,
        command=command_line(context),
    )
    units = Units(None, pixel_size, z_size, frame_interval, exposure)
    plan = Plan(recipe, reference, depth, states, units, force)
    with working(), connected(scheduler) as executor:
        comparison = run_comparison(sheet, output, plan, executor)
    say(comparison)
    is_file = comparison.failed["region"].isna()
    for words, is_error in zip(left_out(comparison), is_file, strict=True):
        complain(f"{'Error' if is_error else 'Warning'}: {words}")
    for words in comparison.warnings:
        complain(f"Warning: {words}")
    say(f"\nSaved in {output}. Open {output / PAGE} to see it.")
    if is_file.any():
        raise typer.Exit(1)
