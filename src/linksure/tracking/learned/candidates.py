"""Finding the pairs of detections that are worth scoring.

Between neighbouring ticks that is every pair within the gate. Across a gap it is only the pairs
whose ends are likely enough to be loose, so that long gaps cost little.
"""

from typing import NamedTuple

import numpy as np

from linksure.errors import InputError
from linksure.kernels import Flags, Floats, Indices, Ints, kernel
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.parameters import Motion
from linksure.tracking.learned.timeline import Timeline

Pairs = tuple[Indices, Indices]
"""Sources and targets."""

MOST_PER_DETECTION = 50
LEAST_ODDS = 1e-3
"""A link across a gap with lower odds than this is left out."""

_SPARE = 2_000_000  # candidates that any movie may have, however few its detections
_MISSED_STEPS = 1e-5  # the share of true steps that may fall outside the gate
_LEVELS = 24
_LEAP = 8


class Looseness(NamedTuple):
    """A gap's odds are at most exp(end[i] + start[j] + gap[g - 1]) times its step's density."""

    end: Floats
    start: Floats
    gap: Floats


class Reach(NamedTuple):
    """Squared distances, by elapsed time."""

    gate: Floats
    loose: Floats
    """``loose[t, n]`` holds where the looseness is at most ``lowest + n``."""
    lowest: float


class TooManyCandidates(InputError):
    """The spots lie so close together, against their steps, that anything could link."""


def find_pairs(
    clip: Clip,
    position: Floats,
    motion: Motion,
    noise: Floats,
    longest: int,
    looseness: Looseness | None = None,
) -> tuple[Ints, Indices]:
    """Candidates that last at most `longest` in time, as (start of each source's arcs, targets).

    `noise` is the relative noise of a bad pair of spots. Without `looseness`, no gap is passed.
    """
    scale = motion.active / motion.typical_sd
    axes = [clip.lead, 1 - clip.lead, 2]
    scaled = np.ascontiguousarray((position * scale).T[axes])
    reach = _reach(motion, noise, longest, scale)
    if looseness is None:
        looseness = Looseness(np.zeros(len(clip)), np.zeros(len(clip)), np.zeros(1))
    loosest = np.maximum.reduceat(looseness.start, clip.timeline.start[:-1])

    start = np.zeros(len(clip) + 1, dtype=np.int64)
    limit = MOST_PER_DETECTION * len(clip) + _SPARE
    cursor = np.zeros(len(looseness.gap), dtype=np.int64)
    for room in (12 * len(clip), limit):
        target = np.empty(room, dtype=np.int32)  # untouched pages cost no memory
        if _search(clip.timeline, scaled, reach, looseness, loosest, cursor, start, target):
            return start, target[: start[-1]].copy()
    raise TooManyCandidates(
        f"The spots are too crowded to track: they have over {MOST_PER_DETECTION} candidate links "
        "each, which is the limit. Remove duplicated spots, or give a smaller search_range."
    )


def in_range(clip: Clip, source: Indices, target: Indices, search_range: float | None) -> Pairs:
    """The pairs that are no further apart than the user allows, drift included."""
    if search_range is None:
        return source, target
    near = np.linalg.norm(clip.position[target] - clip.position[source], axis=1) <= search_range
    return source[near], target[near]


def pairs_around(middle: Flags, source: Indices, target: Indices) -> Pairs:
    """Along the links given, the predecessor and successor of each marked spot that has both."""
    successor = np.full(len(middle), -1, dtype=np.int32)
    successor[source] = target
    into = (middle & (successor >= 0))[target]
    return source[into], successor[target[into]]


def merged(some: Pairs, more: Pairs) -> Pairs:
    """Each pair once, in order of source and then target."""
    source, target = (np.append(*ends).astype(np.int64) for ends in zip(some, more, strict=True))
    codes = np.sort(source << 32 | target)
    codes = codes[np.diff(codes, prepend=-1) > 0]
    return (codes >> 32).astype(np.int32), codes.astype(np.int32)


def gate_radius(motion: Motion) -> float:
    """The longest candidate step in x and y, between typical spots in neighbouring frames."""
    scale = motion.active * np.array([1.0, 1.0, 0.0])
    return float(np.sqrt(_reach(motion, np.full(3, 2.0), 1, scale).gate[1]))


def _reach(motion: Motion, noise: Floats, longest: int, scale: Floats) -> Reach:
    elapsed = np.arange(longest + 1).clip(1)
    variance = motion.step_variance(elapsed, np.tile(noise, (longest + 1, 1)))
    spread = (variance * scale**2).max(axis=2)
    travel = elapsed[:, None] * np.linalg.norm(motion.velocity * scale, axis=1)

    def squared_reach(depth: Floats) -> Floats:
        """How far any class goes before its log density has fallen by `depth`."""
        radius = travel + np.sqrt(2 * spread * depth.clip(0))
        return np.asarray(np.where(depth > 0, radius**2, -1.0).max(axis=-1))

    dimensions = motion.active.sum()
    gate = squared_reach(np.log(motion.share.clip(1e-3) / _MISSED_STEPS) + (dimensions - 2))
    quiet = motion.step_variance(elapsed, np.ones((longest + 1, 3)))
    peak = -0.5 * np.log(2 * np.pi * quiet[..., motion.active]).sum(axis=2) - np.log(LEAST_ODDS)
    lowest = float(-peak.max())
    loose = squared_reach(peak + lowest + np.arange(_LEVELS)[:, None, None])
    return Reach(gate, np.ascontiguousarray(np.minimum(loose, gate).T), lowest)


@kernel
def _search(
    timeline: Timeline,
    position: Floats,
    reach: Reach,
    looseness: Looseness,
    loosest: Floats,
    cursor: Ints,
    start: Ints,
    target: Indices,
) -> bool:
    """Fill `start` and `target`; False if there is no room. Frames are sorted along axis 0, so a
    cursor in each later frame follows the source, and only a strip about it is looked at."""
    first, time, tick, block = timeline
    xs, ys, zs = position[0], position[1], position[2]
    top = reach.loose.shape[1] - 1
    count = 0
    for f in range(len(time)):
        ahead = 0
        for g in range(f + 1, len(time)):
            too_late = tick[g] - tick[f] > len(cursor) or time[g] - time[f] >= len(reach.gate)
            if too_late or block[g] != block[f]:
                break
            cursor[ahead] = first[g]
            ahead += 1
        for i in range(first[f], first[f + 1]):
            x, y, z = xs[i], ys[i], zs[i]
            for g in range(f + 1, f + 1 + ahead):
                gap, elapsed = tick[g] - tick[f], time[g] - time[f]
                level = looseness.end[i] + looseness.gap[gap - 1] - reach.lowest + 1
                widest = reach.gate[elapsed]
                if gap > 1:
                    widest = reach.loose[elapsed, int(min(max(level + loosest[g], 0.0), top))]
                    if widest < 0:
                        continue
                radius, low, stop = np.sqrt(widest), cursor[g - f - 1], first[g + 1]
                while low < stop and xs[low] < x:
                    low += 1
                cursor[g - f - 1] = high = low
                while low > first[g] and xs[low - 1] >= x - radius:
                    low = max(low - _LEAP, first[g])
                while high < stop and xs[high] <= x + radius:
                    high = min(high + _LEAP, stop)
                for j in range(np.uint64(low), np.uint64(high)):  # unsigned: no test for j < 0
                    if abs(ys[j] - y) > radius:
                        continue
                    squared = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
                    own = int(min(max(level + looseness.start[j], 0.0), top))
                    if squared <= (widest if gap == 1 else reach.loose[elapsed, own]):
                        if count == len(target):
                            return False
                        target[count] = j
                        count += 1
            start[i + 1] = count
    return True
