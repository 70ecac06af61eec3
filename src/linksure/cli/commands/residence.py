"""``linksure residence``: from a result folder to unbinding rates."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli.console import say, working
from linksure.cli.options import FrameInterval, NoReport, ResultFolder, SubtractDrift
from linksure.cli.results import command_line
from linksure.errors import unwarned


def command(
    context: typer.Context,
    folder: ResultFolder,
    bleaching: Annotated[
        float | None,
        typer.Option(help="The rate of bleaching per second; per frame if times are in frames."),
    ] = None,
    control: Annotated[
        Path | None,
        typer.Option(help="The result folder or the tracks of a protein that stays bound."),
    ] = None,
    rates: Annotated[
        int | None, typer.Option(help="The number of unbinding rates. Default: from the data.")
    ] = None,
    frame_interval: FrameInterval = None,
    subtract_drift: SubtractDrift = True,
    no_report: NoReport = False,
) -> None:
    """Find how long molecules stay bound. Adds tables to the folder, and a curve to its report."""
    from linksure.api.residence import fit_residence
    from linksure.api.result import Result, linking_of
    from linksure.api.studies import save_residence
    from linksure.formats.store.folder import check_writable

    linking = linking_of(folder)
    check_writable(folder)
    with working():
        with unwarned():
            residence = fit_residence(
                Result(linking),
                bleaching=bleaching,
                control=control,
                rates=rates,
                frame_interval=frame_interval,
                subtract_drift=subtract_drift,
            )
        names = save_residence(
            residence,
            linking,
            folder,
            command=command_line(context),
            report=not no_report,
            control=control is not None,
        )
    say(residence)
    for note in residence.warnings:
        say(f"Note: {note}")
    if residence.time_unit != "s":
        say("Note: Times are in frames. For seconds, give --frame-interval.")
    say(f"\nWrote in {folder}: {', '.join(names)}")
