"""A stretch of a movie, laid out for the kernels: a time window, or the sample to learn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksure.kernels import Flags, Floats, Ints
from linksure.records.table import Spots
from linksure.tracking.learned.timeline import Timeline

_SAMPLE_BLOCKS = 4
_STRAY = 0.002  # the share of spots that may lie far outside the field


@dataclass(frozen=True)
class Clip:
    """Spots in order of frame, and within a frame along axis `lead`."""

    timeline: Timeline
    row: Ints
    position: Floats
    """Shape (spots, 3). In 2D, z is 0."""
    lead: int
    error_variance: Floats | None
    """Shape (spots, 3), NaN where unknown."""
    log_brightness: Floats | None

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def frame(self) -> Ints:
        """Each spot's entry in the timeline."""
        return np.repeat(np.arange(len(self.timeline.time)), self.timeline.counts)

    @cached_property
    def field(self) -> tuple[Floats, Floats]:
        """The corner and the size of the box that holds all but stray spots."""
        some = self.position[:: len(self) // 5000 + 1]
        low, high = np.quantile(some, [_STRAY, 1 - _STRAY], axis=0)
        slack = 0.05 * (high - low)
        low = np.maximum(low - slack, some.min(axis=0))
        return low, np.minimum(high + slack, some.max(axis=0)) - low

    @cached_property
    def varies(self) -> Flags:
        """The axes along which the spots differ at all; x and y if they all lie at one place."""
        varies = np.array([np.ptp(self.position[:, axis]) > 0 for axis in range(3)])
        return varies if varies.any() else np.array([True, True, False])


def clip_of(spots: Spots, timeline: Timeline) -> Clip:
    """Lay out `spots`, whose frames `timeline` describes, whatever the order of their rows."""
    lead = int(np.ptp(spots.position[:, 1]) > 2 * np.ptp(spots.position[:, 0]))
    spots = spots.take(_order(spots, lead))
    return Clip(
        timeline,
        spots.row,
        _three_axes(spots.position, 0.0),
        lead,
        None if spots.error is None else _three_axes(spots.error**2, np.nan),
        None if spots.brightness is None else np.log(spots.brightness),
    )


def sample_of(spots: Spots, timeline: Timeline, size: int, ticks: int) -> Clip:
    """About `size` spots, in blocks of at least `ticks` ticks that are spread over the movie.

    Where the frames are too full for that, the blocks show only the middle of the field.
    """
    total = len(spots.row)
    if total <= size:
        return clip_of(spots, timeline)
    per_tick = total / (timeline.tick[-1] + 1)
    blocks = int(np.clip(size / (per_tick * ticks), 1, _SAMPLE_BLOCKS))
    middles = (np.arange(blocks) + 0.5) / blocks * total
    keep = np.zeros(len(timeline.time), dtype=np.bool_)
    for middle in middles:
        keep[_frames_about(timeline, middle, size / blocks, ticks)] = True
    frames = np.flatnonzero(keep)
    spots = spots.take(np.repeat(keep, timeline.counts))
    frame = np.repeat(np.arange(len(frames)), timeline.counts[frames])
    if len(frame) > 1.5 * size:
        inside = _middle_of_field(spots.position[:, :2], size)
        if frame[inside].min() < frame[inside].max():
            spots, frame = spots.take(inside), frame[inside]
    counts = np.bincount(frame, minlength=len(frames))
    timeline = timeline.select(frames, counts)
    filled = counts > 0
    start = np.append(timeline.start[:-1][filled], len(frame))
    return clip_of(spots, Timeline(start, *(values[filled] for values in timeline[1:])))


def _frames_about(timeline: Timeline, middle: float, spots: float, ticks: int) -> slice:
    first, centre, last = np.searchsorted(
        timeline.start[1:], [middle - spots / 2, middle, middle + spots / 2]
    )
    earliest = np.clip(timeline.tick[centre] - ticks // 2, 0, max(timeline.tick[-1] - ticks, 0))
    low, high = np.searchsorted(timeline.tick, [earliest, earliest + ticks])
    return slice(min(first, low), max(last, high) + 1)


def _middle_of_field(position: Floats, size: int) -> Flags:
    distance = np.abs(position - np.median(position, axis=0)).max(axis=1)
    return np.asarray(distance <= np.partition(distance, size)[size])


def _order(spots: Spots, lead: int) -> Ints:
    """By frame, then along `lead`. The slow sort on every key is needed only among ties."""
    along = spots.position[:, lead]
    rank = np.empty(len(along), dtype=np.int64)
    rank[np.argsort(along)] = np.arange(len(along))
    frame = np.cumsum(np.diff(spots.frame, prepend=spots.frame[0]) > 0)
    order = np.argsort(frame * len(along) + rank)
    same = (np.diff(along[order]) == 0) & (np.diff(frame) == 0)
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    among = np.sort(order[tied])
    order[tied] = among[np.lexsort((*spots.position[among].T, along[among], frame[among]))]
    return order


def _three_axes(values: Floats, fill: float) -> Floats:
    padded = np.full((len(values), 3), fill)
    padded[:, : values.shape[1]] = values
    return padded
