"""One run from a file to a result folder, as the commands and batches do it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from linksure import progress
from linksure.api.chunked import track_in_chunks
from linksure.api.classic import track_local, track_two_phase
from linksure.api.inputs import table_of
from linksure.api.linking import assess, track
from linksure.api.masks import require_mask
from linksure.api.reporting import write_report
from linksure.api.result import Result, linking_of
from linksure.errors import InputError, require_choice, require_positive, unwarned
from linksure.formats.exports import exporting
from linksure.formats.masks.reading import MaskSource
from linksure.formats.movies import is_movie
from linksure.formats.safety.atomic import refuse_locked
from linksure.formats.store import folder
from linksure.formats.tables.chunks import chunked_table
from linksure.records.table import refusal
from linksure.records.units import MICROMETRES, Units
from linksure.tracking.executors import AnyExecutor

_TRACKERS: dict[str, Callable[..., Result]] = {
    "default": track,
    "two-phase": track_two_phase,
    "local": track_local,
}


@dataclass(frozen=True)
class Recipe:
    """What to do with a file. It is plain data, so that it can be compared and sent."""

    tracker: str | None
    """None keeps the file's own tracks, and assesses them."""
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] | None = None
    channel: int | str | None = None
    invert: bool = False
    exports: tuple[str, ...] = ()
    report: bool = True
    command: str | None = None
    """The command line that repeats the run."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """Further entries for run.json."""
    mask: MaskSource | None = None
    mask_pixel_size: float | None = None
    pixel_size: float | None = None
    frame_interval: float | None = None
    """These two take the place of what the file states."""

    @property
    def units(self) -> dict[str, float]:
        """Those that are given, for a table's attrs."""
        given = Units(pixel_size=self.pixel_size, frame_interval=self.frame_interval).as_attrs()
        return {n: require_positive(f"The {n.replace('_', ' ')}", v) for n, v in given.items()}

    @property
    def function(self) -> Callable[..., Result]:
        """The verb that takes `options`."""
        if self.tracker is None:
            return assess
        return _TRACKERS[require_choice("tracker", self.tracker, tuple(_TRACKERS))]

    @property
    def allows_chunks(self) -> bool:
        """Whether a long table need never be held whole."""
        needs_all = self.exports or self.mask is not None or self.channel is not None
        return self.function is track and not needs_all

    @property
    def entries(self) -> dict[str, Any]:
        """For run.json."""
        return {"command": self.command, **self.record}

    def check(self) -> None:
        """Refuse bad options now, before any input is read."""
        require_mask(self.mask, self.mask_pixel_size)
        _ = self.units
        for name in self.exports:
            exporting.check_format(name)
        for name in sorted(self.options.keys() - _options_of(self.function)):
            others = [other for other, verb in _TRACKERS.items() if name in _options_of(verb)]
            raise InputError(
                f"--{name.replace('_', '-')} ({name} in Python) is no option of this tracker. "
                + (f"Leave it out, or give --tracker {others[0]}." if others else "Leave it out.")
            )
        with unwarned(), progress.watch(None):
            nothing = pd.DataFrame(columns=["frame", "x", "y", "particle"], dtype="float64")
            self.function(nothing, **self.options)


def _options_of(verb: Callable[..., Result]) -> set[str]:
    return set(inspect.signature(verb).parameters) - {"source", "executor"}


def _replaced(output: Path) -> list[Path]:
    """The files of an earlier result, and the tables that were derived from it."""
    try:
        names = set(folder.read_run(output)["files"])
    except (InputError, KeyError, TypeError):
        return []
    return [p for p in sorted(output.iterdir()) if p.name in names or p.match("diffusion*.csv")]


def run(
    source: Path | pd.DataFrame,
    output: Path,
    recipe: Recipe,
    *,
    force: bool,
    executor: AnyExecutor | None = None,
) -> None:
    """Read, link and save. Only the default tracker has work for an `executor`."""
    exports = {exporting.EXPORT_FORMATS[name]: name for name in recipe.exports}
    folder.check_destination(
        output,
        force=force,
        inputs=[path for path in (source, recipe.mask) if isinstance(path, Path)],
        extras=[*exports, *([folder.REPORT] if recipe.report else [])],
    )
    refuse_locked(_replaced(output))
    if recipe.tracker is None and isinstance(source, Path) and is_movie(source):
        raise InputError(f"{source} is a movie, so it has no tracks to assess. Use track instead.")
    reading: dict[str, Any] = {
        name: getattr(recipe, name) for name in ("channel", "invert", "mask", "mask_pixel_size")
    }
    elsewhere = {"executor": executor} if executor and recipe.function is track else {}

    def tracked(table: Path | pd.DataFrame) -> Result:
        if recipe.function is track and isinstance(table, Path) and is_movie(table):
            result = track(table, **{**reading, **recipe.options, **elsewhere})
        else:
            table = table_of(table, columns=recipe.columns, **reading)
            if recipe.pixel_size and (unit := Units.of(table).length_unit) in MICROMETRES:
                raise refusal(table, f"it is in {unit}, not in pixels. Leave the pixel size out.")
            result = recipe.function(table, **recipe.options, **elsewhere)
        if recipe.units:
            result.tracks.attrs.update(recipe.units.items())
        return result

    if isinstance(source, Path) and recipe.allows_chunks:
        chunks = chunked_table(source, recipe.columns)
        if chunks is not None:
            least = recipe.options.get("min_probability")
            saving: dict[str, Any] = {"report": recipe.report, "record": recipe.entries}
            return track_in_chunks(
                chunks, tracked, output, min_probability=least, force=force, **saving
            )
    return _write(tracked(source), output, recipe, force=force)


def resave(
    result: Result, origin: Path, output: Path | None = None, *, force: bool = False, command: str
) -> list[str]:
    """Save a result that was loaded from `origin` and changed, with a report and exports if that
    has them. Without `output` it takes its place; the files that then go are returned."""
    earlier, files = folder.read_run(origin), {path.name for path in origin.iterdir()}
    recipe = Recipe(
        None,
        exports=tuple(
            n for n, file in exporting.EXPORT_FORMATS.items() if file in earlier["files"]
        ),
        report=folder.REPORT in earlier["files"],
        command=earlier.get("command") or command,
        record={"batch": earlier["batch"]} if "batch" in earlier and output is None else {},
    )
    _write(result, output or origin, recipe, force=force or output is None)
    gone = (name for name in sorted(files) if not (origin / name).exists())
    return [name for name in gone if name.startswith(("diffusion", "residence"))]


def _write(result: Result, output: Path, recipe: Recipe, *, force: bool) -> None:
    progress.report("Writing")
    linking = linking_of(result)
    extras: dict[str, Callable[[Path], None]] = {
        exporting.EXPORT_FORMATS[name]: partial(exporting.export, linking, format=name)
        for name in recipe.exports
    }
    if recipe.report:
        extras[folder.REPORT] = partial(write_report, linking, command=recipe.command)
    folder.save(linking, output, force=force, extras=extras, run=recipe.entries)
