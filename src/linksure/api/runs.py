"""One run from a file to a result folder, as the commands and batches do it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from linksure import progress
from linksure.api.inputs import table_of
from linksure.api.result import Result, linking_of
from linksure.formats import exporting, folder


@dataclass(frozen=True)
class Recipe:
    """What to do with a file."""

    verb: Callable[..., Result]
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keywords for `verb`."""
    columns: Mapping[str, str] | None = None
    channel: int | str | None = None
    invert: bool = False
    exports: tuple[str, ...] = ()
    report: bool = True
    command: str | None = None
    """The command line that repeats the run."""


def run(source: Path, output: Path, recipe: Recipe, *, force: bool) -> Result:
    """Read, link and save. Whatever can be refused before the work is."""
    for name in recipe.exports:
        exporting.check_format(name)
    folder.check_destination(output, force=force, inputs=[source])
    progress.report("Reading")
    table = table_of(source, channel=recipe.channel, invert=recipe.invert, columns=recipe.columns)
    return run_table(table, output, recipe, force=force)


def run_table(table: pd.DataFrame, output: Path, recipe: Recipe, *, force: bool) -> Result:
    """Link and save."""
    result = recipe.verb(table, **recipe.options)
    linking = linking_of(result)
    progress.report("Writing")
    extras: dict[str, Callable[[Path], None]] = {
        exporting.EXPORT_FORMATS[name]: partial(exporting.export, linking, format=name)
        for name in recipe.exports
    }
    folder.save(linking, output, force=force, extras=extras, run={"command": recipe.command})
    return result
