"""``linksure track``."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli import options
from linksure.cli.console import working
from linksure.cli.results import command_line, say_batch, say_result


def command(
    context: typer.Context,
    inputs: Annotated[
        list[Path], typer.Argument(help="A table of spots or a movie; or several, or their folder.")
    ],
    output: options.Output,
    columns: options.Columns = None,
    channel: options.Channel = None,
    invert: options.Invert = False,
    mask: options.Mask = None,
    mask_pixel_size: options.MaskPixelSize = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    export: options.Export = None,
    no_report: options.NoReport = False,
    force: options.Force = False,
    scheduler: options.Scheduler = None,
    max_gap: options.MaxGap = None,
    search_range: options.SearchRange = None,
    motion: options.Motion = None,
    min_probability: Annotated[
        float | None, typer.Option(help="Make no link under this. Default: just under a half.")
    ] = None,
    seed: options.Seed = None,
    no_second_look: Annotated[
        bool,
        typer.Option("--no-second-look", help="Do not search a movie again where tracks lead."),
    ] = False,
    tracker: Annotated[
        str, typer.Option(help="default, two-phase (after u-track) or local (after MTT).")
    ] = "default",
    p_frame: Annotated[
        float | None, typer.Option(help="two-phase: revoke links under this. Default: 0.99.")
    ] = None,
    p_gap: Annotated[
        float | None, typer.Option(help="two-phase: reject stitches under this. Default: 0.99.")
    ] = None,
    cost: Annotated[
        str | None, typer.Option(help="two-phase: gaussian (the default) or exponential steps.")
    ] = None,
    merge_split: Annotated[
        bool, typer.Option("--merge-split", help="two-phase: also find merges and splits.")
    ] = False,
    gate_factor: Annotated[
        float | None, typer.Option(help="local: the gate's radius, in step sds. Default: 3.5.")
    ] = None,
    estimator: Annotated[
        str | None,
        typer.Option(help="two-phase, local: correspondence (the default), traditional or auto."),
    ] = None,
    k: Annotated[
        int | None, typer.Option(help="two-phase, local: the estimator's hypotheses. Default: 1.")
    ] = None,
) -> None:
    """Link spots into tracks, with a probability on every link. No option is needed."""
    from linksure.api.runs import Recipe, run
    from linksure.batch.cluster import connected
    from linksure.batch.listing import is_one_input
    from linksure.batch.running import run_batch

    recipe = Recipe(
        tracker,
        options.given(
            max_gap=max_gap,
            search_range=search_range,
            motion=motion,
            min_probability=min_probability,
            seed=seed,
            second_look=False if no_second_look else None,
            p_frame=p_frame,
            p_gap=p_gap,
            cost=cost,
            merge_split=merge_split or None,
            gate_factor=gate_factor,
            estimator=estimator,
            k=k,
        ),
        columns=options.column_names(columns),
        channel=channel,
        invert=invert,
        exports=tuple(export or ()),
        report=not no_report,
        command=command_line(context),
        mask=mask,
        mask_pixel_size=mask_pixel_size,
        pixel_size=pixel_size,
        frame_interval=frame_interval,
    )
    if len(inputs) == 1 and is_one_input(inputs[0], channel):
        with working(), connected(scheduler) as executor:
            recipe.check()
            run(inputs[0], output, recipe, force=force, executor=executor)
        say_result(output)
    else:
        with working(), connected(scheduler) as executor:
            batch = run_batch(inputs, output, recipe, force, executor)
        say_batch(batch, output)
