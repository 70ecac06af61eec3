"""The candidate links as a graph in order of time, in units that make no scale special.

Lengths are in units of a typical step, and times in units of the usual link's interval.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, kernel, sums_by
from linksure.kinetics.motion import Motion

_INTERVAL_BIN = 0.05  # of the log: intervals this close share one matrix of switching chances
_MARGIN = 2.5  # in step sds: 0.6% of the steps that start there reach the edge
# Where this share of the steps would cross an edge, the rest head inward by 0.11 sd, and those that
# arrive head outward by as much: a false noise of 0.012 of their variance, and less further in.
_NEAR_EDGE = 0.05
_LONG_STEP = 0.95  # the quantile that stands for the fast molecules


class Steps(NamedTuple):
    """What was measured, in the graph's units. The arrays are per link unless said."""

    motion: Motion
    step: Floats
    """Without drift, shape (links, axes)."""
    interval: Floats
    direct: Flags
    """Whether the link passes over no frame."""
    weight: Floats
    """How much the link counts in the fit, besides its probability."""
    stands_for: Floats
    """How many steps, with those that the edge of a region cut off. It is part of `weight`."""
    remembers: Flags
    """Whether the step is judged given the last, along x and y."""
    wild: Floats
    """The density of the step, were it a wrong link."""
    noise: Floats
    """Each spot's stated variance over the typical one, else 1: along x and y, and along any z."""
    has_next: Flags
    """Per spot: whether a successor would have been seen, so that its lack is a loss."""
    padding: float
    """A variance added to every step, which keeps rounded coordinates from making a state."""
    length: float
    """The unit of length, in the motion's."""
    time: float
    """The unit of time, in frames."""

    def take(self, which: Flags) -> "Steps":
        """These links only."""
        return self._replace(
            motion=self.motion.with_links(which),
            step=self.step[which],
            interval=self.interval[which],
            direct=self.direct[which],
            weight=self.weight[which],
            stands_for=self.stands_for[which],
            remembers=self.remembers[which],
            wild=self.wild[which],
        )

    def of_spots(self, which: Flags) -> "Steps":
        """These spots only, and the links among them."""
        among = self.take(which[self.motion.source] & which[self.motion.target])
        return among._replace(
            motion=among.motion.with_spots(which),
            noise=self.noise[which],
            has_next=self.has_next[which],
        )


class Graph(NamedTuple):
    """`Steps` as the filter reads them: every spot comes after all that link to it."""

    spot: Ints
    """The spots that have a link, in that order."""
    first: Ints
    """The links out of ``spot[n]`` are ``link[first[n] : first[n + 1]]``."""
    link: Ints
    target: Ints
    probability: Floats
    step: Floats
    interval: Floats
    kind: Ints
    """Per link: which of `intervals` stands for its own."""
    direct: Flags
    remembers: Flags
    wild: Floats
    noise: Floats
    padding: float
    incoming: Floats
    """Per spot: the probability that it has a predecessor."""
    carry: Floats
    starts: Floats
    """The weights of each link, and at each spot of a new track, in the spot's belief."""
    slot: Ints
    """Per spot: where its belief is kept. Spots that are never under way together share one."""
    intervals: Floats


def steps_of(motion: Motion, step: Floats) -> Steps:
    """Scale the steps, and weigh them.

    A link over n frames counts ``1 / n^2``: it is the least sure, and gives D only if the motion is
    free for that long. One that starts near the edge of the field counts nothing, since a wall or
    the border of the picture cuts such steps short. A mask's regions may be too small for that:
    there, each step also counts for those of its length that ended outside. That restores the
    steps' lengths but not their directions, and a turn at an edge looks like localisation noise:
    so a step from near an edge is judged by itself. A gap there counts nothing, since it may have
    been spent outside.
    """
    frames = motion.spans()
    direct, interval = frames <= 1, motion.interval
    usual = motion.probability * direct
    time = float(usual @ interval / usual.sum())
    interval = interval / time
    speed = np.sqrt((step**2).mean(axis=1) / interval)
    moving = speed > 0
    length = weighted_quantile(speed[moving], motion.probability[moving], _LONG_STEP) / math.sqrt(3)
    reach = _MARGIN * length * np.sqrt(interval)
    stands_for, remembers = np.ones(len(step)), np.ones(len(step), dtype=np.bool_)
    if motion.edges is not None:
        stands_for = 1 / motion.edges.inside(motion.source, step)
        remembers = motion.edges.crossing(np.array([length**2]))[motion.source, 0] < _NEAR_EDGE
    weight = _clear_of_edge(motion, reach) * stands_for / np.maximum(frames, 1) ** 2
    weight *= direct | remembers
    size = np.abs(motion.step)
    padding = float(size[size > 0].min() / length) ** 2 / 6 + 1e-9
    step = step / length
    wild, noise = _wild_density(step, interval), relative_noise(motion)
    has_next = motion.frame < motion.frame[motion.target].max()
    return Steps(
        motion,
        step,
        interval,
        direct,
        weight,
        stands_for,
        remembers,
        wild,
        noise,
        has_next,
        padding,
        length,
        time,
    )


def weighted_quantile(values: Floats, weight: Floats, share: float) -> float:
    """The least value that has this share of the weight at or under it."""
    order = np.argsort(values)
    below = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(below, share * below[-1])]])


def graph_of(steps: Steps) -> Graph:
    """Order the spots group by group, so that few beliefs are under way at once."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    motion, spots = steps.motion, len(steps.noise)
    source, target, probability = motion.source, motion.target.copy(), motion.probability.copy()
    pairs = coo_array((np.ones(len(source)), (source, target)), shape=(spots, spots))
    group = connected_components(pairs, directed=False)[1]
    spot = np.union1d(source, target)
    spot = spot[np.lexsort((motion.frame[spot], group[spot]))]
    rank = np.zeros(spots, dtype=np.int64)
    rank[spot] = np.arange(len(spot))
    link = np.argsort(rank[source], kind="stable")
    first = np.searchsorted(rank[source[link]], np.arange(len(spot) + 1))
    kind = np.unique(np.round(np.log(steps.interval) / _INTERVAL_BIN), return_inverse=True)[1]
    intervals = sums_by(kind, steps.interval) / np.bincount(kind)
    incoming = sums_by(target, probability, spots)
    return Graph(
        spot=spot,
        first=first,
        link=link,
        target=target,
        probability=probability,
        step=np.ascontiguousarray(steps.step),
        interval=steps.interval,
        kind=kind,
        direct=steps.direct,
        remembers=steps.remembers,
        wild=steps.wild,
        noise=steps.noise,
        padding=steps.padding,
        incoming=incoming,
        carry=probability,
        starts=np.maximum(1 - incoming, 1e-9),
        slot=_slots(spot, first, target[link], spots),
        intervals=intervals,
    )


def _clear_of_edge(motion: Motion, reach: Floats) -> Flags:
    """The links that start out of reach of the edge. All, if that would be under half of them."""
    linked = motion.position[np.concatenate([motion.source, motion.target])]
    start = motion.position[motion.source]
    room = np.minimum(start - linked.min(axis=0), linked.max(axis=0) - start)
    clear = np.ones(len(start), dtype=np.bool_)
    for along in (room[:, :2].min(axis=1), *room[:, 2:].T):
        narrower = clear & (along > reach)
        if motion.probability @ narrower > motion.probability.sum() / 2:
            clear = narrower
    return clear


def _wild_density(step: Floats, interval: Floats) -> Floats:
    """A Cauchy law, whose tail admits any length, hollowed so that it claims no ordinary step.

    Its scale s is twice a long step's, and the hollow is the factor ``(r^2 / (s^2 + r^2))^2``.
    """
    axes, square = step.shape[1], (step**2).sum(axis=1)
    scale, power = 4 * 3 * axes * np.maximum(interval, 1), (axes + 1) / 2
    cauchy = math.gamma(power) * np.sqrt(scale) / (math.pi * (scale + square)) ** power
    kept = axes * (axes + 2) / ((axes + 1) * (axes + 3))
    return np.asarray(cauchy * (square / (scale + square)) ** 2 / kept)


def relative_noise(motion: Motion) -> Floats:
    """See `Steps.noise`."""
    noise = np.ones((len(motion.frame), motion.position.shape[1] - 1))
    if motion.error is not None:
        for axis, stated in enumerate(motion.error.T[1:]):
            linked = stated[motion.source]
            if np.isfinite(linked).any():
                noise[:, axis] = np.nan_to_num((stated / np.nanmedian(linked)) ** 2, nan=1.0)
    return noise


@kernel
def _slots(spot: Ints, first: Ints, target: Ints, spots: int) -> Ints:
    """A spot holds its slot from its first incoming link until its own links are done."""
    slot, free = np.full(spots, -1), np.empty(len(spot), dtype=np.int64)
    made = spare = 0
    for n in range(len(spot)):
        for at in range(first[n] - 1, first[n + 1]):
            needs = spot[n] if at < first[n] else target[at]
            if slot[needs] < 0 and spare:
                spare -= 1
                slot[needs] = free[spare]
            elif slot[needs] < 0:
                slot[needs] = made
                made += 1
        free[spare] = slot[spot[n]]
        spare += 1
    return slot
