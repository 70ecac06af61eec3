"""``linksure simulate``."""

from pathlib import Path
from typing import Annotated, cast

import typer

from linksure.cli import options
from linksure.cli.console import say
from linksure.simulation.scenes import SCENES
from linksure.simulation.slab_scenes import SLABS


def command(
    scene: Annotated[str, typer.Argument(help=f"One of: {', '.join([*SCENES, *SLABS])}.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The table: .csv or .parquet.")],
    frames: Annotated[int | None, typer.Option(help="The movie's length.")] = None,
    particles: Annotated[int | None, typer.Option(help="How many are alive at a time.")] = None,
    density: Annotated[float | None, typer.Option(help="Particles per square unit of x.")] = None,
    seed: options.Seed = None,
    force: options.Force = False,
) -> None:
    """Write a simulated table of spots, with the true particle of each in column truth."""
    from linksure.api.choices import SceneName
    from linksure.api.scenes import simulate
    from linksure.formats.exports.exporting import check_table_destination, write_table

    check_table_destination(output, force=force)
    wanted = options.given(frames=frames, particles=particles, density=density, seed=seed)
    table = simulate(cast(SceneName, scene), **wanted)
    write_table(table, output, force=force)
    say(f"{len(table):,} detections in {table['frame'].nunique():,} frames, saved in {output}")
