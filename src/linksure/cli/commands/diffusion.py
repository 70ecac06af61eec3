"""``linksure diffusion``: from a result folder to states and their diffusion coefficients."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linksure.cli import options
from linksure.cli.console import complain, say, working
from linksure.cli.results import command_line

if TYPE_CHECKING:
    import pandas as pd

    from linksure.kinetics.scale import Scale
    from linksure.kinetics.study import DiffusionStudy

_LARGEST_PIXEL = 20.0  # micrometres, in a microscope


def command(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="A result folder, or that of a whole batch.")],
    depth: options.Depth = None,
    states: options.States = None,
    pixel_size: Annotated[
        float | None, typer.Option(help="Micrometres per unit of x. Default: what the input said.")
    ] = None,
    z_size: options.ZSize = None,
    frame_interval: options.FrameInterval = None,
    exposure: options.Exposure = None,
    model: Annotated[
        str, typer.Option(help="For each track: auto, sde, free or fractional.")
    ] = "auto",
    min_points: Annotated[int, typer.Option(help="Fit the tracks of this many points.")] = 26,
    restarts: Annotated[int, typer.Option(help="Further searches for each track's best fit.")] = 0,
    subtract_drift: options.SubtractDrift = True,
    no_report: options.NoReport = False,
) -> None:
    """Find the states of diffusion. Adds tables to the folder, and figures to its report."""
    from linksure.api.result import linking_of
    from linksure.api.studies import save_study
    from linksure.batch.studies import results_in, study_each
    from linksure.formats.store.folder import check_writable
    from linksure.kinetics.per_track.fits import FitOptions
    from linksure.kinetics.scale import scale_of
    from linksure.kinetics.study import DiffusionStudy, study_diffusion
    from linksure.records.units import Units

    units, names = Units(None, pixel_size, z_size, frame_interval, exposure), list[str]()
    fitting, typed = FitOptions(model, min_points, restarts), command_line(context)

    def studied(result: Path) -> "DiffusionStudy":
        linking = linking_of(result)
        check_writable(result)
        scale = scale_of(linking.tracks, units)
        study = study_diffusion(
            linking, scale, fitting, subtract_drift=subtract_drift, depth=depth, states=states
        )
        names[:] = save_study(study, linking, result, command=typed, report=not no_report)
        return study

    with working():
        found = study_each(folder, studied) if results_in(folder) else studied(folder)
    if isinstance(found, DiffusionStudy):
        _show(found)
        say(f"\nWrote in {folder}: {', '.join(names)}")
    else:
        _show_batch(found, folder)


def _show_batch(summary: "pd.DataFrame", folder: Path) -> None:
    from linksure.batch.summary import DIFFUSION_TABLE

    for row in summary.to_dict("records"):
        if row["status"] == "done":
            interval = f"95% interval {row['D_low']:.4g} to {row['D_high']:.4g}"
            say(f"{row['result']}: D = {row['D']:.4g} {row['unit']} ({interval})")
        if row["message"]:
            kind = "Warning" if row["status"] == "done" else "Error"
            complain(f"{kind}: {row['result']}: {row['message']}")
    say(f"\nWrote {folder / DIFFUSION_TABLE}, and each result's own tables.")
    say("Each has states of its own. For states that all share, and tests, use linksure compare.")
    if (summary["status"] == "failed").any():
        raise typer.Exit(1)


def _show(study: "DiffusionStudy") -> None:
    from linksure.kinetics.study import WHY_THEY_DIFFER

    scale, weighted = study.scale, study.weighted
    say(f"{'':16}{f'mean D ({scale.unit})':>20}{'95% interval':>24}{'links':>12}")
    for name, estimate in study.estimates.items():
        if estimate is None:
            say(f"{name:16}{'none':>20}")
        else:
            interval = "{:.4g} to {:.4g}".format(*estimate.interval)
            say(f"{name:16}{estimate.coefficient:20.4g}{interval:>24}{estimate.links:12,.0f}")
    advice = (
        "Report it once you have read the notes below" if weighted.warnings else "Report that one"
    )
    say(f"\n{WHY_THEY_DIFFER} {advice}.\n")
    for topic, words in (*weighted.describe(), *weighted.describe_regions()):
        say(f"{topic}: {words}")
    if any(weighted.drift):
        along = ", ".join(f"{a} {v:+.3g}" for a, v in zip("xyz", weighted.drift, strict=False))
        say(f"Drift subtracted: {along} {scale.length_unit}/{scale.time_unit} on average")
    for note in (*study.notes, *weighted.notes, *_of_units(scale)):
        say(f"Note: {note}")


def _of_units(scale: "Scale") -> list[str]:
    said = []
    if scale.length_unit != "um":
        unit = "pixels" if scale.length_unit == "px" else scale.length_unit
        said.append(f"Lengths are in {unit}, as in the table. For micrometres, give --pixel-size.")
    elif scale.lengths[0] > _LARGEST_PIXEL:
        said.append(f"One unit of x is {scale.lengths[0]:g} micrometres. Were nanometres meant?")
    if scale.time_unit != "s":
        said.append("Times are in frames. For seconds, give --frame-interval.")
    elif scale.shutter is None:
        said.append("The fits of single tracks assume no blur. To allow for it, give --exposure.")
    return said
