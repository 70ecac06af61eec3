"""Exact probabilities, by a forward and a backward pass over the states of a plan.

A state is the set of open nodes that visited nodes have taken. Its forward value is the total
weight of the visited nodes' choices that lead to it, and its backward value that of the ways to
finish from it.
"""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph
from linksure.association.probabilities.elimination_order import NO_BIT, Plan, plan_visits
from linksure.association.probabilities.weights import Weights
from linksure.errors import InputError
from linksure.kernels import Floats, Ints, borrowing_kernel, inner_kernel, map_threads

MOST_STATES = 2**26  # of one component, at 8 bytes each

_CHEAP_STATES_PER_NODE = 400
_STATES_PER_PIECE = 2**18
_SAFE_RANGE = 1e30


class Tables(NamedTuple):
    """The values of one component's states."""

    values: Floats  # forward, and later backward, values at the current visit
    free: Floats  # for every visit, the forward values of the states that leave its node free
    scale: Floats  # the factor applied at each node's visit, against overflow


def solve_all(graph: Graph, weights: Weights, remedy: str) -> tuple[Floats, float]:
    """Each arc's probability and the log total weight, or a refusal before any of that work."""
    plan = plan_visits(graph)
    if plan.states.max(initial=0) > MOST_STATES:
        worst = np.argmax(plan.states)
        nodes = plan.order.nodes[plan.order.start[worst] : plan.order.start[worst + 1]]
        raise InputError(
            f"The exact answer for the {np.count_nonzero(nodes < graph.n_rows):,} rows connected "
            f"to row {nodes.min()} would pass the budget of {MOST_STATES:,} states. {remedy}."
        )
    return _solve(graph, weights, plan, np.arange(len(plan.states)))


def solve_cheap(graph: Graph, weights: Weights, *, spare: float) -> tuple[Floats, Ints]:
    """Solve what `plan_cheap` chooses. Returns each arc's probability, and the unsolved arcs."""
    plan, chosen, left = plan_cheap(graph, spare)
    return _solve(graph, weights, plan, chosen)[0], left


def plan_cheap(graph: Graph, spare: float) -> tuple[Plan, Ints, Ints]:
    """Choose the components that take few states a node, and the rest if `spare` states suffice.

    Returns the plan, the chosen components, and the arcs of the others.
    """
    plan = plan_visits(graph)
    sizes = np.diff(plan.order.start)
    is_hard = plan.states > np.minimum(_CHEAP_STATES_PER_NODE * sizes, MOST_STATES)
    if plan.states[is_hard].sum() <= spare:
        is_hard[:] = False
    is_left = np.zeros(graph.n_nodes, np.bool_)
    is_left[plan.order.nodes[np.repeat(is_hard, sizes)]] = True
    left = np.flatnonzero(is_left.take(graph.neighbour[: graph.n_arcs]))
    return plan, np.flatnonzero(~is_hard), left


def pieces_of(plan: Plan, chosen: Ints) -> list[Ints]:
    """The chosen components, in groups that are each worth a thread's turn."""
    piece_of = np.cumsum(plan.states[chosen]) // _STATES_PER_PIECE
    return np.split(chosen, np.flatnonzero(np.diff(piece_of)) + 1)


def new_tables(plan: Plan, piece: Ints, scale: Floats) -> Tables:
    """Room for the largest component of a piece."""
    size = int(plan.states[piece].max(initial=0)) + 1
    return Tables(np.empty(size), np.empty(size), scale)


def _solve(graph: Graph, weights: Weights, plan: Plan, chosen: Ints) -> tuple[Floats, float]:
    """Each arc's probability in the chosen components (else 0), and their log total weight."""
    probability, scale = np.zeros(graph.n_arcs), np.empty(graph.n_nodes)

    def solve_piece(piece: Ints) -> float:
        tables = new_tables(plan, piece, scale)
        return _solve_components(graph, weights, plan, piece, tables, probability)

    return probability, sum(map_threads(solve_piece, pieces_of(plan, chosen)))


@borrowing_kernel
def _solve_components(
    graph: Graph, weights: Weights, plan: Plan, piece: Ints, tables: Tables, probability: Floats
) -> float:
    log_total = 0.0
    for component in piece:
        first, stop = plan.order.start[component], plan.order.start[component + 1]
        stored, log_scale = forward(graph, weights, plan, first, stop, tables)
        log_total += np.log(tables.values[0]) - log_scale
        tables.values[0] = 1 / tables.values[0]
        backward(graph, weights, plan, first, stop, stored, tables, probability)
    return log_total


@inner_kernel
def forward(
    graph: Graph, weights: Weights, plan: Plan, first: int, stop: int, tables: Tables
) -> tuple[int, float]:
    """Visiting v: ``f'(S) = f(S + v) + miss(v) f(S) + sum over u in S of weight(uv) f(S - u)``.

    Returns how many values it stored, and the log of the product of its scale factors.
    """
    values, free, scales = tables
    values[0], size, stored, scale, log_scale = 1.0, 1, 0, 1.0, 0.0
    for place in range(first, stop):
        node = plan.order.nodes[place]
        was_open = plan.own_bit[node] != NO_BIT
        own = 1 << plan.own_bit[node] if was_open else size
        kept, largest, miss = size >> was_open, 0.0, weights.miss[node]
        for state in range(kept):
            before = state + (state & -own)  # with a zero put in at the node's bit
            taken = values[before + own] * scale if was_open else 0.0
            free[stored + state] = values[before] * scale
            values[state] = taken + miss * free[stored + state]
            largest = max(largest, taken + free[stored + state])
        size = 1 << plan.width[node]
        for state in range(kept, size):
            values[state] = 0.0
        for half in range(graph.start[node], graph.start[node + 1]):
            if plan.half_bit[half] != NO_BIT:
                other, state, weight = 1 << plan.half_bit[half], 0, weights.arc[half]
                while state < kept:
                    values[state + other] += weight * free[stored + state]
                    state = (state + other + 1) & ~other
        stored += kept
        scales[node] = scale
        if scale != 1.0:
            log_scale += np.log(scale)
        scale = 1.0 if 1 / _SAFE_RANGE < largest < _SAFE_RANGE else 1 / largest
    return stored, log_scale


@inner_kernel
def backward(
    graph: Graph,
    weights: Weights,
    plan: Plan,
    first: int,
    stop: int,
    stored: int,
    tables: Tables,
    probability: Floats,
) -> None:
    """The transpose of `forward`. ``P(uv) = weight(uv) sum over S of f(S) b'(S + u)``.

    It leaves in `tables.free` the backward values of the states that leave each node free.
    """
    values, free, scales = tables
    for place in range(stop - 1, first - 1, -1):
        node = plan.order.nodes[place]
        was_open = plan.own_bit[node] != NO_BIT
        size = 1 << plan.width[plan.order.nodes[place - 1]] if place > first else 1
        own, kept = 1 << plan.own_bit[node] if was_open else size, size >> was_open
        stored -= kept
        halves = range(graph.start[node], graph.start[node + 1])
        for half in halves:
            if plan.half_bit[half] != NO_BIT:
                other, state, total = 1 << plan.half_bit[half], 0, 0.0
                while state < kept:
                    total += free[stored + state] * values[state + other]
                    state = (state + other + 1) & ~other
                probability[min(half, graph.twin[half])] = weights.arc[half] * total
        # The forward values are spent, so their place takes the backward ones.
        for state in range(kept):
            free[stored + state] = weights.miss[node] * values[state]
        for half in halves:
            if plan.half_bit[half] != NO_BIT:
                other, state, weight = 1 << plan.half_bit[half], 0, weights.arc[half]
                while state < kept:
                    free[stored + state] += weight * values[state + other]
                    state = (state + other + 1) & ~other
        for state in range(kept - 1, -1, -1):
            before = state + (state & -own)
            if was_open:
                values[before + own] = values[state] * scales[node]
            values[before] = free[stored + state] * scales[node]
