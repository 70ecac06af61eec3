"""Motion that a tracking has missed shows in its loose ends: a track's end lies nearer to the start
of another in the next frame than chance would put it. Equation (20).

Chance is measured in three ways, and the most generous counts: from the ends of distant frames,
which share any fixed hot spots; from the other starts of the same frame, which share any passing
cluster; and from a linked spot of the end's frame, which shares the sample's present shape.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.core.timeline import Timeline

SUSPECT = 3.0
"""Standard errors, from which a fault is worth a trial. One that pays shows about twice as many."""

_QUERIES = 4000
_SHARES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
_FEWEST = 8
_SCRAMBLE = 7919  # a prime


class Missed(NamedTuple):
    """Links that the loose ends suggest."""

    links: float = 0.0
    proof: float = 0.0
    """In standard errors."""
    distance: float = 0.0
    """Their median length."""
    spots: Ints = np.empty(0, dtype=np.int64)
    """Some of the ends that they start from."""


def missed_links(
    timeline: Timeline,
    position: Floats,
    is_end: Flags,
    is_start: Flags,
    lag: int = 1,
    region: Ints | None = None,
) -> Missed:
    """Among the ends, and the starts `lag` frames on in their `region`. `position` has no drift."""
    frame, frames = timeline.frame, len(timeline.time)
    followed = np.zeros(frames, dtype=np.bool_)
    followed[:-lag] = timeline.tick[lag:] - timeline.tick[:-lag] <= 2 * lag
    followed[:-lag] &= timeline.block[lag:] == timeline.block[:-lag]
    ends = np.flatnonzero(is_end & followed[frame])
    starts = np.flatnonzero(is_start & np.roll(followed, lag)[frame])
    if min(len(ends), len(starts)) < _FEWEST:
        return Missed()
    asked, some = ends[:: len(ends) // _QUERIES + 1], starts[:: len(starts) // _QUERIES + 1]
    code = np.zeros_like(frame) if region is None else np.unique(region, return_inverse=True)[1]
    among, later = (frame[starts] + frames * code[starts], position[starts]), frame[asked] + lag
    first, count = timeline.start[frame[asked]], timeline.counts[frame[asked]]
    other = first + (asked - first + 1 + asked * _SCRAMBLE % np.maximum(count - 1, 1)) % count
    every = np.concatenate([asked, np.roll(asked, len(asked) // 2), other])
    queries = np.tile(later, 3) + frames * code[every], position[every]
    near, distant, anywhere = np.split(nearest(queries, among)[0], 3)
    beside = nearest((frame[some] + frames * code[some], position[some]), among, rank=2)[0]
    is_distant = np.abs(np.roll(later, len(asked) // 2) - later) > 2 * lag + 1

    within = np.quantile(near, _SHARES, method="lower")
    within = within[np.isfinite(within)]
    if len(within) == 0:
        return Missed()

    def share(distances: Floats) -> Floats:
        count = np.searchsorted(np.sort(distances), within, side="right")
        return np.asarray(count / max(len(distances), 1))

    seen, chance = (
        share(near),
        np.max([share(d) for d in (distant[is_distant], beside, anywhere[~is_end[other]])], 0),
    )
    error = np.sqrt((seen * (1 - seen) + chance * (1 - chance) + 1 / len(near)) / len(near))
    best = int(((seen - chance) - 2 * error).argmax())
    excess = seen[best] - chance[best]
    return Missed(
        links=float(len(ends) * excess / max(1 - chance[best], 0.1)),
        proof=float(excess / error[best]),
        distance=float(within[(seen - chance >= excess / 2).argmax()]),
        spots=asked[near <= within[best]],
    )
