"""Running a batch: `track_many`."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from linksure import progress
from linksure.api.runs import Recipe
from linksure.batch import summary
from linksure.batch.jobs import Done, Job, do, failure
from linksure.batch.listing import list_inputs, result_names
from linksure.errors import InputError, LinksureWarning, unwarned
from linksure.formats.safety.atomic import as_path
from linksure.tracking.executors import AnyExecutor, as_executor, map_on


class Batch(NamedTuple):
    """How a batch ended."""

    summary: pd.DataFrame
    skipped: int


def track_many(
    sources: str | PathLike[str] | Iterable[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    tracker: str = "default",
    options: Mapping[str, Any] | None = None,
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
    tracker
        "default", "two-phase" or "local".
    options
        That tracker's keywords, such as ``{"max_gap": 2, "invert": True}``. A ``mask`` serves
        for every input; `compare` takes one for each.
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
    >>> summary = ls.track_many("monday", "results")  # doctest: +SKIP
    """
    paths = [sources] if isinstance(sources, str | PathLike) else sources
    own = dict(options or {})
    channel, invert = own.pop("channel", None), own.pop("invert", False)
    mask, size = own.pop("mask", None), own.pop("mask_pixel_size", None)
    recipe = Recipe(
        tracker,
        options=own,
        columns=columns,
        channel=channel,
        invert=invert,
        report=report,
        mask=as_path(mask) if isinstance(mask, str | PathLike) else mask,
        mask_pixel_size=size,
    )
    done = run_batch(list(map(as_path, paths)), as_path(output), recipe, force, executor).summary
    for row in done.query("status == 'failed'").itertuples():
        warnings.warn(f"Not tracked: {row.message}", LinksureWarning, stacklevel=2)
    return done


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
    ends = list(_here(jobs) if executor is None else _on(as_executor(executor), jobs))
    table = summary.summarise(jobs, ends)
    summary.write_summary(table, output, recipe.command)
    return Batch(table, sum(done.skipped for done in ends))


def _here(jobs: Sequence[Job]) -> Iterator[Done]:
    """One after another, each on all threads. Their warnings go in the summary."""
    for number, job in enumerate(jobs):
        progress.report(f"{job.source.name} ({number + 1} of {len(jobs)})", number, len(jobs))
        with progress.watch(None), unwarned():
            done = do(job)
        yield done


def _on(executor: Executor, jobs: Sequence[Job]) -> Iterator[Done]:
    progress.report("Tracking on the cluster", 0, len(jobs))
    for number, done in enumerate(map_on(executor, do, jobs, rescue=failure), start=1):
        progress.report("Tracking on the cluster", number, len(jobs))
        yield done
