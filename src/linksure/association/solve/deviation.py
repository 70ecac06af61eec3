"""The cheapest hypothesis in which one row chooses otherwise, found from a solution's prices."""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph
from linksure.association.solve.shortest_paths import (
    FREE,
    Costs,
    Search,
    Solution,
    augment,
    new_search,
    shortest_path,
    widen,
)
from linksure.kernels import Floats, Indices, borrowing_kernel, inner_kernel


class Values(NamedTuple):
    """The mates and prices of some nodes."""

    nodes: Indices
    mate: Indices
    price: Floats


class Work(NamedTuple):
    """A solution that is changed and put back, and the room to do so."""

    costs: Costs
    twin: Indices
    solution: Solution
    search: Search
    trail: Values  # as they were before each change, for undoing it


def new_work(graph: Graph, costs: Floats, best: Solution) -> tuple[Work, Floats]:
    """Work space at a copy of the best solution, and the costs of its halves and then its misses.

    Those share one array, so that either kind of choice is denied by making its place infinite.
    """
    choice_costs = np.concatenate([graph.on_halves(costs), np.zeros(graph.n_nodes)])
    both = Costs(graph.start, graph.neighbour, *np.split(choice_costs, [len(graph.twin)]))
    size = 2 * graph.n_nodes + 8
    trail = Values(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    solution = Solution(best.mate.copy(), best.price.copy())
    return Work(both, graph.twin, solution, new_search(both), trail), choice_costs


@borrowing_kernel
def deviate(work: Work, row: int, limit: float) -> tuple[float, int]:
    """Move to the best hypothesis in which a row chooses otherwise, if it costs under `limit`.

    Returns the extra cost (else inf) and the length of the trail. The row is settled first. If the
    column that it left is still free and has a price, that is settled in turn.
    """
    costs, twin, solution, search, trail = work
    mate, price = solution
    column = widen(mate[row])
    half = held_half(costs, row, column)
    choices, place = (costs.miss, row) if half == FREE else (costs.cost, half)
    other_place = place if half == FREE else twin[half]
    allowed, choices[place], choices[other_place] = choices[place], np.inf, np.inf
    n_trail = _note(trail, solution, widen(0), row)
    if column != FREE:
        mate[row], mate[column] = FREE, FREE
    extra = 0.0
    for source in (row, column):
        if source != row and (source == FREE or mate[source] != FREE or price[source] <= 0):
            break
        length, last, end, n_reached = shortest_path(costs, solution, search, source, limit - extra)
        for index in range(n_reached):
            if search.distance[search.reached[index]] <= length:
                n_trail = _note(trail, solution, n_trail, widen(search.reached[index]))
        if end != FREE:
            n_trail = _note(trail, solution, n_trail, end)
        augment(solution, search, source, length, last, end, n_reached)
        if last == FREE:
            extra = np.inf
            break
        extra += max(length, 0.0)
    choices[place], choices[other_place] = allowed, allowed
    return extra, n_trail


@inner_kernel
def undo(work: Work, n_trail: int) -> None:
    """Take back the last `deviate`."""
    (mate, price), trail = work.solution, work.trail
    for step in range(n_trail - 1, -1, -1):
        mate[trail.nodes[step]], price[trail.nodes[step]] = trail.mate[step], trail.price[step]


@inner_kernel
def fix(solution: Solution, row: int) -> None:
    """Keep a row as it is: no path passes a node whose price is infinite."""
    solution.price[row] = np.inf
    if solution.mate[row] != FREE:
        solution.price[solution.mate[row]] = np.inf


@inner_kernel
def _note(trail: Values, solution: Solution, n_trail: int, node: int) -> int:
    """Add a node and its mate to the trail, and return its new length."""
    for noted in (node, widen(solution.mate[node])):
        if noted != FREE:
            trail.nodes[n_trail] = noted
            trail.mate[n_trail], trail.price[n_trail] = solution.mate[noted], solution.price[noted]
            n_trail += 1
    return n_trail


@borrowing_kernel
def held_half(costs: Costs, node: int, mate: int) -> int:
    """The half from a node to its mate, or FREE."""
    for half in range(costs.start[node], costs.start[node + 1]):
        if costs.neighbour[half] == mate:
            return half
    return FREE
