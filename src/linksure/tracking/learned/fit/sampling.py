"""The samples of a movie that its model is learned from: blocks of frames from its whole duration,
and where frames are too full for that, tiles from its whole field."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.records.table import Spots
from linksure.tracking.core.detections import Detections, detections_of
from linksure.tracking.core.timeline import Timeline

_SLACK = 1.5  # a movie that is not this much larger than its sample is taken whole
_SPREAD = np.array([0.7548776662, 0.5698402910])  # the steps of an even sequence in a square


class Plan(NamedTuple):
    """The shape of a sample."""

    size: int
    """The detections that are wanted."""
    ticks: int
    """The least length of a block."""
    per_frame: int
    """The most detections that a block takes from a frame."""


def is_whole(spots: int, plan: Plan) -> bool:
    """Whether a movie of so many spots is its own sample."""
    return spots <= _SLACK * plan.size


def sample_of(
    spots: Spots,
    timeline: Timeline,
    plan: Plan,
    drift: Floats | None = None,
    focus: Sequence[int] = (),
) -> Detections:
    """Tiles move with the `drift`. The spots in `focus` each get a further block about them."""
    total = len(spots.row)
    if is_whole(total, plan):
        return detections_of(spots, timeline)
    per_tick = total / (timeline.tick[-1] + 1)
    tiled = per_tick > _SLACK * plan.per_frame
    blocks = int(np.clip(plan.size / (min(per_tick, plan.per_frame) * plan.ticks), 2, 4))
    middles = [*((np.arange(blocks) + 0.5) / blocks * total).astype(np.int64), *focus]
    length = 0 if tiled else plan.size / blocks
    keep, taken = np.zeros(total, dtype=np.bool_), np.zeros(len(timeline.time), dtype=np.bool_)
    for number, middle in reversed(list(enumerate(middles))):
        frames = _frames_about(timeline, middle, length, plan.ticks)
        rows = np.arange(timeline.start[frames[0]], timeline.start[frames[-1] + 1])
        if tiled:
            since = np.repeat(timeline.clock[frames], timeline.counts[frames])
            since = since - since[len(since) // 2]
            place = spots.position[rows, :2] - since[:, None] * (0 if drift is None else drift[:2])
            centre = _centre(place, number, plan.per_frame / per_tick)
            centre = spots.position[middle, :2] if number >= blocks else centre
            rows = rows[_nearest(place, centre, plan.per_frame * len(frames))]
            rows = rows[~taken[np.searchsorted(timeline.start, rows, side="right") - 1]]
            taken[frames] = True
            taken[[max(frames[0] - 1, 0), min(frames[-1] + 1, len(taken) - 1)]] = True
        keep[rows] = True
    counts = np.add.reduceat(keep, timeline.start[:-1])
    frames = np.flatnonzero(counts)
    part = timeline.select(frames, counts[frames])
    if not part.until.any():
        return detections_of(spots, timeline)
    return detections_of(spots.take(keep), part)


def _frames_about(timeline: Timeline, middle: int, spots: float, ticks: int) -> Ints:
    """At least so many spots and ticks about the spot `middle`."""
    marks = [middle - spots / 2, middle, middle + spots / 2]
    first, centre, last = np.searchsorted(timeline.start[1:-1], marks, side="right")
    earliest = np.clip(timeline.tick[centre] - ticks // 2, 0, max(timeline.tick[-1] + 1 - ticks, 0))
    low, high = np.searchsorted(timeline.tick, [earliest, earliest + ticks])
    return np.arange(min(first, low), max(last + 1, high))


def _centre(place: Floats, number: int, share: float) -> Floats:
    """The middle of the spots for the first tile, and then places that fill in evenly. A tile that
    holds this `share` of the spots lies within the field."""
    side = np.sqrt(min(share, 1))
    at = side / 2 + (1 - side) * ((0.5 + number * _SPREAD) % 1)
    return np.array([np.quantile(place[:, axis], at[axis]) for axis in (0, 1)])


def _nearest(place: Floats, centre: Floats, count: int) -> Ints:
    distance = np.abs(place - centre).max(axis=1)
    count = min(count, len(distance) - 1)
    return np.flatnonzero(distance <= np.partition(distance, count)[count])
