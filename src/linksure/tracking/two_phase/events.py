"""Merges and splits, as further arcs of the gap-closing assignment.

In a merge, a segment's end steps onto a spot that another segment leads to as well: its *partner*.
A split is a merge backward in time. With n spots, column n + j stands for a merge into spot j, and
row n + i for a split from spot i.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints
from linksure.records.linking import EVENT_COLUMNS
from linksure.tracking.classic.arcs import Arcs, probabilities
from linksure.tracking.classic.options import Options
from linksure.tracking.classic.survey import Survey
from linksure.tracking.two_phase.segments import LOOSE, Segments, StepLaw, sum_along

_AVERAGED = 2  # the frames on each side of an event over which brightness is averaged
_ROUNDS = 5
_JUMPS = 0.01  # the share of steps in which brightness jumps, by about a factor of two
_LEAST_FLICKER = 0.02
_MEDIAN_DEVIATION = 0.6745  # of a unit Gaussian


class Brightness(NamedTuple):
    """Each spot's mean over its last and its next few frames, and the sd of their log ratio."""

    past: Floats
    future: Floats
    flicker: float

    def reversed(self) -> "Brightness":
        """With time running backward."""
        return Brightness(self.future, self.past, self.flicker)

    def log_odds(self, end: Ints, partner: Ints, joint: Ints) -> Floats:
        """That `joint` has the light of both `end` and `partner`, against the partner's alone."""
        alone = self.future[joint] / self.past[partner]
        both = self.future[joint] / (self.past[partner] + self.past[end])
        return np.nan_to_num(self._log_density(both) - self._log_density(alone))

    def _log_density(self, ratio: Floats) -> Floats:
        jump = np.hypot(self.flicker, np.log(2))
        steady, jumping = (
            np.log(share / sd) - 0.5 * (np.log(ratio) / sd) ** 2
            for share, sd in ((1 - _JUMPS, self.flicker), (_JUMPS, jump))
        )
        with np.errstate(invalid="ignore"):
            return np.asarray(np.logaddexp(steady, jumping))


def event_arcs(
    survey: Survey, pairs: tuple[Ints, Ints], best: Segments, kept: Segments, law: StepLaw
) -> Arcs:
    """The merges and splits among `pairs`, each at even odds against a plain death or birth.

    An event's likelihood ratio is (density of its step) / (density of spots), times that of the
    brightness. Partners come from the first phase's `best` hypothesis, not from the links `kept`:
    the two links into a merged spot are rivals there, so both are often revoked.
    """
    source, target = pairs
    spots, brightness = len(survey.detections), _brightness(survey, best)
    merging = (kept.after[source] == LOOSE) & _is_other(best.before[target], source)
    splitting = (kept.before[target] == LOOSE) & _is_other(best.after[source], target)

    end, joint = source[merging], target[merging]
    log_odds = law.log_density(end, joint) - np.log(survey.density[joint])
    log_odds += brightness.log_odds(end, best.before[joint], joint)
    merges = Arcs(end, spots + joint, -log_odds)

    joint, start = source[splitting], target[splitting]
    log_odds = law.log_density(joint, start) - np.log(survey.density[joint])
    log_odds += brightness.reversed().log_odds(start, best.after[joint], joint)
    return _joined(merges, Arcs(spots + joint, start, -log_odds))


def with_events(survey: Survey, stitches: Arcs, events: Arcs, kept: Segments) -> Arcs:
    """One problem of both. The share of unstitched ends that merge is found by expectation-
    maximisation, and so is that of starts that split: in a movie without any, both fall to nothing.
    """
    spots, arcs = len(survey.detections), _joined(stitches, events)
    merges, splits = arcs.column >= spots, arcs.row >= spots
    timeline = survey.detections.timeline
    ends = np.count_nonzero((kept.after == LOOSE) & (timeline.until > 0)[survey.detections.frame])
    starts = np.count_nonzero(
        (kept.before == LOOSE) & (timeline.since > 0)[survey.detections.frame]
    )

    def weighted(merging: float, splitting: float) -> Arcs:
        leaving = np.where(merges, merging, 1.0) / np.where(splits, 1.0, 1 - merging)
        arriving = np.where(splits, splitting, 1.0) / np.where(merges, 1.0, 1 - splitting)
        return arcs._replace(cost=arcs.cost - np.log(leaving * arriving))

    problem = weighted(0.5, 0.5)
    for _ in range(_ROUNDS):
        probability = probabilities(problem, Options())
        stitched = probability[~(merges | splits)].sum()
        merged, split = probability[merges].sum(), probability[splits].sum()
        problem = weighted(
            (merged + 0.5) / (max(ends - stitched, merged) + 1),
            (split + 0.5) / (max(starts - stitched, split) + 1),
        )
    return problem


def event_table(
    survey: Survey, row: Ints, column: Ints, probability: Floats, tracks: Segments
) -> pd.DataFrame:
    """The accepted events, by row of the table. One whose partner's link fell away is dropped."""
    spots = len(survey.detections)
    source, target, is_merge = row % spots, column % spots, column >= spots
    columns = {
        "source": survey.detections.row[source],
        "target": survey.detections.row[target],
        "probability": probability,
        "kind": np.where(is_merge, "merge", "split"),
    }
    forks = np.where(is_merge, tracks.before[target], tracks.after[source]) != LOOSE
    order = np.lexsort((target, source))
    kept = order[forks[order]]
    return pd.DataFrame({name: v[kept] for name, v in columns.items()}).astype(EVENT_COLUMNS)


def _brightness(survey: Survey, segments: Segments) -> Brightness:
    logs = survey.detections.features.get("brightness")
    values = np.full(len(survey.detections), np.nan) if logs is None else np.exp(logs)
    past, future = (
        total / np.where(count > 0, count, np.nan)
        for total, count in (sum_along(values, neighbour, _AVERAGED) for neighbour in segments)
    )
    source = np.flatnonzero(segments.after != LOOSE)
    change = np.abs(np.log(future[segments.after[source]] / past[source]))
    change = change[np.isfinite(change)]
    flicker = float(np.median(change)) / _MEDIAN_DEVIATION if len(change) else 0.0
    return Brightness(past, future, max(flicker, _LEAST_FLICKER))


def _is_other(partner: Ints, spot: Ints) -> Flags:
    return np.asarray((partner != LOOSE) & (partner != spot))


def _joined(first: Arcs, second: Arcs) -> Arcs:
    arcs = Arcs(*(np.concatenate(both) for both in zip(first, second, strict=True)))
    return arcs.take(np.argsort(arcs.row, kind="stable"))
