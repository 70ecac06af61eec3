"""Finding the pairs of detections that are worth scoring.

Between neighbouring ticks that is every pair within the gate. Across a gap it is only the pairs
whose ends are likely enough to be loose, so that long gaps cost little.
"""

from typing import NamedTuple

import numpy as np

from linksure.errors import InputError
from linksure.kernels import Floats, Indices, Ints, kernel
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.grid import Grid, cell_of, grid_of
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.core.timeline import Timeline

Pairs = tuple[Indices, Indices]
"""Sources and targets, in order of source and then of target."""

MOST_PER_DETECTION = 50
LEAST_ODDS = 1e-3
"""A link across a gap with lower odds than this is left out."""

_SPARE = 200_000  # candidates that any movie may have, however few its detections
_MISSED_STEPS = 1e-5  # the share of true steps that may fall outside the gate
_NARROWINGS = 12  # halvings of the gate's area, after which its radius is under a tenth of a step
_LEVELS = 24
_PARTS_OF_A_STRIDE = 4


class Limits(NamedTuple):
    """What the user has ruled out."""

    longest: int | None = None
    """The longest duration of a link, in strides."""
    search_range: float | None = None


class Displacement(NamedTuple):
    """Where a particle that does not move by itself is taken."""

    path: Floats
    """Shape (frames, 3): the displacement that all share, since the first frame."""
    carried: Floats
    """Shape (spots, G, 3): each spot's own, after 1 to G ticks; it goes on in proportion. G may
    be 0."""

    @classmethod
    def along(cls, path: Floats) -> "Displacement":
        """With no flow."""
        return cls(path, np.empty((0, 0, 3)))


class Looseness(NamedTuple):
    """A gap's odds are at most exp(end[i] + start[j] + gap[g - 1]) times its step's density."""

    end: Floats
    start: Floats
    gap: Floats


class Reach(NamedTuple):
    """Squared distances, by elapsed time in `_PARTS_OF_A_STRIDE`, rounded up."""

    gate: Floats
    loose: Floats
    """``loose[t, n]`` holds where the looseness is at most ``lowest + n``."""
    lowest: float
    longest: int
    """In strides."""


class TooManyCandidates(InputError):
    """The spots lie on top of each other, so that no gate is narrow enough."""


def find_pairs(
    detections: Detections,
    displacement: Displacement,
    mobility: Mobility,
    noise: Floats,
    limits: Limits,
    looseness: Looseness | None = None,
) -> Pairs:
    """The candidates. Without `looseness`, no gap is passed.

    `noise` is the relative noise of a bad pair of spots. A gate that lets in over
    `MOST_PER_DETECTION` pairs a spot is narrowed until it does not: a step with so many rivals
    says nothing of where its particle went.
    """
    timeline, count = detections.timeline, len(detections)
    if looseness is None:
        looseness = Looseness(np.zeros(count), np.zeros(count), np.zeros(1))
    scale = mobility.active / mobility.typical_sd
    steady = detections.position - displacement.path.take(detections.frame, axis=0)
    position, carried = steady * scale, np.ascontiguousarray(displacement.carried * scale)
    longest = timeline.longest_time(len(looseness.gap))
    reach = _reach(mobility, noise, min(longest, limits.longest or longest), timeline, scale)
    loosest = np.maximum.reduceat(looseness.start, timeline.start[:-1])
    grid = grid_of(timeline.start, position)

    start = np.zeros(count + 1, dtype=np.int64)
    target = np.empty(MOST_PER_DETECTION * count + _SPARE, np.int32)  # untouched pages are free
    for _ in range(_NARROWINGS):
        if _search(timeline, position, grid, carried, reach, looseness, loosest, start, target):
            source = np.repeat(np.arange(count, dtype=np.int32), np.diff(start))
            return in_range(detections, source, target[: start[-1]].copy(), limits.search_range)
        gate = reach.gate / 2
        reach = reach._replace(gate=gate, loose=np.minimum(reach.loose, gate[:, None]))
    raise TooManyCandidates(
        f"The spots lie on top of each other: even at the shortest distances each has over "
        f"{MOST_PER_DETECTION} candidate links, which is the limit. Remove duplicated spots."
    )


def in_range(
    detections: Detections, source: Indices, target: Indices, search_range: float | None
) -> Pairs:
    """The pairs that the user allows: within one region, and no further apart than the search
    range, drift included."""
    if detections.region is not None:
        within = detections.share_region(source, target)
        source, target = source[within], target[within]
    if search_range is None:
        return source, target
    step = detections.position[target] - detections.position[source]
    near = np.linalg.norm(step, axis=1) <= search_range
    return source[near], target[near]


def merged(some: Pairs, more: Pairs) -> Pairs:
    """Each pair once."""
    source, target = (np.append(*ends).astype(np.int64) for ends in zip(some, more, strict=True))
    codes = np.sort(source << 32 | target)
    codes = codes[np.diff(codes, prepend=-1) > 0]
    return (codes >> 32).astype(np.int32), codes.astype(np.int32)


def gate_radius(mobility: Mobility) -> float:
    """The longest candidate step in x and y, between typical spots in neighbouring frames."""
    lateral = (mobility.unit_variance * mobility.active)[:, :2].max(axis=1)
    return float(np.sqrt((2 * lateral * _gate_depth(mobility)).max()))


def _gate_depth(mobility: Mobility) -> Floats:
    """How far each class's log density falls before `_MISSED_STEPS` of all steps lie beyond."""
    return np.asarray(np.log(mobility.share.clip(1e-3) / _MISSED_STEPS) + mobility.active.sum() - 2)


def _reach(
    mobility: Mobility, noise: Floats, longest: int, timeline: Timeline, scale: Floats
) -> Reach:
    lag = (np.diff(timeline.clock) - np.diff(timeline.time))[np.diff(timeline.block) == 0]
    duration = longest + np.sort(lag.clip(0))[-longest:].sum()
    elapsed = np.arange(int(duration * _PARTS_OF_A_STRIDE) + 2).clip(1) / _PARTS_OF_A_STRIDE
    variance = mobility.step_variance(elapsed, np.tile(noise, (len(elapsed), 1)))
    spread = 2 * (variance * scale**2).max(axis=2)

    def squared_reach(depth: Floats) -> Floats:
        """How far any class goes before its log density has fallen by `depth`."""
        return np.asarray(np.where(depth > 0, spread * depth, -1.0).max(axis=-1))

    gate = squared_reach(_gate_depth(mobility))
    quiet = mobility.step_variance(elapsed, np.ones((len(elapsed), 3)))
    peak = -0.5 * np.log(2 * np.pi * quiet[..., mobility.active]).sum(axis=2) - np.log(LEAST_ODDS)
    lowest = float(-peak.max())
    loose = squared_reach(peak + lowest + np.arange(_LEVELS)[:, None, None])
    return Reach(gate, np.ascontiguousarray(np.minimum(loose, gate).T), lowest, longest)


@kernel
def _search(
    timeline: Timeline,
    position: Floats,
    grid: Grid,
    carried: Floats,
    reach: Reach,
    looseness: Looseness,
    loosest: Floats,
    start: Ints,
    target: Indices,
) -> bool:
    """Fill `start` and `target`; False if there is no room."""
    first, time, tick, block, clock = timeline
    corner, per_length, shape, cells, spot, place = grid
    top, known = reach.loose.shape[1] - 1, carried.shape[1]
    count = 0
    for f in range(len(time)):
        ahead = 0
        for g in range(f + 1, len(time)):
            too_late = tick[g] - tick[f] > len(looseness.gap) or time[g] - time[f] > reach.longest
            if too_late or block[g] != block[f]:
                break
            ahead += 1
        for i in range(first[f], first[f + 1]):
            for g in range(f + 1, f + 1 + ahead):
                gap = tick[g] - tick[f]
                elapsed = int((clock[g] - clock[f]) * _PARTS_OF_A_STRIDE + 0.999)
                level = looseness.end[i] + looseness.gap[gap - 1] - reach.lowest + 1
                widest = reach.gate[elapsed]
                if gap > 1:
                    widest = reach.loose[elapsed, int(min(max(level + loosest[g], 0.0), top))]
                    if widest < 0:
                        continue
                x, y, z = position[i, 0], position[i, 1], position[i, 2]
                if known:
                    last = min(gap, known)
                    x += carried[i, last - 1, 0] * gap / last
                    y += carried[i, last - 1, 1] * gap / last
                    z += carried[i, last - 1, 2] * gap / last
                radius, u, v = np.sqrt(widest), x - corner[g, 0], y - corner[g, 1]
                low = cell_of((v - radius) * per_length[1], shape[1])
                high = cell_of((v + radius) * per_length[1], shape[1]) + 1
                left = cell_of((u - radius) * per_length[0], shape[0])
                for column in range(left, cell_of((u + radius) * per_length[0], shape[0]) + 1):
                    base = (g * shape[0] + column) * shape[1]
                    for n in range(np.uint64(cells[base + low]), np.uint64(cells[base + high])):
                        squared = (place[n, 0] - x) ** 2 + (place[n, 1] - y) ** 2
                        squared += (place[n, 2] - z) ** 2
                        if squared > widest:
                            continue
                        j = spot[n]
                        own = int(min(max(level + looseness.start[j], 0.0), top))
                        if gap == 1 or squared <= reach.loose[elapsed, own]:
                            if count == len(target):
                                return False
                            at = count
                            while at > start[i] and target[at - 1] > j:
                                target[at] = target[at - 1]
                                at -= 1
                            target[at] = j
                            count += 1
            start[i + 1] = count
    return True
