"""The options that several commands share."""

import glob
from pathlib import Path
from typing import Annotated, Any

import typer

from linksure.formats.tables.column_option import column_names as column_names

Output = Annotated[Path, typer.Option("--output", "-o", help="The folder for the result.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier output.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Export = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FORMAT",
        help="Also write parquet, trackmate, geff, utrack or challenge. May be repeated.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROLE=NAME,...",
        help="Which columns to use, where they are not recognised: x=east,y=north,frame=t.",
    ),
]
Channel = Annotated[str | None, typer.Option(help="Use only this channel. A movie's count from 0.")]
Invert = Annotated[bool, typer.Option("--invert", help="The spots are dark on a bright ground.")]
Mask = Annotated[
    Path | None,
    typer.Option(help="The cells' outlines: a label or binary image, .roi or RoiSet.zip."),
]
MaskPixelSize = Annotated[
    float | None, typer.Option(help="Micrometres per pixel of the mask, if x is not in pixels.")
]
MaxGap = Annotated[
    int | None, typer.Option(help="The most missed frames in a link. Default: from the data.")
]
SearchRange = Annotated[
    float | None, typer.Option(help="The longest link, in the unit of x. Default: from the data.")
]
Motion = Annotated[
    str | None, typer.Option(help="auto (the default), or diffusive to assume no direction.")
]
Seed = Annotated[int | None, typer.Option(help="The seed of the random numbers. Default: 0.")]


def with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """What a Unix shell makes of ``*`` and ``?``. Windows leaves that to each program.

    Brackets are no wildcards there, and a pattern that matches nothing stays as it is.
    """
    expanded = []
    for argument in arguments:
        is_pattern = not argument.startswith("-") and any(mark in argument for mark in "*?")
        found = glob.glob(argument.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        expanded += sorted(found) or [argument]
    return expanded


ResultFolder = Annotated[Path, typer.Argument(help="The folder that linksure track wrote.")]
FrameInterval = Annotated[
    float | None, typer.Option(help="Seconds from frame to frame. Default: what the input said.")
]
Depth = Annotated[float | None, typer.Option(help="The depth of the focal slab, in micrometres.")]
States = Annotated[int | None, typer.Option(help="The number of states. Default: from the data.")]
ZSize = Annotated[float | None, typer.Option(help="Micrometres per unit of z, if that differs.")]
Exposure = Annotated[
    float | None, typer.Option(help="Seconds of open shutter. Default: what the input said.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
PixelSize = Annotated[
    float | None, typer.Option(help="Micrometres per pixel. Default: what the input said.")
]
SubtractDrift = Annotated[bool, typer.Option(help="Take out the motion that all spots share.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set; the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value is not None}
