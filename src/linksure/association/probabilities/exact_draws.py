"""Independent draws of whole hypotheses, from the backward values of the exact method.

A draw visits the nodes in the plan's order. A node v that no earlier one has taken chooses, in the
state S, its miss with the probability ``miss(v) b'(S) / b(S)``, and a later neighbour u with
``weight(uv) b'(S + u) / b(S)``. Here b and b' are the backward values before and after the visit.
"""

import numpy as np
from numpy.typing import NDArray

from linksure.association.graph import Graph
from linksure.association.probabilities.elimination_order import NO_BIT, Plan
from linksure.association.probabilities.exact import (
    Tables,
    backward,
    forward,
    new_tables,
    pieces_of,
)
from linksure.association.probabilities.weights import Weights
from linksure.association.solve.shortest_paths import widen
from linksure.kernels import Floats, Ints, inner_kernel, kernel, map_threads

_MISS = -1


def draw_exactly(
    graph: Graph,
    weights: Weights,
    plan: Plan,
    chosen: Ints,
    rng: np.random.Generator,
    draws: NDArray[np.int64],
) -> None:
    """Write into each of `draws` the columns of the chosen components' assigned rows."""
    probability, scale = np.empty(graph.n_arcs), np.empty(graph.n_nodes)
    offset = np.empty(graph.n_nodes, np.int64)

    def draw_piece(task: tuple[Ints, np.random.Generator]) -> None:
        piece, stream = task
        tables = new_tables(plan, piece, scale)
        _draw_components(graph, weights, plan, piece, tables, probability, offset, stream, draws)

    pieces = pieces_of(plan, chosen)
    list(map_threads(draw_piece, zip(pieces, rng.spawn(len(pieces)), strict=True)))


@kernel
def _draw_components(
    graph: Graph,
    weights: Weights,
    plan: Plan,
    piece: Ints,
    tables: Tables,
    probability: Floats,
    offset: Ints,
    rng: np.random.Generator,
    draws: NDArray[np.int64],
) -> None:
    """`offset` is where each visit's values begin in `tables.free`."""
    for component in piece:
        first, stop = plan.order.start[component], plan.order.start[component + 1]
        stored, _ = forward(graph, weights, plan, first, stop, tables)
        at_end = tables.values[0] = 1 / tables.values[0]
        backward(graph, weights, plan, first, stop, stored, tables, probability)
        offset[first], size = 0, 1
        for place in range(first, stop - 1):
            node = plan.order.nodes[place]
            offset[place + 1] = offset[place] + (size >> (plan.own_bit[node] != NO_BIT))
            size = 1 << plan.width[node]
        for draw in range(len(draws)):
            state = widen(0)
            for place in range(first, stop):
                node = plan.order.nodes[place]
                state, is_taken = _without(state, plan.own_bit[node])
                if is_taken:
                    continue
                left = rng.random() * tables.free[offset[place] + state]
                left -= weights.miss[node] * _onward(
                    plan, tables, offset, place, stop, state, at_end
                )
                choice = _MISS
                for half in range(graph.start[node], graph.start[node + 1]):
                    bit = plan.half_bit[half]
                    if left >= 0 and bit != NO_BIT and not state >> bit & 1:
                        value = _onward(plan, tables, offset, place, stop, state | 1 << bit, at_end)
                        left -= weights.arc[half] * value
                        # Should rounding leave something over, the last possible choice stands.
                        choice = half if value > 0 else choice
                if choice != _MISS:
                    state |= 1 << plan.half_bit[choice]
                    other = graph.neighbour[choice]
                    draws[draw, min(node, other)] = max(node, other) - graph.n_rows


@inner_kernel
def _onward(
    plan: Plan, tables: Tables, offset: Ints, place: int, stop: int, state: int, at_end: float
) -> float:
    """The backward value of a state after the visit at `place`.

    A taken node has no choice to make, so the value is that at the next free one.
    """
    scale = 1.0
    for later in range(place + 1, stop):
        node = plan.order.nodes[later]
        scale *= tables.scale[node]
        state, is_taken = _without(state, plan.own_bit[node])
        if not is_taken:
            return float(scale * tables.free[offset[later] + state])
    return scale * at_end


@inner_kernel
def _without(state: int, bit: int) -> tuple[int, bool]:
    """The state with one bit taken out and the higher ones moved down, and whether it was set."""
    if bit == NO_BIT:
        return state, False
    return state & ((1 << bit) - 1) | state >> (bit + 1) << bit, (state >> bit) & 1 == 1
