"""The best hypothesis, by shortest augmenting paths on the sparse graph.

Rows and columns are both *nodes*: row i is node i, and column j is node ``n_rows + j``. Each has
a price. The slack of an arc is its cost plus the prices of its ends, and the slack of staying
unassigned is the node's miss cost plus its price. A hypothesis is the best when no slack is
negative and every choice that it makes has none.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from linksure.association.problem import Arcs, Problem, arcs_of
from linksure.kernels import Floats, Indices, Ints, borrowing_kernel, inner_kernel

FREE = -1
# A kernel compiles anew for each literal or narrower integer that it is passed.
widen = cast(Callable[[int], int], np.int64)


class Costs(NamedTuple):
    """The arcs that leave each node, and what it costs to take one or none."""

    start: Ints
    neighbour: Indices
    cost: Floats
    miss: Floats


class Solution(NamedTuple):
    """A hypothesis, with the prices that prove it the best."""

    mate: Indices
    price: Floats


class Search(NamedTuple):
    """Work space of one shortest-path search. Between searches every distance is infinite."""

    distance: Floats
    came_from: Indices
    reached: Indices
    heap_key: Floats
    heap_node: Indices


def best(problem: Problem) -> Ints:
    """Find the most likely hypothesis, which is the one of least cost.

    Parameters
    ----------
    problem : Problem

    Returns
    -------
    ndarray of int, shape (rows,)
        The column of each row, or -1 where the row stays unassigned.

    Examples
    --------
    >>> ls.best(ls.Problem.from_likelihoods([[11, 4], [3, 10], [0, 0.5]]))
    array([ 0,  1, -1])
    """
    arcs = arcs_of(problem)
    return assigned_columns(solve(arcs), arcs.n_rows)


def solve(arcs: Arcs) -> Solution:
    """The best hypothesis and its prices."""
    n_nodes = arcs.n_rows + arcs.n_columns
    costs = Costs(arcs.indptr, arcs.columns + np.int32(arcs.n_rows), arcs.costs, np.zeros(n_nodes))
    solution = Solution(np.full(n_nodes, FREE, np.int32), np.zeros(n_nodes))
    _assign(costs, solution, new_search(costs))
    return solution


def assigned_columns(solution: Solution, n_rows: int) -> Ints:
    """The column of each row, or -1."""
    return np.maximum(solution.mate[:n_rows].astype(np.int64) - n_rows, FREE)


def new_search(costs: Costs) -> Search:
    """Work space for searches in a graph."""
    n_nodes, n_arcs = len(costs.miss), len(costs.cost)
    return Search(
        np.full(n_nodes, np.inf),
        np.empty(n_nodes, np.int32),
        np.empty(n_nodes, np.int32),
        np.empty(n_arcs + 1),
        np.empty(n_arcs + 1, np.int32),
    )


@borrowing_kernel
def _assign(costs: Costs, solution: Solution, search: Search) -> None:
    """Give each row its cheapest column if that is still free. Then augment from the others."""
    start, neighbour, cost, _ = costs
    mate, price = solution
    for row in range(len(start) - 1):
        cheapest, choice = 0.0, FREE
        for arc in range(start[row], start[row + 1]):
            if cost[arc] < cheapest:
                cheapest, choice = cost[arc], neighbour[arc]
        price[row] = -cheapest
        if choice != FREE and mate[choice] == FREE:
            mate[row], mate[choice] = choice, row
    for row in range(len(start) - 1):
        if mate[row] == FREE and price[row] > 0:
            length, last, end, n_reached = shortest_path(costs, solution, search, row, np.inf)
            augment(solution, search, row, length, last, end, n_reached)


@inner_kernel
def shortest_path(
    costs: Costs, solution: Solution, search: Search, source: int, limit: float
) -> tuple[float, int, int, int]:
    """Dijkstra's search over slacks, from a free node to the cheapest way of settling it.

    A path ends when its `last` node on the source's side takes the free node `end`, or gives up
    its mate (`end` is FREE). Returns its length, those two, and the number of nodes reached.
    If no path is shorter than `limit`, `last` is FREE.
    """
    start, neighbour, cost, miss = costs
    mate, price = solution
    distance, came_from, reached, heap_key, heap_node = search
    length, last, end = limit, FREE, FREE
    node, so_far, n_reached, n_heap = source, 0.0, 0, widen(0)
    while so_far < length:
        base = so_far + price[node]
        if base + miss[node] < length:
            length, last, end = base + miss[node], node, FREE
        for arc in range(start[node], start[node + 1]):
            other = neighbour[arc]
            # Rounding can leave a slack just under zero, which must not reopen a settled node.
            through = max(base + cost[arc] + price[other], so_far)
            if through >= length or through >= distance[other]:
                continue
            if mate[other] == FREE:
                length, last, end = through, node, other
                continue
            if distance[other] == np.inf:
                reached[n_reached] = other
                n_reached += 1
            distance[other], came_from[other] = through, node
            _push(heap_key, heap_node, n_heap, through, other)
            n_heap += 1
        so_far = np.inf
        while n_heap > 0 and so_far == np.inf:
            if heap_key[0] == distance[heap_node[0]]:
                so_far, node = heap_key[0], mate[heap_node[0]]
            n_heap -= 1
            _pop(heap_key, heap_node, n_heap)
    return length, last, end, n_reached


@inner_kernel
def augment(
    solution: Solution,
    search: Search,
    source: int,
    length: float,
    last: int,
    end: int,
    n_reached: int,
) -> None:
    """Move the prices so that the path just found has no slack, and switch the arcs along it."""
    mate, price = solution
    price[source] -= length
    for index in range(n_reached):
        other = search.reached[index]
        gain = length - search.distance[other]
        search.distance[other] = np.inf
        if gain > 0:
            price[other] += gain
            price[mate[other]] -= gain
    while last != FREE:
        released = mate[last]
        mate[last] = end
        if end != FREE:
            mate[end] = last
        last, end = FREE if last == source else search.came_from[released], released


@inner_kernel
def _push(keys: Floats, nodes: Indices, size: int, key: float, node: int) -> None:
    """Add to a binary heap of `size` entries."""
    while size > 0 and keys[(size - 1) >> 1] > key:
        parent = (size - 1) >> 1
        keys[size], nodes[size] = keys[parent], nodes[parent]
        size = parent
    keys[size], nodes[size] = key, node


@inner_kernel
def _pop(keys: Floats, nodes: Indices, size: int) -> None:
    """Drop the least entry of a binary heap, which leaves `size` of them."""
    place, child = 0, 1
    while child < size:
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place, child = child, 2 * child + 1
    keys[place], nodes[place] = keys[size], nodes[size]
