"""``linksure assess``."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli import options
from linksure.cli.console import working
from linksure.cli.results import command_line, say_result


def command(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="Another tracker's tracks.")],
    output: options.Output,
    max_gap: options.MaxGap = None,
    search_range: options.SearchRange = None,
    motion: options.Motion = None,
    seed: options.Seed = None,
    columns: options.Columns = None,
    channel: options.Channel = None,
    mask: options.Mask = None,
    mask_pixel_size: options.MaskPixelSize = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    export: options.Export = None,
    no_report: options.NoReport = False,
    force: options.Force = False,
) -> None:
    """Give another tracker's links their probabilities, and leave its tracks as they are."""
    from linksure.api.runs import Recipe, run

    recipe = Recipe(
        None,
        options.given(max_gap=max_gap, search_range=search_range, motion=motion, seed=seed),
        columns=options.column_names(columns),
        channel=channel,
        exports=tuple(export or ()),
        report=not no_report,
        command=command_line(context),
        mask=mask,
        mask_pixel_size=mask_pixel_size,
        pixel_size=pixel_size,
        frame_interval=frame_interval,
    )
    with working():
        recipe.check()
        run(file, output, recipe, force=force)
    say_result(output)
