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
from linksure.tracking.core.detections import detections_of
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.timeline import Timeline
from linksure.tracking.learned.fit.em import adapt, settle_in
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.infer.marginals import link_probabilities
from linksure.tracking.learned.infer.weighing import LEAST_PROBABILITY, Piece, piece_of
from linksure.tracking.learned.model.encounters import Encounters
from linksure.tracking.learned.model.events import Events, Found
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.stretches import Stretch, stretch_of

WINDOW_SIZE = 200_000
"""Detections in a window's core."""

_MOST_UNDER_WAY = 6_000_000  # detections, which take about a kilobyte each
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
    stretch: Stretch
    events: Found | None
    piece: Piece


def plan_windows(
    timeline: Timeline, parameters: Parameters, size: int
) -> list[tuple[range, range]]:
    """The frames of each window, and of its core."""
    longest, tick = len(parameters.blinking.gaps), timeline.tick
    usual = 1 + int((parameters.blinking.outlasts(np.arange(1, longest)) > _RARE_GAP).sum())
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


def most_at_once(timeline: Timeline, plans: list[tuple[range, range]]) -> int:
    """How many windows one machine may work on, however many cores it has."""
    largest = max(timeline.start[frames.stop] - timeline.start[frames.start] for frames, _ in plans)
    return max(_MOST_UNDER_WAY // int(largest), 1)


def cut_windows(whole: Window, plans: list[tuple[range, range]]) -> Iterator[Window]:
    """Cut the window that holds the whole movie into the planned ones."""
    timeline = whole.timeline
    for frames, core in plans:
        spots = whole.spots.take(slice(timeline.start[frames.start], timeline.start[frames.stop]))
        part = timeline.select(np.array(frames), timeline.counts[frames.start : frames.stop])
        yield replace(whole, spots=spots, timeline=part, core=core)


def with_caution(parameters: Parameters, detections: int) -> Parameters:
    """Each class wider by two standard errors of its variance, each 1 / sqrt(its links) of it.
    A class that is too narrow misses links with confidence; one too wide only doubts them."""
    mobility, origins = parameters.mobility, parameters.origins
    links = detections * max(1 - origins.births.share - origins.clutter.share, 0) * mobility.share
    return parameters.with_mobility(
        mobility.widened(2 * mobility.unit_variance / np.sqrt(links + 1)[:, None])
    )


def score_window(window: Window) -> Scored:
    """Fit the model's local parts to the window, and `score` it."""
    detections = detections_of(window.spots, window.timeline)
    inference = Inference(detections, window.parameters.moved(detections), window.limits)
    settle_in(inference)
    inference.add_gaps()
    adapt(inference, displacing=False)
    return score(inference, window.core, window.seed)


def score(inference: Inference, core: range, seed: int) -> Scored:
    """The probability of each candidate link that starts in the frames `core`."""
    inference.add_skips()
    posterior, row = inference.posterior, inference.detections.row
    probability = plain = link_probabilities(posterior.beliefs, seed)
    parameters = posterior.parameters
    events, found = parameters.find(Events), None
    bounds = inference.detections.timeline.start[[core.start, core.stop]]
    if events is not None:
        probability, found = events.applied(posterior, probability)
        own = (found.source >= bounds[0]) & (found.source < bounds[1])
        found = Found(row[found.source[own]], row[found.target[own]], *(v[own] for v in found[2:]))
    piece, encounters = (
        piece_of(posterior, range(*bounds), plain, probability),
        parameters.find(Encounters),
    )
    if encounters is not None:
        probability = encounters.applied(posterior.candidates, probability)
    start, source, target, *_ = posterior.candidates
    first, stop = start[bounds]
    kept = first + np.flatnonzero(probability[first:stop] >= LEAST_PROBABILITY)
    stretch = stretch_of(posterior, core)
    return Scored(row[source[kept]], row[target[kept]], probability[kept], stretch, found, piece)
