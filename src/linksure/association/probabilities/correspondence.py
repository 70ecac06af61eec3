"""The paper's two estimators: likelihood-weighted means over a set of hypotheses.

The Traditional Method averages whether an arc is in the hypothesis. The Correspondence Method
averages Q, the arc's probability within its cluster: ``Q = 1 / (1 + extra + total)``. `total` sums
the switch values ``S(ab, xy) = L(xb) L(ay) / (L(ab) L(xy))`` over the hypothesis's arcs that share
no end with the target ab, and `extra` is the switch value of the arc that pairs the ends which ab
would displace. A free node counts as an arc to the null node, and so does the null node, once.
"""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph, connect
from linksure.association.hypotheses import Hypotheses
from linksure.association.solve.shortest_paths import FREE, widen
from linksure.kernels import Flags, Floats, Indices, Ints, kernel, sums_by

_LARGEST_EXPONENT = 600.0
# A sum that has fallen this far from its peak has lost digits, and is taken afresh.
_LARGEST_FALL = 1e4
_CLEAN, _CHANGED, _END_MOVED = range(3)


class _State(NamedTuple):
    """The current hypothesis."""

    graph: Graph
    cost: Floats  # on halves
    mate: Indices
    mate_cost: Floats  # of each node's arc; 0 if it is free
    cost_to: Floats  # work space: the costs from one node to its neighbours, else inf


class _Targets(NamedTuple):
    graph: Graph  # the target arcs alone, on the same nodes
    cost: Floats
    is_near: Flags  # whether each node has an arc to an end of a target
    total: Floats
    peak: Floats
    extra: Floats
    status: Ints
    dirty: Ints  # the targets that are not clean, after their count


class _Mean(NamedTuple):
    """Each target's Q has stood at `q` since the weights of the hypotheses summed to `since`."""

    q: Floats
    since: Floats
    mean: Floats


def traditional(hypotheses: Hypotheses, n_arcs: int) -> Floats:
    """Each arc's share of the hypotheses' total likelihood."""
    first, start, rows, held, _ = hypotheses
    weights = np.repeat(hypotheses.weights(), np.diff(start))
    probability = sums_by(held[held != FREE], weights[held != FREE], n_arcs)
    unchanged = 1 - sums_by(rows, weights, len(first))
    probability[first[first != FREE]] = unchanged[first != FREE]
    return probability.clip(0, 1)


def correspondence(graph: Graph, costs: Floats, hypotheses: Hypotheses, arcs: Ints) -> Floats:
    """The likelihood-weighted mean of Q for each of the target `arcs` (ascending)."""
    n_nodes, count = graph.n_nodes, len(arcs)
    mate, cost_to = np.full(n_nodes, FREE, np.int32), np.full(n_nodes, np.inf)
    state = _State(graph, graph.on_halves(costs), mate, np.zeros(n_nodes), cost_to)
    rows, columns = graph.ends()
    held = hypotheses.first[hypotheses.first != FREE]
    mate[rows[held]], mate[columns[held]] = columns[held], rows[held]
    state.mate_cost[rows[held]] = state.mate_cost[columns[held]] = costs[held]

    chosen = connect(rows[arcs], columns[arcs], graph.n_rows, n_nodes - graph.n_rows)
    is_end, is_near = np.diff(chosen.start) > 0, np.zeros(n_nodes, np.bool_)
    is_near[rows[is_end[columns]]] = is_near[columns[is_end[rows]]] = True
    # An infinite peak has every sum taken afresh for the first hypothesis.
    total, peak, extra = np.zeros(count), np.full(count, np.inf), np.zeros(count)
    status, dirty = np.full(count, _END_MOVED, np.int64), np.r_[count, :count].astype(np.int64)
    targets = _Targets(chosen, costs[arcs], is_near, total, peak, extra, status, dirty)

    mean = _Mean(np.zeros(count), np.zeros(count), np.zeros(count))
    before = np.concatenate([[0.0], np.cumsum(hypotheses.weights())])
    _refresh(state, targets, mean, 0.0)
    if len(before) > 2:
        _follow(state, targets, mean, hypotheses, before, hypotheses.first.copy())
    probability: Floats = mean.mean + mean.q * (before[-1] - mean.since)
    return probability.clip(0, 1)


@kernel
def _follow(
    state: _State,
    targets: _Targets,
    mean: _Mean,
    hypotheses: Hypotheses,
    before: Floats,
    wanted: Ints,
) -> None:
    """Go through the later hypotheses, changing only the arcs that differ from the one before."""
    first, start, rows, held, _ = hypotheses
    neighbour = state.graph.neighbour
    for index in range(1, len(start) - 1):
        for change in range(start[index - 1], start[index]):
            wanted[rows[change]] = first[rows[change]]
        for change in range(start[index], start[index + 1]):
            wanted[rows[change]] = held[change]
        for row in rows[start[index - 1] : start[index + 1]]:
            column = state.mate[row]
            if column != FREE and (wanted[row] == FREE or neighbour[wanted[row]] != column):
                _switch(state, targets, row, widen(column), state.mate_cost[row], -1.0)
        for row in rows[start[index - 1] : start[index + 1]]:
            arc = wanted[row]
            if arc != FREE and state.mate[row] == FREE:
                _switch(state, targets, row, widen(neighbour[arc]), state.cost[arc], 1.0)
        _refresh(state, targets, mean, before[index])


@kernel
def _switch(state: _State, targets: _Targets, x: int, y: int, cost_xy: float, sign: float) -> None:
    """Put the arc xy in (`sign` 1) or take it out (-1), and update every total that it enters."""
    graph, cost, mate, mate_cost, cost_to = state
    start, other_end = targets.graph.start, targets.graph.neighbour
    mate[x], mate[y] = (y, x) if sign > 0 else (FREE, FREE)
    mate_cost[x] = mate_cost[y] = cost_xy if sign > 0 else 0.0
    for node in (x, y):
        if targets.is_near[node]:
            _switch_null_arc(state, targets, node, -sign)
    if not (targets.is_near[x] and targets.is_near[y]):
        return
    for xb in range(graph.start[x], graph.start[x + 1]):
        cost_to[graph.neighbour[xb]] = cost[xb]
    for ya in range(graph.start[y], graph.start[y + 1]):
        a = graph.neighbour[ya]
        for ab in range(start[a], start[a + 1]):
            if a != x and other_end[ab] != y and cost_to[other_end[ab]] < np.inf:
                log_switch = targets.cost[ab] + cost_xy - cost[ya] - cost_to[other_end[ab]]
                _add(targets, ab, sign * _bounded_exp(log_switch), widen(_CHANGED))
    for xb in range(graph.start[x], graph.start[x + 1]):
        cost_to[graph.neighbour[xb]] = np.inf


@kernel
def _switch_null_arc(state: _State, targets: _Targets, node: int, sign: float) -> None:
    """A node becomes free (`sign` 1) or taken (-1). Its own targets will need a new `extra`."""
    graph, chosen = state.graph, targets.graph
    for half in range(graph.start[node], graph.start[node + 1]):
        end = graph.neighbour[half]
        for target_half in range(chosen.start[end], chosen.start[end + 1]):
            target = min(target_half, chosen.twin[target_half])
            if chosen.neighbour[target_half] == node:
                _add(targets, target, 0.0, widen(_END_MOVED))
            else:
                value = _bounded_exp(targets.cost[target] - state.cost[half])
                _add(targets, target, sign * value, widen(_CHANGED))


@kernel
def _add(targets: _Targets, target: int, value: float, status: int) -> None:
    targets.total[target] += value
    targets.peak[target] = max(targets.peak[target], targets.total[target])
    if targets.status[target] == _CLEAN:
        targets.dirty[0] += 1
        targets.dirty[targets.dirty[0]] = target
    targets.status[target] = max(targets.status[target], status)


@kernel
def _refresh(state: _State, targets: _Targets, mean: _Mean, weight_before: float) -> None:
    """Bring Q up to date for the targets that are not clean, closing their old value's account."""
    chosen, total = targets.graph, targets.total
    for target in targets.dirty[1 : targets.dirty[0] + 1]:
        a, b = chosen.neighbour[chosen.twin[target]], chosen.neighbour[target]
        if targets.peak[target] > _LARGEST_FALL * (1 + total[target]):
            total[target] = targets.peak[target] = _total(state, a, b, targets.cost[target])
        if targets.status[target] == _END_MOVED:
            targets.extra[target] = _extra(state, a, b, targets.cost[target])
        targets.status[target] = _CLEAN
        mean.mean[target] += mean.q[target] * (weight_before - mean.since[target])
        mean.q[target] = 1 / (1 + targets.extra[target] + total[target])
        mean.since[target] = weight_before
    targets.dirty[0] = 0


@kernel
def _total(state: _State, a: int, b: int, cost_ab: float) -> float:
    (_, start, neighbour, _), cost, mate, mate_cost, cost_to = state
    total = _bounded_exp(cost_ab)
    for bx in range(start[b], start[b + 1]):
        if neighbour[bx] != a:
            cost_to[neighbour[bx]] = cost[bx]
            if mate[neighbour[bx]] == FREE:
                total += _bounded_exp(cost_ab - cost[bx])
    for ay in range(start[a], start[a + 1]):
        y = neighbour[ay]
        cost_xb = 0.0 if mate[y] == FREE else cost_to[mate[y]]
        if y != b and cost_xb < np.inf:
            total += _bounded_exp(cost_ab + mate_cost[y] - cost[ay] - cost_xb)
    for bx in range(start[b], start[b + 1]):
        cost_to[neighbour[bx]] = np.inf
    return total


@kernel
def _extra(state: _State, a: int, b: int, cost_ab: float) -> float:
    """Infinite, so that Q is 0, where the displaced ends have no arc between them."""
    (_, start, neighbour, _), cost, mate, mate_cost, _ = state
    x, y = mate[b], mate[a]
    if y == b or (x == FREE and y == FREE):
        return 0.0
    log_switch = cost_ab - mate_cost[a] - mate_cost[b]
    if x == FREE or y == FREE:
        return _bounded_exp(log_switch)
    for xy in range(start[x], start[x + 1]):
        if neighbour[xy] == y:
            return _bounded_exp(log_switch + cost[xy])
    return np.inf


@kernel
def _bounded_exp(exponent: float) -> float:
    return float(np.exp(min(exponent, _LARGEST_EXPONENT)))
