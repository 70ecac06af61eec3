"""From a folder of movies to the differences between conditions: `compare`."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from linksure import progress
from linksure.api.runs import Recipe
from linksure.batch import comparison_files
from linksure.batch.cells import Sample, Tracked, lost, measured, sampled
from linksure.batch.design import Design, Entry, design_of, result_names
from linksure.batch.jobs import Job, do, failure
from linksure.batch.running import each_done, recipe_of
from linksure.errors import InputError, LinksureWarning, require_positive
from linksure.formats.safety.atomic import as_path
from linksure.formats.store.folder import RUN
from linksure.kinetics.conditions.cautions import cautions
from linksure.kinetics.conditions.comparison import Comparison
from linksure.kinetics.conditions.differences import differences_of, replicate_means
from linksure.kinetics.population.fit import require_options
from linksure.kinetics.population.joint import Shared, fit_shared, measure_names
from linksure.kinetics.scale import Scale
from linksure.records.units import Units
from linksure.tracking.executors import AnyExecutor, as_executor

Given = TypeVar("Given")
Outcome = TypeVar("Outcome")

_JOINT_LINKS = 48_000  # as many as the choice of states looks at
_FEWEST_LINKS = 1_000  # from each file
_KEPT = ".measured"
_LABELS = ["file", "region", "condition", "replicate"]


@dataclass(frozen=True)
class Plan:
    """How to compare. `compare` describes the options."""

    recipe: Recipe
    reference: str | None = None
    depth: float | None = None
    states: int | None = None
    units: Units = field(default_factory=Units)
    force: bool = False

    def check(self) -> None:
        """Refuse bad options now, before any input is read."""
        self.recipe.check()
        require_options(Scale(length_unit="um"), self.depth, self.states)
        for name, value in self.units.as_attrs().items():
            if value != 0 or name != "exposure":
                require_positive(f"The {name.replace('_', ' ')}", value)


def compare(
    sheet: str | PathLike[str] | pd.DataFrame,
    output: str | PathLike[str],
    *,
    reference: str | None = None,
    depth: float | None = None,
    states: int | None = None,
    pixel_size: float | None = None,
    z_size: float | None = None,
    frame_interval: float | None = None,
    exposure: float | None = None,
    options: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    report: bool = True,
    force: bool = False,
    executor: AnyExecutor | None = None,
) -> Comparison:
    """Track the cells of an experiment, and test whether its conditions differ.

    The states of diffusion are fitted to all cells together, and each cell gets its own D,
    fractions, rates and exponent. Each condition is compared with the reference by a t test on the
    means of its replicates, paired where the two share them. A bad file is reported, and the others
    finish. Run again, it tracks only what is new or has changed.

    Parameters
    ----------
    sheet
        A CSV or xlsx file, or a table, with a row for each movie, table of spots or result folder.
        Its columns are ``file`` and ``condition``, and perhaps ``replicate``, ``mask``,
        ``pixel size`` and ``frame interval``. Paths start from the sheet's folder. Or a folder with
        a subfolder for each condition, whose own subfolders are the replicates.
    output
        The folder for ``comparison.html``, the tables, and each file's result.
    reference
        The condition that the others are compared with. By default the sheet's first.
    depth, states, z_size, exposure
        As for `fit_diffusion`.
    pixel_size, frame_interval
        Micrometres per pixel of the camera, and seconds, for the rows that state none. By default
        what each file states.
    options
        The keywords of `track`, such as ``{"max_gap": 2, "invert": True}``.
    columns, report, force, executor
        As for `track_many`.

    Returns
    -------
    Comparison
        With ``cells``, a row for each cell, and ``differences``: for each ``measure`` and
        ``condition`` the ``difference``, its 95% interval ``low`` to ``high``, and ``p``.

    Raises
    ------
    InputError
        If the sheet cannot be read, or no cell can be measured.

    References
    ----------
    Lord, Velle, Mullins and Fritz-Laylin (2020), SuperPlots, J. Cell Biol. 219, e202001064.

    Examples
    --------
    >>> import linksure as ls, pandas as pd
    >>> sheet = pd.DataFrame({"condition": ["control", "drug"] * 2, "replicate": [1, 1, 2, 2]})
    >>> sheet["file"] = [f"cell{n}.csv" for n in sheet.index]
    >>> for n, file in enumerate(sheet["file"]):
    ...     ls.simulate("sparse", frames=15, particles=30, seed=n).to_csv(file, index=False)
    >>> comparison = ls.compare(sheet, "compared", report=False)
    >>> list(comparison.differences["measure"])
    ['D', 'exponent']
    >>> comparison.unit_of("D")
    'px^2/frame'
    """
    units = Units(None, pixel_size, z_size, frame_interval, exposure)
    recipe = recipe_of("default", options, columns, report)
    plan = Plan(recipe, reference, depth, states, units, force)
    source = sheet if isinstance(sheet, pd.DataFrame) else as_path(sheet)
    comparison = run_comparison(source, as_path(output), plan, executor)
    for words in (*left_out(comparison), *comparison.warnings):
        warnings.warn(words, LinksureWarning, stacklevel=2)
    return comparison


def left_out(comparison: Comparison) -> list[str]:
    """A sentence for each file or region that failed."""
    return [
        f"{row['file']}{'' if pd.isna(row['region']) else ', region ' + str(row['region'])} "
        f"is left out. {row['message']}"
        for row in comparison.failed.to_dict("records")
    ]


def run_comparison(
    source: Path | pd.DataFrame, output: Path, plan: Plan, executor: AnyExecutor | None
) -> Comparison:
    """Track, fit the shared states, measure each cell, test, and write."""
    plan.check()
    design = design_of(source, output, plan.recipe.channel, plan.reference)
    inputs = [source] * isinstance(source, Path) + [entry.source for entry in design.entries]
    comparison_files.check_destination(output, [path for path in inputs if isinstance(path, Path)])
    run = _Run(design.entries, None if executor is None else as_executor(executor))

    folder, names = output.absolute() / comparison_files.RESULTS, result_names(design.entries)
    results = run.track([folder / name for name in names], plan)
    tracked = {
        n: _tracked(design.entries[n], result, folder / _KEPT / names[n], plan)
        for n, result in results.items()
    }
    links = max(_JOINT_LINKS / len(tracked), _FEWEST_LINKS)
    samples = run.in_one_unit(run.each("Reading", sampled, tracked, links))
    progress.report("Fitting the states of all cells")
    with progress.watch(None):
        shared = fit_shared([(steps, scale) for steps, scale in samples.values()], plan.states)
    rows = run.each("Measuring", measured, {n: tracked[n] for n in samples}, shared)

    cells, failed = _tables(design, rows, run.failures, results, output)
    comparison = _compared(design, cells, failed, shared, next(iter(samples.values())).scale)
    comparison_files.write(comparison, output, plan.recipe.command, plan.depth, plan.states)
    return comparison


class _Run:
    """Takes the entries, by their numbers, through the stages. One that fails drops out."""

    def __init__(self, entries: list[Entry], executor: Executor | None) -> None:
        self.entries, self.executor = entries, executor
        self.failures: dict[int, str] = {}

    def track(self, places: list[Path], plan: Plan) -> dict[int, Path]:
        """Each entry's result. One that is a result already, and has no new mask, is kept."""
        results, jobs = {}, {}
        for n, (entry, place) in enumerate(zip(self.entries, places, strict=True)):
            mask = plan.recipe.mask if entry.mask is None else entry.mask
            results[n] = entry.source if mask is None and (entry.source / RUN).exists() else place
            if results[n] != entry.source:
                size = None if mask is None else entry.pixel_size or plan.units.pixel_size
                recipe = replace(plan.recipe, mask=mask, mask_pixel_size=size)
                jobs[results[n]] = entry.file, Job(entry.source, results[n], recipe, plan.force)
        ends = each_done("Tracking", do, list(jobs.values()), self.executor, failure)
        errors = {result: done.error for result, done in zip(jobs, ends, strict=True)}
        return self._kept({n: errors.get(result) or result for n, result in results.items()})

    def each(
        self,
        stage: str,
        work: Callable[[tuple[Tracked, Given]], Outcome | str],
        tracked: Mapping[int, Tracked],
        given: Given,
    ) -> dict[int, Outcome]:
        """The outcomes of those for which `work` succeeds."""
        pieces = [(self.entries[n].file, (each, given)) for n, each in tracked.items()]
        outcomes = each_done(stage, work, pieces, self.executor, lost)
        return self._kept(dict(zip(tracked, outcomes, strict=True)))

    def in_one_unit(self, samples: Mapping[int, Sample]) -> dict[int, Sample]:
        """Those that have the commonest unit."""
        unit = Counter(sample.unit for sample in samples.values()).most_common(1)[0][0]
        remedy = f"but the others' is in {unit}. Give every file's pixel size and frame interval."
        return self._kept(
            {
                n: s if s.unit == unit else f"Its D is in {s.unit}, {remedy}"
                for n, s in samples.items()
            }
        )

    def _kept(self, outcomes: Mapping[int, Outcome | str]) -> dict[int, Outcome]:
        self.failures |= {n: words for n, words in outcomes.items() if isinstance(words, str)}
        kept = {n: outcome for n, outcome in outcomes.items() if not isinstance(outcome, str)}
        if not kept:
            n, words = next(iter(outcomes.items()))
            raise InputError(f"No cell could be measured. As for {self.entries[n].file}: {words}")
        return kept


def _tracked(entry: Entry, result: Path, kept: Path, plan: Plan) -> Tracked:
    own = Units(pixel_size=entry.pixel_size, frame_interval=entry.frame_interval)
    return Tracked(
        result, replace(plan.units, **own.as_attrs()), plan.depth, kept.with_suffix(".json")
    )


def _tables(
    design: Design,
    rows: Mapping[int, list[dict[str, Any]]],
    failures: Mapping[int, str],
    results: Mapping[int, Path],
    output: Path,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cells, and what is left out."""
    cells, failed = [], []
    for n, entry in enumerate(design.entries):
        labels = dict(
            zip(_LABELS, (entry.file, None, entry.condition, entry.replicate), strict=True)
        )
        for row in rows.get(n) or [{"message": failures[n]}]:
            if "D" in row:
                result = comparison_files.relative(results[n], output)
                cells.append({**labels, **row, "result": result})
            else:
                failed.append({**labels, **row})
    if not cells:
        raise InputError(
            f"No cell could be measured. As for {failed[0]['file']}: {failed[0]['message']}"
        )
    tables = pd.DataFrame(cells), pd.DataFrame(failed, columns=[*_LABELS, "message"])
    return tables[0].astype({"region": "Int64"}), tables[1].astype({"region": "Int64"})


def _compared(
    design: Design, cells: pd.DataFrame, failed: pd.DataFrame, shared: Shared, scale: Scale
) -> Comparison:
    conditions = [name for name in design.conditions if name in set(cells["condition"])]
    said = [f"No cell of {name!r} is left." for name in design.conditions if name not in conditions]
    if conditions[0] != design.conditions[0]:
        said[0] += f" So {conditions[0]!r} stands in as the reference."
    measures = measure_names(shared)
    differences = differences_of(cells, measures, conditions)
    states = {
        "state": range(len(shared.immobile)),
        "D": shared.diffusion,
        "immobile": shared.immobile,
    }
    return Comparison(
        cells=cells,
        replicates=replicate_means(cells, measures),
        differences=differences,
        states=pd.DataFrame(states),
        failed=failed,
        conditions=tuple(conditions),
        measures=tuple(measures),
        length_unit=scale.length_unit,
        time_unit=scale.time_unit,
        warnings=(*design.notes, *said, *cautions(cells, differences, conditions[0])),
    )
