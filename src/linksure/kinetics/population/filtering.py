"""The likelihood of the hidden Markov model: a filter that runs along every candidate link.

A molecule is in state a at one spot and in state b at the next, t later. Along one axis its step
has the variance, and with the step after it the covariance,

    V = 2 (lead D_a + (1 - lead) D_b) (t - e) + 2 e (D_a + D_b) / 3 + s_a + s_b
    c = e D_b / 3 - s_b

where e is the exposure and s a spot's noise variance (Berglund 2010). Given the steps so far, the
next one is Gaussian with a mean m and the variance ``S = V - u``. Its error ``r = step - m`` gives
the next ``m = c r / S`` and ``u = c^2 / S``: the innovations form of the Kalman filter.

A spot's *belief* holds, for each state, its probability w and the sums of ``w m`` and
``w (u - m^2)``. These add up over the earlier state and over the candidate predecessors, which
merges the Gaussians by their first two moments. So a doubtful link passes on a mixed belief, and is
not taken for a switch. The rows of a belief are w; m of x, m of y and their common u; m and u of z.

The last axis of every array is the *lane*. Lane 0 has the parameters, and each other lane has one
of them nudged. One pass thus gives every link's gradient, with one exponential for all lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, borrowing_kernel
from linksure.kinetics.population.graph import Graph

_W, _X, _Y, _U, _Z, _UZ = range(6)
_FARTHEST = 400.0  # squared sds: keeps a density above zero


class Tables(NamedTuple):
    """The model as the filter reads it. Shapes are given without the last axis, the lane."""

    transition: Floats
    """Shape (intervals, 2, states, states): over a gap, and given that the next frame shows it."""
    start: Floats
    """Per state: its probability at the first spot of a track."""
    loss: Floats
    """Per state: the chance that the next frame does not show the molecule."""
    spread: Floats
    """Shape (states, states): the growth of V with ``t - e``."""
    blur: Floats
    """Per state: ``e D / 3``."""
    noise: Floats
    """Shape (states, directions): s is this times the spot's relative variance, plus `floor`."""
    floor: Floats
    exposure: Floats
    wild: Floats
    """The share of links that are wrong. After one, a track starts anew."""


class Filtered(NamedTuple):
    """What one pass gives."""

    density: Floats
    """Shape (links, lanes): of each step, given the past."""
    seen: Floats
    """Shape (spots, lanes): the chance that the next frame shows the molecule, given the past.
    Only the rows of spots with a predecessor mean anything."""
    counts: Floats
    """Shape (2, states, states, lanes): the links over a gap and the direct ones, by a and b."""
    pairs: Floats
    """Shape (links, states, states): the probability of a and b up to that link, in lane 0."""


class _Work(NamedTuple):
    beliefs: Floats
    """By slot."""
    prior: Floats
    """w, m and u at the source of the link in hand."""
    after: Floats
    """The belief that the link passes on."""
    pair: Floats
    update: Floats
    """For one a and b: the new m and ``u - m^2``, and in row w the density over that of lane 0."""


def run_filter(graph: Graph, tables: Tables, *, keep_pairs: bool = False) -> Filtered:
    """One pass forward in time."""
    states, lanes = tables.start.shape
    links, axes = graph.step.shape
    out = Filtered(
        np.empty((links, lanes)),
        np.empty((len(graph.slot), lanes)),
        np.zeros((2, states, states, lanes)),
        np.empty((links * keep_pairs, states, states)),
    )
    belief = (states, 2 * axes, lanes)
    shapes = (graph.slot.max() + 1, *belief), belief, belief, (states, states, lanes), belief[1:]
    work = _Work(*(np.zeros(shape) for shape in shapes))
    _forward(graph, Tables(*map(np.ascontiguousarray, tables)), work, out)
    return out


@borrowing_kernel
def _forward(graph: Graph, tables: Tables, work: _Work, out: Filtered) -> None:
    states, _, lanes = work.prior.shape
    for n in range(len(graph.spot)):
        spot = graph.spot[n]
        belief = work.beliefs[graph.slot[spot]]
        _open(belief, tables, graph.starts[spot], out.seen[spot])
        for at in range(graph.first[n], graph.first[n + 1]):
            link = graph.link[at]
            direct, density, factor = graph.direct[link], out.density[link], work.update[_W]
            _predict(belief, tables.loss, direct, work.prior, factor)
            if not graph.remembers[link]:
                _forget(work.prior)
            _update(graph, tables, spot, link, work)
            _total(work.after, tables, graph.wild[link], density)
            for lane in range(lanes):
                factor[lane] = 1 / density[lane]
            _add(
                work.after, graph.carry[link], factor, work.beliefs[graph.slot[graph.target[link]]]
            )
            _add(work.pair, graph.probability[link], factor, out.counts[1 if direct else 0])
            for a in range(states if len(out.pairs) else 0):
                for b in range(states):
                    out.pairs[link, a, b] = work.pair[a, b, 0] * factor[0]
        belief.fill(0.0)


@borrowing_kernel
def _open(belief: Floats, tables: Tables, starts: float, seen: Floats) -> None:
    """Find the chance that an arriving track goes on. Then add the chance that one starts here."""
    loss, start = tables.loss, tables.start
    arrived = 1e-300
    for a in range(len(loss)):
        arrived += belief[a, _W, 0]
    seen.fill(1 - 1e-12)
    for a in range(len(loss)):
        for lane in range(len(seen)):
            seen[lane] -= belief[a, _W, lane] * loss[a, lane] / arrived
            belief[a, _W, lane] += starts * start[a, lane]


@borrowing_kernel
def _predict(belief: Floats, loss: Floats, direct: bool, prior: Floats, total: Floats) -> None:
    """Fill `prior`, given that a link with or without a gap leaves the spot."""
    states, rows, lanes = belief.shape
    kept = 1.0 if direct else 0.0
    total.fill(0.0)
    for a in range(states):
        for lane in range(lanes):
            total[lane] += belief[a, _W, lane] * (kept - loss[a, lane])
    for a in range(states):
        for lane in range(lanes):
            w = belief[a, _W, lane]
            x, y = belief[a, _X, lane] / w, belief[a, _Y, lane] / w
            prior[a, _U, lane] = belief[a, _U, lane] / w + (x * x + y * y) / 2
            prior[a, _W, lane] = w * (kept - loss[a, lane]) / total[lane]
            prior[a, _X, lane], prior[a, _Y, lane] = x, y
        for lane in range(lanes if rows > _Z else 0):
            z = belief[a, _Z, lane] / belief[a, _W, lane]
            prior[a, _UZ, lane] = belief[a, _UZ, lane] / belief[a, _W, lane] + z * z
            prior[a, _Z, lane] = z


@borrowing_kernel
def _forget(prior: Floats) -> None:
    """Along x and y, the last step says nothing of the next but its state."""
    for a in range(len(prior)):
        for lane in range(prior.shape[2]):
            prior[a, _X, lane] = prior[a, _Y, lane] = prior[a, _U, lane] = 0.0


@borrowing_kernel
def _update(graph: Graph, tables: Tables, source: int, link: int, work: _Work) -> None:
    """Fill `pair` with the joint density of a, b and the step, and `after` with its sums by b."""
    _, prior, after, pair, update = work
    states, rows, lanes = prior.shape
    transition = tables.transition[graph.kind[link], 1 if graph.direct[link] else 0]
    after.fill(0.0)
    for a in range(states):
        for b in range(states):
            _covariances(graph, tables, source, link, a, b, 0, update[_U], update[_X])
            density = _lateral(graph.step[link], graph.padding, prior[a], update)
            if rows > _Z:
                _covariances(graph, tables, source, link, a, b, 1, update[_UZ], update[_Z])
                density *= _axial(graph.step[link, 2], graph.padding, prior[a], update)
            for lane in range(lanes):
                joint = prior[a, _W, lane] * transition[a, b, lane] * density * update[_W, lane]
                pair[a, b, lane] = joint
                after[b, _W, lane] += joint
            for row in range(1, rows):
                for lane in range(lanes):
                    after[b, row, lane] += pair[a, b, lane] * update[row, lane]


@borrowing_kernel
def _covariances(
    graph: Graph,
    tables: Tables,
    source: int,
    link: int,
    a: int,
    b: int,
    direction: int,
    variance: Floats,
    covariance: Floats,
) -> None:
    """V and c."""
    here, there = graph.noise[source, direction], graph.noise[graph.target[link], direction]
    interval, padding = graph.interval[link], graph.padding
    _, _, _, spread, blur, noise, floor, exposure, _ = tables
    for lane in range(len(variance)):
        behind = noise[a, direction, lane] * here + floor[a, direction, lane]
        ahead = noise[b, direction, lane] * there + floor[b, direction, lane]
        moved = spread[a, b, lane] * max(interval - exposure[lane], 0.0)
        variance[lane] = moved + 2 * (blur[a, lane] + blur[b, lane]) + behind + ahead + padding
        covariance[lane] = blur[b, lane] - ahead


@borrowing_kernel
def _lateral(step: Floats, padding: float, prior: Floats, update: Floats) -> float:
    """Turn V and c into the update along x and y. Returns the density in lane 0."""
    x, y, base = step[0], step[1], update[_U, 0] - prior[_U, 0]
    square = (((x - prior[_X, 0]) ** 2 + (y - prior[_Y, 0]) ** 2) / 2 + padding) / base
    for lane in range(prior.shape[1]):
        precision = 1 / (update[_U, lane] - prior[_U, lane])
        miss_x, miss_y = x - prior[_X, lane], y - prior[_Y, lane]
        miss, gain = (miss_x**2 + miss_y**2) / 2, update[_X, lane] * precision
        update[_W, lane] = (base - miss - padding) * precision + square
        update[_U, lane] = gain * (update[_X, lane] - gain * miss)
        update[_X, lane], update[_Y, lane] = gain * miss_x, gain * miss_y
    return float(math.exp(-min(square, _FARTHEST / 2)) / (2 * math.pi * base))


@borrowing_kernel
def _axial(step: float, padding: float, prior: Floats, update: Floats) -> float:
    """The same along z."""
    base = update[_UZ, 0] - prior[_UZ, 0]
    square = ((step - prior[_Z, 0]) ** 2 + padding) / base
    for lane in range(prior.shape[1]):
        precision, miss = 1 / (update[_UZ, lane] - prior[_UZ, lane]), step - prior[_Z, lane]
        gain = update[_Z, lane] * precision
        update[_W, lane] += ((base - miss**2 - padding) * precision + square - 1) / 2
        update[_UZ, lane] = gain * (update[_Z, lane] - gain * miss**2)
        update[_Z, lane] = gain * miss
    return math.exp(-min(square, _FARTHEST) / 2) / math.sqrt(2 * math.pi * base)


@borrowing_kernel
def _total(after: Floats, tables: Tables, wild_density: float, density: Floats) -> None:
    """Add the chance that the link is wrong, and sum over the states."""
    wild, start = tables.wild, tables.start
    density.fill(0.0)
    for b in range(len(after)):
        for lane in range(len(density)):
            after[b, _W, lane] += wild[lane] * wild_density * start[b, lane]
            density[lane] += after[b, _W, lane]


@borrowing_kernel
def _add(values: Floats, weight: float, factor: Floats, sums: Floats) -> None:
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            for lane in range(len(factor)):
                sums[i, j, lane] += weight * factor[lane] * values[i, j, lane]
