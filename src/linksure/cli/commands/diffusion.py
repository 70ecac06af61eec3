"""``linksure diffusion``: from a result folder to diffusion coefficients."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linksure.cli.console import say, working

if TYPE_CHECKING:
    from linksure.kinetics.scale import Scale
    from linksure.kinetics.study import DiffusionStudy
    from linksure.records.linking import Linking

_RECORD = "diffusion.json"


def command(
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
) -> None:
    """Estimate diffusion from a result, and write its tables into the same folder."""
    from linksure.api.result import linking_of
    from linksure.kinetics.fits import FitOptions
    from linksure.kinetics.scale import scale_of
    from linksure.kinetics.study import study_diffusion
    from linksure.records.units import Units

    linking = linking_of(folder)
    scale = scale_of(linking.tracks, Units(None, pixel_size, z_size, frame_interval, exposure))
    options = FitOptions(model, min_points, restarts)
    with working():
        study = study_diffusion(linking, scale, options, subtract_drift=subtract_drift)
        written = _write(
            linking, study, folder, {**options._asdict(), "subtract_drift": subtract_drift}
        )
    _show(study)
    say(f"\nWrote {', '.join(written)} in {folder}")


def _write(
    linking: "Linking", study: "DiffusionStudy", folder: Path, options: dict[str, Any]
) -> list[str]:
    """Replace the files of an earlier run, all at once. Returns the names of the new ones."""
    from linksure.formats.atomic import atomic_folder, check_file
    from linksure.formats.plain_csv import write_csv
    from linksure.kinetics.tables import study_record, study_tables

    tables = {f"{name}.csv": table for name, table in study_tables(study).items()}
    names, source = [*tables, _RECORD], linking.tracks.attrs.get("source")
    for name in names:
        check_file(folder / name, force=True, inputs=[source] if source else [])
    with atomic_folder(folder, replacing=names) as stage:
        for name, table in tables.items():
            if table is not None:
                write_csv(table, stage / name)
        record = json.dumps({**study_record(study), "options": options}, indent=2)
        (stage / _RECORD).write_text(record + "\n", encoding="utf-8")
        return [name for name in names if (stage / name).exists()]


def _show(study: "DiffusionStudy") -> None:
    from linksure.kinetics.study import WHY_THEY_DIFFER

    say(f"{'':16}{f'D ({study.scale.unit})':>16}{'95% interval':>24}{'links':>12}")
    for name, estimate in study.estimates.items():
        if estimate is None:
            say(f"{name:16}{'none':>16}")
        else:
            interval = "{:.4g} to {:.4g}".format(*estimate.interval)
            say(f"{name:16}{estimate.coefficient:16.4g}{interval:>24}{estimate.links:12,.0f}")
    say(f"\n{WHY_THEY_DIFFER} Report that one.\n")
    for row in study.weighted.populations.to_dict("records"):
        say(
            "Class with {share:.1%} of steps: D = {D:.4g} +/- {D_error:.2g}, "
            "localisation error {noise_sd:.2g} {unit}".format(**row, unit=study.scale.length_unit)
        )
    if any(study.weighted.drift):
        along = ", ".join(
            f"{a} {v:+.3g}" for a, v in zip("xyz", study.weighted.drift, strict=False)
        )
        say(
            f"Drift subtracted: {along} {study.scale.length_unit}/{study.scale.time_unit} on average"
        )
    for note in (*_missing_units(study.scale), *study.notes):
        say(note)


def _missing_units(scale: "Scale") -> list[str]:
    said = []
    if scale.length_unit != "um":
        unit = "pixels" if scale.length_unit == "px" else scale.length_unit
        said.append(f"Lengths are in {unit}, as in the table. For micrometres, give --pixel-size.")
    if scale.time_unit != "s":
        said.append("Times are in frames. For seconds, give --frame-interval.")
    elif scale.shutter is None:
        said.append(
            "The fits of single tracks assume no motion blur. To allow for it, give --exposure."
        )
    return said
