"""Running a batch: `track_many`."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from linksure import progress
from linksure.api.choices import Tracker
from linksure.api.runs import Recipe
from linksure.batch import summary
from linksure.batch.jobs import Job, do, failure
from linksure.batch.listing import list_inputs, result_names
from linksure.errors import InputError, LinksureWarning, unwarned
from linksure.formats.safety.atomic import as_path
from linksure.kernels import Outcome, Piece
from linksure.tracking.executors import AnyExecutor, as_executor, map_on


class Batch(NamedTuple):
    """How a batch ended."""

    summary: pd.DataFrame
    skipped: int


def track_many(
    sources: str | PathLike[str] | Iterable[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    tracker: Tracker = "default",
    options: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    report: bool = True,
    force: bool = False,
    executor: AnyExecutor | None = None,
) -> pd.DataFrame:
    """Track many tables or movies, each into a result folder of its own under `output`.

    A bad file is reported in the summary, and the others finish. Run again, it skips each result
    that is complete and whose input and options are unchanged.

    Parameters
    ----------
    sources
        A folder of inputs, or any number of files and folders. Each stage position of a movie
        is an input of its own.
    output
        The folder for the results, and for ``summary.csv``.
    tracker
        "default", "two-phase" or "local".
    options
        That tracker's keywords, such as ``{"max_gap": 2, "invert": True}``. A ``mask`` serves
        for every input; `compare` takes one for each. A ``pixel_size`` and a ``frame_interval``
        take the place of what the files state.
    columns
        As for `read`.
    report
        Write each result's report.html.
    force
        Track every input again, and replace its result.
    executor
        A Dask ``Client`` or a `concurrent.futures.Executor` to run the inputs. Its workers must
        see the same files under the same paths.

    Returns
    -------
    pandas.DataFrame
        A row for each input, as in ``summary.csv``. ``status`` is "done" or "failed".

    Examples
    --------
    >>> import linksure as ls
    >>> ls.simulate("sparse", frames=10, particles=20).to_csv("cell.csv", index=False)
    >>> ls.track_many(["cell.csv"], "results", report=False)["status"].tolist()
    ['done']
    """
    paths = [sources] if isinstance(sources, str | PathLike) else sources
    recipe = recipe_of(tracker, options, columns, report)
    done = run_batch(list(map(as_path, paths)), as_path(output), recipe, force, executor).summary
    for row in done.query("status == 'failed'").itertuples():
        warnings.warn(f"Not tracked: {row.message}", LinksureWarning, stacklevel=2)
    return done


def recipe_of(
    tracker: str, options: Mapping[str, Any] | None, columns: Mapping[str, str] | None, report: bool
) -> Recipe:
    """Part a tracker's keywords into those that say how to read the input, and the rest."""
    own = dict(options or {})
    names = ("channel", "invert", "mask", "mask_pixel_size", "pixel_size", "frame_interval")
    reading = {name: own.pop(name) for name in names if name in own}
    if isinstance(reading.get("mask"), str | PathLike):
        reading["mask"] = as_path(reading["mask"]).absolute()
    return Recipe(tracker, options=own, columns=columns, report=report, **reading)


def run_batch(
    paths: Sequence[Path], output: Path, recipe: Recipe, force: bool, executor: AnyExecutor | None
) -> Batch:
    """Track every input, and write the summary."""
    recipe.check()
    summary.check_destination(output)
    inputs = list_inputs(paths, output, recipe.channel)
    if isinstance(recipe.mask, Path):
        inputs = [path for path in inputs if path.resolve() != recipe.mask.resolve()]
        recipe = replace(recipe, mask=recipe.mask.absolute())
    if not inputs:
        raise InputError("There is nothing to track. Give at least one file or folder.")
    names = result_names(inputs)
    jobs = [
        Job(source, output.absolute() / name, recipe, force)
        for source, name in zip(inputs, names, strict=True)
    ]
    named = [(job.source.name, job) for job in jobs]
    ends = each_done(
        "Tracking", do, named, None if executor is None else as_executor(executor), failure
    )
    table = summary.summarise(jobs, ends)
    summary.write_summary(table, output, recipe.command)
    return Batch(table, sum(done.skipped for done in ends))


def each_done(
    stage: str,
    work: Callable[[Piece], Outcome],
    named: Sequence[tuple[str, Piece]],
    executor: Executor | None = None,
    rescue: Callable[[BaseException], Outcome] | None = None,
) -> list[Outcome]:
    """The outcome of each piece, on the executor; or here, one after another and each on all
    threads. The work keeps its own warnings. `rescue` stands in for work that the executor lost."""
    outcomes: list[Outcome] = []
    if executor is None:
        for name, piece in named:
            words = f"{stage}: {name} ({len(outcomes) + 1} of {len(named)})"
            progress.report(words, len(outcomes), len(named))
            with progress.watch(None), unwarned():
                outcomes.append(work(piece))
        return outcomes
    progress.report(f"{stage} on the cluster", 0, len(named))
    for outcome in map_on(executor, work, [piece for _, piece in named], rescue):
        outcomes.append(outcome)
        progress.report(f"{stage} on the cluster", len(outcomes), len(named))
    return outcomes
