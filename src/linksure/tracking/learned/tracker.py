"""The default tracker from end to end: learn, score each window, choose, test the fit."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure import progress
from linksure.errors import require_choice, require_count, require_positive, require_probability
from linksure.kernels import Floats, Ints, sums_by
from linksure.records.check import Check
from linksure.records.linking import EVENT_COLUMNS, ONE_CHANNEL
from linksure.records.table import Spots, are_links
from linksure.tracking.assembly import Outcome, link_table, with_links
from linksure.tracking.channels import nothing_to_link
from linksure.tracking.choosing import choose_links
from linksure.tracking.core.cautions import cautions, merging_caution
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.timeline import Clock, clock_of
from linksure.tracking.executors import map_on
from linksure.tracking.learned import windows
from linksure.tracking.learned.describing import describe
from linksure.tracking.learned.fit.checks import TESTS, Evidence, Finding, findings_of
from linksure.tracking.learned.fit.learning import FOR_GAPS, FOR_PARTS, learn
from linksure.tracking.learned.fit.sampling import is_whole
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.infer.weighing import joined
from linksure.tracking.learned.model.events import Found
from linksure.tracking.learned.stretches import transport_of, with_transport

_RELEARNING = 4  # times the first sample


@dataclass(frozen=True)
class Settings:
    """The user's options, checked. `linksure.track` describes them."""

    max_gap: int | None = None
    search_range: float | None = None
    motion: str = "auto"
    min_probability: float | None = None
    seed: int = 0

    def checked(self) -> "Settings":
        """These settings as plain Python values, or an `InputError`."""
        gap, reach, least = self.max_gap, self.search_range, self.min_probability
        return Settings(
            None if gap is None else require_count("max_gap", gap),
            None if reach is None else require_positive("search_range", reach),
            require_choice("motion", self.motion, ("auto", "diffusive")),
            None if least is None else require_probability("min_probability", least),
            require_count("seed", self.seed),
        )

    def as_options(self, verb: str) -> dict[str, object]:
        """For the record of a run."""
        return {"verb": verb, **asdict(self)}


class Attempt(NamedTuple):
    """One model's tracking of the movie."""

    outcome: Outcome
    findings: list[Finding] | None


def track_spots(
    spots: Spots,
    settings: Settings,
    executor: Executor | None = None,
    window_size: int = windows.WINDOW_SIZE,
    *,
    hasty: bool = False,
) -> Outcome:
    """Link one channel's spots. Windows go to `executor`, or else to this machine's threads.

    Where the fit fails a test, the model is learned again on larger samples that hold the place,
    unless the run is `hasty`.
    """
    clock = clock_of(spots.frame, settings.max_gap, spots.time)
    if clock is None:
        return nothing_to_link("default")
    limits = Limits(clock.longest, settings.search_range)
    directed = settings.motion == "auto"
    learned = partial(learn, spots, clock.timeline, limits, directed=directed, hasty=hasty)
    attempted = partial(_attempt, spots, clock, settings, executor, window_size)
    progress.report("Learning the motion")
    best = attempted(learned())

    places = [f.spots for f in best.findings or () if len(f.spots)]
    if places and not hasty and not is_whole(len(spots.row), FOR_PARTS):
        progress.report("Learning again where the model failed")
        focus = [int(np.quantile(some, 0.5, method="nearest")) for some in places]
        larger = FOR_PARTS._replace(size=_RELEARNING * FOR_PARTS.size)
        best = min(best, attempted(learned(focus=focus, plans=(larger, FOR_GAPS))), key=_misfit)
    if best.findings is None:
        return best.outcome._replace(check=Check())
    words = tuple(finding.words for finding in best.findings)
    warnings = (*words, *best.outcome.warnings)
    return best.outcome._replace(warnings=warnings, check=Check(words, TESTS))


def _misfit(attempt: Attempt) -> float:
    return sum(finding.links for finding in attempt.findings or ())


def _attempt(
    spots: Spots,
    clock: Clock,
    settings: Settings,
    executor: Executor | None,
    window_size: int,
    learned: Inference,
) -> Attempt:
    model = describe(learned.parameters, clock, settings.search_range)
    scored = _scored(spots, clock, settings.seed, executor, window_size, learned)
    transport = transport_of([part.stretch for part in scored], spots, clock)
    found = [part.events for part in scored if part.events is not None]
    weights = joined([part.piece for part in scored])
    source, target, probability = _joined(scored)
    chosen = choose_links(source, target, probability, settings.min_probability)

    spot = np.empty(spots.row.max() + 1, dtype=np.int64)
    spot[spots.row] = np.arange(len(spots.row))
    ends = spot[source], spot[target]
    model = with_transport(model, transport, spots)
    evidence = Evidence(
        spots, clock.timeline, *ends, probability, transport, model, settings.search_range
    )
    spans = spots.frame[ends[1][chosen]] - spots.frame[ends[0][chosen]]
    warnings = cautions(probability[chosen], evidence.links, len(spots.row), settings.search_range)
    warnings += merging_caution(model.merged_share)
    outcome = Outcome(
        link_table(source, target, probability, chosen),
        with_links(model, spans, spots.position.shape[1]),
        warnings,
        _event_table(found, source[chosen], target[chosen]) if found else None,
        transports={ONE_CHANNEL: transport},
        weights=(weights,),
    )
    return Attempt(outcome, findings_of(evidence))


def _scored(
    spots: Spots,
    clock: Clock,
    seed: int,
    executor: Executor | None,
    window_size: int,
    learned: Inference,
) -> list[windows.Scored]:
    """Each window's links. A movie that was its own sample is not laid out again."""
    parameters = windows.with_caution(learned.parameters, len(learned.detections))
    plans = windows.plan_windows(clock.timeline, parameters, window_size)
    progress.report("Linking", 0, len(plans))
    if len(plans) == 1 and len(learned.detections) == len(spots.row):
        learned.parameters = parameters
        learned.update()
        return [windows.score(learned, plans[0][1], seed)]
    whole = windows.Window(spots, clock.timeline, range(0), parameters, learned.limits, seed)
    scored, most = [], windows.most_at_once(clock.timeline, plans)
    pieces = windows.cut_windows(whole, plans)
    for part in map_on(executor, windows.score_window, pieces, most_threads=most):
        scored.append(part)
        progress.report("Linking", len(scored), len(plans))
    return scored


def _event_table(found: list[Found], source: Ints, target: Ints) -> pd.DataFrame:
    """The branches of the events, but for those along which a track goes on."""
    *columns, is_split = (np.concatenate(column) for column in zip(*found, strict=True))
    table = pd.DataFrame(dict(zip(EVENT_COLUMNS, columns, strict=False)))
    table["kind"] = np.where(is_split, "split", "merge")
    rows = 1 + max(int(values.max(initial=0)) for values in (*columns[:2], source, target))
    table = table[~are_links(columns[0], columns[1], (source, target), rows)]
    return table.astype(EVENT_COLUMNS).sort_values(["source", "target"], ignore_index=True)


def _joined(scored: list[windows.Scored]) -> tuple[Ints, Ints, Floats]:
    """Empty `scored` into single arrays. At a seam, two windows may overspend one target."""
    columns = [list(column) for column in zip(*(part[:3] for part in scored), strict=True)]
    scored.clear()
    source, target, probability = (np.concatenate(columns.pop(0)) for _ in range(3))
    probability /= np.maximum(sums_by(target, probability), 1)[target]
    return source, target, probability
