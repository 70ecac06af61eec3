"""The order in which the exact method visits nodes, and what that will cost.

Visiting a node settles its arcs. A node is *open* from the visit of its first neighbour until its
own. The exact method keeps a number for each *state*, a subset of the open nodes, so a good order
keeps few of them open at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.association.graph import Components, Graph, components
from linksure.kernels import Floats, Indices, Ints, borrowing_kernel, inner_kernel

Bytes = NDArray[np.int8]

NO_BIT = -1
_WIDEST = 26
_WORTH_A_SECOND_TRY = 2**20  # states, unless planning itself would cost as much
_UNSEEN, _NEAR, _OPEN, _VISITED = range(4)
# Preferring candidates that have waited keeps the open nodes in one compact front. Preferring the
# newest makes it a straight one, which is shorter on a lattice.
_COMPACT, _STRAIGHT = 0.1, -0.01


class Plan(NamedTuple):
    """Each component's nodes in the order of their visits. An open node is a bit of the state."""

    order: Components
    states: Floats  # of each component, over all its visits; inf where planning gave up
    own_bit: Bytes  # of each node at its visit, or NO_BIT if it never opened
    width: Bytes  # the nodes open after each node's visit
    half_bit: Bytes  # of the neighbour after the visit, or NO_BIT if it was visited before


class _Front(NamedTuple):
    stage: Bytes
    unopened: Indices  # each node's neighbours that are neither open nor visited
    bit: Bytes
    open_nodes: Indices


def plan_visits(graph: Graph) -> Plan:
    """Order each component greedily, by the fewest nodes newly opened.

    If the dearest one takes many states but is not hopeless, try another way.
    """
    plan = _plan(graph, _COMPACT)
    if max(_WORTH_A_SECOND_TRY, 100 * graph.n_arcs) < plan.states.max(initial=0) < np.inf:
        return min(plan, _plan(graph, _STRAIGHT), key=lambda tried: tried.states.sum())
    return plan


def _plan(graph: Graph, patience: float) -> Plan:
    order = components(graph)
    plan = Plan(
        order,
        np.zeros(len(order.start) - 1),
        np.full(graph.n_nodes, NO_BIT, np.int8),
        np.zeros(graph.n_nodes, np.int8),
        np.full(len(graph.twin), NO_BIT, np.int8),
    )
    front = _Front(
        np.zeros(graph.n_nodes, np.int8),
        np.diff(graph.start).astype(np.int32),
        plan.own_bit,
        np.empty(_WIDEST, np.int32),
    )
    _order_components(graph, plan, front, patience, np.empty(graph.n_nodes, np.int32))
    return plan


@borrowing_kernel
def _order_components(
    graph: Graph, plan: Plan, front: _Front, patience: float, queue: Indices
) -> None:
    """Start each at its far end, on few arcs. `queue` holds visited nodes, then candidates."""
    _, start, neighbour, _ = graph
    stage, unopened, bit, open_nodes = front
    for component in range(len(plan.states)):
        first, stop = plan.order.start[component], plan.order.start[component + 1]
        queue[first] = far_end = plan.order.nodes[stop - 1]
        for half in range(start[far_end], start[far_end + 1]):
            if unopened[neighbour[half]] < unopened[queue[first]]:
                queue[first] = neighbour[half]
        tail, width, states = first + 1, 0, 0.0
        for head in range(first, stop):
            node = _take_next(queue, head, tail, stage, unopened, patience)
            if stage[node] == _OPEN:
                width -= 1
                for place in range(bit[node], width):
                    open_nodes[place] = open_nodes[place + 1]
                    bit[open_nodes[place]] = place
            else:
                for half in range(start[node], start[node + 1]):
                    unopened[neighbour[half]] -= 1
            if width + unopened[node] > _WIDEST:
                states = np.inf
                break
            stage[node] = _VISITED
            for half in range(start[node], start[node + 1]):
                other = neighbour[half]
                if stage[other] < _OPEN:
                    tail = _open(start, neighbour, stage, unopened, queue, tail, other)
                    bit[other], open_nodes[width] = width, other
                    width += 1
                if stage[other] == _OPEN:
                    plan.half_bit[half] = bit[other]
            plan.width[node] = width
            states += 1 << width
        plan.states[component] = states
        if states < np.inf:
            for place in range(first, stop):
                plan.order.nodes[place] = queue[place]


@inner_kernel
def _take_next(
    queue: Indices, head: int, tail: int, stage: Bytes, unopened: Indices, patience: float
) -> int:
    """Move to the head the first candidate that opens no more than it closes, or else the best."""
    choice, least = head, np.inf
    for place in range(head, tail):
        growth = unopened[queue[place]] - (stage[queue[place]] == _OPEN)
        if growth <= 0:
            choice = place
            break
        if growth + patience * place < least:
            choice, least = place, growth + patience * place
    node: int = queue[choice]
    for place in range(choice, head, -1):
        queue[place] = queue[place - 1]
    queue[head] = node
    return node


@inner_kernel
def _open(
    start: Ints,
    neighbour: Indices,
    stage: Bytes,
    unopened: Indices,
    queue: Indices,
    tail: int,
    node: int,
) -> int:
    """Open a node, which makes candidates of it and its neighbours. Returns the queue's end."""
    if stage[node] == _UNSEEN:
        queue[tail] = node
        tail += 1
    stage[node] = _OPEN
    for half in range(start[node], start[node + 1]):
        other = neighbour[half]
        unopened[other] -= 1
        if stage[other] == _UNSEEN:
            stage[other], queue[tail] = _NEAR, other
            tail += 1
    return tail
