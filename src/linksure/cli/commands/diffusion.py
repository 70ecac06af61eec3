"""``linksure diffusion``: from a result folder to diffusion coefficients."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linksure.cli.console import complain, say, working
from linksure.cli.options import NoReport
from linksure.cli.results import command_line

if TYPE_CHECKING:
    from linksure.kinetics.scale import Scale
    from linksure.kinetics.study import DiffusionStudy
    from linksure.records.linking import Linking

Files = dict[str, Callable[[Path], object] | None]
"""What writes each file, by its name. None removes that of an earlier run."""

_REPORT = "report.html"


def command(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(help="The folder that linksure track wrote.")],
    pixel_size: Annotated[
        float | None, typer.Option(help="Micrometres per unit of x. Default: what the input said.")
    ] = None,
    z_size: Annotated[
        float | None, typer.Option(help="Micrometres per unit of z, if that differs.")
    ] = None,
    frame_interval: Annotated[
        float | None,
        typer.Option(help="Seconds from frame to frame. Default: what the input said."),
    ] = None,
    exposure: Annotated[
        float | None, typer.Option(help="Seconds of open shutter. Default: what the input said.")
    ] = None,
    model: Annotated[
        str, typer.Option(help="For each track: sde, free, or auto (sde in 2D, free in 3D).")
    ] = "auto",
    min_points: Annotated[int, typer.Option(help="Fit the tracks of this many points.")] = 26,
    restarts: Annotated[int, typer.Option(help="Further searches for each track's best fit.")] = 0,
    subtract_drift: Annotated[
        bool, typer.Option(help="Take out the motion that all spots share.")
    ] = True,
    no_report: NoReport = False,
) -> None:
    """Estimate diffusion from a result. Adds tables to its folder, and maps to its report."""
    from linksure.api.result import linking_of
    from linksure.kinetics.fits import FitOptions
    from linksure.kinetics.scale import scale_of
    from linksure.kinetics.study import study_diffusion
    from linksure.records.units import Units

    linking = linking_of(folder)
    scale = scale_of(linking.tracks, Units(None, pixel_size, z_size, frame_interval, exposure))
    fitting, typed = FitOptions(model, min_points, restarts), command_line(context)
    with working():
        study = study_diffusion(linking, scale, fitting, subtract_drift=subtract_drift)
        files = _table_files(study, typed)
        if not no_report:
            files |= _report_files(linking, study, folder, typed)
        _replace(folder, files, linking)
    _show(study)
    say(f"\nWrote in {folder}: {', '.join(name for name, write in files.items() if write)}")


def _table_files(study: "DiffusionStudy", typed: str) -> Files:
    from linksure.formats.plain_csv import write_csv
    from linksure.kinetics.tables import study_record, study_tables

    files: Files = {
        f"{name}.csv": None if table is None else partial(write_csv, table)
        for name, table in study_tables(study).items()
    }
    return {
        **files,
        "diffusion.json": partial(_write_json, {**study_record(study), "command": typed}),
    }


def _report_files(linking: "Linking", study: "DiffusionStudy", folder: Path, typed: str) -> Files:
    """The result's own report. A first one is entered in the record, so that it goes with it."""
    from linksure.api.reporting import write_report
    from linksure.formats.folder import RUN, read_run

    run = read_run(folder)
    both = " && ".join(filter(None, (run.get("command"), typed)))
    files: Files = {_REPORT: partial(write_report, linking, command=both, diffusion=study)}
    if _REPORT in run["files"]:
        return files
    if (folder / _REPORT).exists():
        complain(f"Warning: {folder / _REPORT} is no part of the result, so it stays as it is.")
        return {}
    return {**files, RUN: partial(_write_json, {**run, "files": sorted([*run["files"], _REPORT])})}


def _write_json(record: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _replace(folder: Path, files: Files, linking: "Linking") -> None:
    from linksure.formats.atomic import atomic_folder, check_file, sources_of

    for name in files:
        check_file(folder / name, force=True, inputs=sources_of(linking.tracks))
    with atomic_folder(folder, replacing=list(files)) as stage:
        for name, write in files.items():
            if write:
                write(stage / name)


def _show(study: "DiffusionStudy") -> None:
    from linksure.kinetics.study import WHY_THEY_DIFFER

    scale, weighted = study.scale, study.weighted
    say(f"{'':16}{f'D ({scale.unit})':>16}{'95% interval':>24}{'links':>12}")
    for name, estimate in study.estimates.items():
        if estimate is None:
            say(f"{name:16}{'none':>16}")
        else:
            interval = "{:.4g} to {:.4g}".format(*estimate.interval)
            say(f"{name:16}{estimate.coefficient:16.4g}{interval:>24}{estimate.links:12,.0f}")
    say(f"\n{WHY_THEY_DIFFER} Report that one.\n")
    for row in weighted.populations.to_dict("records"):
        say(
            f"{row['share']:.1%} of steps: D = {row['D']:.4g} +/- {row['D_error']:.2g}, "
            f"localisation error {row['noise_sd']:.3g} {scale.length_unit}"
        )
    if any(weighted.drift):
        along = ", ".join(f"{a} {v:+.3g}" for a, v in zip("xyz", weighted.drift, strict=False))
        say(f"Drift subtracted: {along} {scale.length_unit}/{scale.time_unit} on average")
    for note in (*_missing_units(scale), *study.notes):
        say(note)


def _missing_units(scale: "Scale") -> list[str]:
    said = []
    if scale.length_unit != "um":
        unit = "pixels" if scale.length_unit == "px" else scale.length_unit
        said.append(f"Lengths are in {unit}, as in the table. For micrometres, give --pixel-size.")
    if scale.time_unit != "s":
        said.append("Times are in frames. For seconds, give --frame-interval.")
    elif scale.shutter is None:
        said.append("The fits of single tracks assume no blur. To allow for it, give --exposure.")
    return said
