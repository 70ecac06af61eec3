"""``linksure export``."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli.console import say
from linksure.cli.options import Force, ResultFolder


def command(
    folder: ResultFolder,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    format: Annotated[
        str | None,
        typer.Option(
            help="csv, parquet, trackmate, geff, utrack or challenge. Default: by suffix."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Write the tracks of a result for another tool."""
    from linksure.api.result import load_linking
    from linksure.formats.exports.exporting import export

    export(load_linking(folder), output, format=format, force=force)
    say(f"Wrote {output}")
