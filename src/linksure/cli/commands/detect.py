"""``linksure detect``: from a movie to a table of spots."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli import options
from linksure.cli.console import say, working


def command(
    movie: Annotated[
        Path, typer.Argument(help="A TIFF or ND2 file, or a folder of PNG or TIFF frames.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .csv or .parquet file. Default: MOVIE_spots.csv, here."
        ),
    ] = None,
    invert: options.Invert = False,
    channel: options.Channel = None,
    mask: options.Mask = None,
    mask_pixel_size: options.MaskPixelSize = None,
    spot_sd: Annotated[
        float | None, typer.Option(help="The sd of a spot in pixels. Default: learned.")
    ] = None,
    false_alarms: Annotated[
        float | None,
        typer.Option(help="Spots that noise may give in a million pixels. Default: 4 or more."),
    ] = None,
    no_picture: Annotated[
        bool, typer.Option("--no-picture", help="Do not draw the spots on a frame.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Find the spots in a movie, and write them as a table, and draw them on one frame."""
    from linksure.api.detecting import detect, write_snapshot
    from linksure.formats.exports.exporting import check_table_destination, write_table

    output = output or Path(f"{movie.resolve().stem}_spots.csv")
    check_table_destination(output, force=force, inputs=[movie, *filter(None, [mask])])
    with working():
        spots = detect(
            movie,
            invert=invert,
            channel=channel,
            spot_sd=spot_sd,
            false_alarms=false_alarms,
            mask=mask,
            mask_pixel_size=mask_pixel_size,
        )
    write_table(spots, output, force=force)
    if len(spots):
        say(
            f"{len(spots):,} spots in {spots['frame'].nunique():,} frames; spot sd "
            f"{spots.attrs['spot_sd']:.2f} px, median error {spots['xy_error'].median():.2g} px."
        )
        if mask is not None:
            say(f"{(spots['region'] > 0).sum():,} of them lie inside the mask.")
    else:
        say("No spots were found." + ("" if invert else " If they are dark, add --invert."))
    say(f"Wrote {output}")
    picture = output.with_suffix(".png")
    if no_picture:
        return
    if write_snapshot(spots, picture):
        say(f"Look at {picture} to see what was found.")
    else:
        say(f"{picture} was not drawn: the name is taken, or it would become a frame of the movie.")
