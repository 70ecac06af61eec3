"""Scoring a movie's links in overlapping time windows, so that memory does not grow with length.

Each window reports the links that start in its core. Its margins give those the context that the
whole movie would.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.records.table import Spots
from linksure.tracking.learned.clip import clip_of
from linksure.tracking.learned.drift import follow_stage
from linksure.tracking.learned.inference import Inference, Limits
from linksure.tracking.learned.origins import with_shares
from linksure.tracking.learned.parameters import Parameters
from linksure.tracking.learned.timeline import Timeline

WINDOW_SIZE = 200_000
"""Detections in a window's core."""
LEAST_PROBABILITY = 1e-4
"""Candidates under this are not reported."""

_CONTEXT = 4  # ticks
_RARE_GAP = 1e-3
_CORE_PER_MARGIN = 3


@dataclass(frozen=True)
class Window:
    """All that is needed to score one window, on any machine."""

    spots: Spots
    timeline: Timeline
    core: range
    """Of frames in `timeline`."""
    parameters: Parameters
    limits: Limits
    seed: int


class Scored(NamedTuple):
    """Candidate links, by row of the table."""

    source: Ints
    target: Ints
    probability: Floats


def plan_windows(
    timeline: Timeline, parameters: Parameters, size: int
) -> list[tuple[range, range]]:
    """The frames of each window, and of its core."""
    longest, tick = len(parameters.gaps), timeline.tick
    usual = 1 + int((parameters.outlasts(np.arange(1, longest)) > _RARE_GAP).sum())
    before, after = usual + _CONTEXT, max(longest, usual + _CONTEXT)
    total = timeline.start[-1]
    count = min(round(total / size), (tick[-1] + 1) // (_CORE_PER_MARGIN * after))
    count = max(count - count % 2, 1)  # an odd window would keep one of two cores waiting
    cuts = np.unique(np.searchsorted(timeline.start, np.linspace(0, total, count + 1)))
    plans = []
    for first, stop in pairwise(cuts):
        low, high = np.searchsorted(tick, [tick[first] - before, tick[stop - 1] + after + 1])
        plans.append((range(low, high), range(first - low, stop - low)))
    return plans


def cut_windows(whole: Window, plans: list[tuple[range, range]]) -> Iterator[Window]:
    """Cut the window that holds the whole movie into the planned ones."""
    timeline = whole.timeline
    for frames, core in plans:
        spots = whole.spots.take(slice(timeline.start[frames.start], timeline.start[frames.stop]))
        part = timeline.select(np.array(frames), timeline.counts[frames.start : frames.stop])
        yield replace(whole, spots=spots, timeline=part, core=core)


def score_window(window: Window) -> Scored:
    """The probability of each candidate link that starts in the window's core."""
    clip = clip_of(window.spots, window.timeline)
    inference = Inference(clip, window.parameters.widened(window.parameters.caution), window.limits)
    follow_stage(inference)
    inference.add_gaps()
    for _ in range(2):
        arrivals = inference.arrivals()
        inference.parameters = with_shares(arrivals, inference.parameters)
        inference.origins = inference.origins.refitted(arrivals, inference.parameters)
        inference.update(1, reweigh=False)

    inference.add_skips()
    probability, (source, target, *_) = inference.probabilities(seed=window.seed), inference.steps
    first, stop = inference.arcs.start[window.timeline.start[[window.core.start, window.core.stop]]]
    kept = first + np.flatnonzero(probability[first:stop] >= LEAST_PROBABILITY)
    return Scored(clip.row[source[kept]], clip.row[target[kept]], probability[kept])
