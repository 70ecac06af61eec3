"""Murty's ranking of the hypotheses of one connected component.

A ranked hypothesis stands for a set: the rows before some position are fixed, and the row at it is
denied some choices. The rest of that set splits into one child for each row from there on, which
fixes the rows before it and denies it its present choice. A child starts from its parent's prices,
so it costs one or two local searches.
"""

import heapq
from collections.abc import Iterator
from itertools import count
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
from linksure.kernels import Floats, Indices, kernel

_ROWS_PER_BATCH = 256


class Alternative(NamedTuple):
    """How a hypothesis differs from the best one."""

    extra_cost: float
    rows: Indices
    mates: Indices


class _Values(NamedTuple):
    """The mates and prices of some nodes."""

    nodes: Indices
    mate: Indices
    price: Floats


class _Work(NamedTuple):
    costs: Costs
    twin: Indices
    solution: Solution
    search: Search
    trail: _Values  # as they were before each change, for undoing it


class _Ranked(NamedTuple):
    extra_cost: float
    position: int
    denied: list[int]  # places in `Murty._choice_costs`
    changed: _Values  # from the best solution


class Murty:
    """Work space that the components of one problem take turns in."""

    def __init__(self, graph: Graph, costs: Floats, best: Solution) -> None:
        self._graph, self._best = graph, best
        # Arcs and misses share one array, so that either is denied by making its place infinite.
        self._choice_costs = np.concatenate([graph.on_halves(costs), np.zeros(graph.n_nodes)])
        both = Costs(graph.start, graph.neighbour, *np.split(self._choice_costs, [len(graph.twin)]))
        size = 2 * graph.n_nodes + 8
        trail = _Values(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
        solution = Solution(best.mate.copy(), best.price.copy())
        self._work = _Work(both, graph.twin, solution, new_search(both), trail)

    def regrets(self) -> Floats:
        """For each row, the least extra cost of a hypothesis in which it chooses otherwise."""
        regrets = np.empty(self._graph.n_rows)
        _try_rows(self._work, np.arange(len(regrets), dtype=np.int32), False, np.inf, regrets)
        return regrets

    def alternatives(self, rows: Indices, regrets: Floats, most: int) -> Iterator[Alternative]:
        """Yield up to `most` next-best hypotheses of a component, its rows sorted by regret."""
        queue: list[tuple[float, int, _Ranked, int]] = []
        serial, limit = count(), np.inf
        ranked = _Ranked(0.0, 0, [], _Values(rows[:0], rows[:0], regrets[:0]))
        for wanted in range(most, 0, -1):
            first = ranked.position
            # No row whose regret passes the limit differs in any hypothesis that is still wanted.
            while first < (stop := min(first + _ROWS_PER_BATCH, int(regrets.searchsorted(limit)))):
                costs = self._children(ranked, rows, first, stop, limit)
                for child in np.flatnonzero(costs < limit).tolist():
                    heapq.heappush(
                        queue, (float(costs[child]), next(serial), ranked, first + child)
                    )
                if len(queue) > wanted + wanted // 4:
                    queue = sorted(queue)[:wanted]
                    limit = queue[-1][0]
                first = stop
            if not queue:
                return
            ranked = self._child(rows, *heapq.heappop(queue))
            nodes, mates, _ = ranked.changed
            differs = (nodes < self._graph.n_rows) & (mates != self._best.mate[nodes])
            yield Alternative(ranked.extra_cost, nodes[differs], mates[differs])

    def _children(
        self, parent: _Ranked, rows: Indices, first: int, stop: int, limit: float
    ) -> Floats:
        """The extra cost of the children at these positions; inf for those past the limit."""
        costs = np.empty(stop - first)
        allowed = self._enter(parent, rows[:first])
        _try_rows(self._work, rows[first:stop], True, limit - parent.extra_cost, costs)
        self._leave(parent, rows[:stop], allowed)
        return parent.extra_cost + costs

    def _child(
        self, rows: Indices, extra_cost: float, _serial: int, parent: _Ranked, position: int
    ) -> _Ranked:
        row, (mate, price) = int(rows[position]), self._work.solution
        allowed = self._enter(parent, rows[:position])
        half = _held_half(self._work.costs, row, int(mate[row]))
        twin = self._graph.twin
        denied = [len(twin) + row] if half == FREE else [half, int(twin[half])]
        _, n_trail = _deviate(self._work, row, np.inf)
        nodes = np.union1d(parent.changed.nodes, self._work.trail.nodes[:n_trail])
        changed = _Values(nodes, mate[nodes], price[nodes])
        self._leave(parent._replace(changed=changed), rows[:position], allowed)
        if position == parent.position:
            denied += parent.denied
        return _Ranked(extra_cost, position, denied, changed)

    def _enter(self, ranked: _Ranked, fixed: Indices) -> Floats:
        """Go from the best solution to a ranked one. Returns the costs that it denied."""
        mate, price = self._work.solution
        mate[ranked.changed.nodes], price[ranked.changed.nodes] = ranked.changed[1:]
        columns = mate[fixed]
        price[fixed] = price[columns[columns != FREE]] = np.inf
        allowed = self._choice_costs[ranked.denied]
        self._choice_costs[ranked.denied] = np.inf
        return allowed

    def _leave(self, ranked: _Ranked, fixed: Indices, allowed: Floats) -> None:
        mate, price = self._work.solution
        columns = mate[fixed]
        nodes = np.concatenate([ranked.changed.nodes, fixed, columns[columns != FREE]])
        mate[nodes], price[nodes] = self._best.mate[nodes], self._best.price[nodes]
        self._choice_costs[ranked.denied] = allowed


@kernel
def _try_rows(work: _Work, rows: Indices, fix: bool, limit: float, extra_costs: Floats) -> None:
    """Price each row's best other choice. With `fix`, an infinite price then keeps it as it is."""
    mate, price = work.solution
    trail = work.trail
    for index in range(len(rows)):
        row = widen(rows[index])
        extra_costs[index], n_trail = _deviate(work, row, limit)
        for step in range(n_trail - 1, -1, -1):
            mate[trail.nodes[step]], price[trail.nodes[step]] = trail.mate[step], trail.price[step]
        if fix:
            price[row] = np.inf
            if mate[row] != FREE:
                price[mate[row]] = np.inf


@kernel
def _deviate(work: _Work, row: int, limit: float) -> tuple[float, int]:
    """Move to the best hypothesis in which a row chooses otherwise, if it costs under `limit`.

    Returns the extra cost (else inf) and the length of the trail. The row is settled first. If the
    column that it left is still free and has a price, that is settled in turn.
    """
    costs, twin, solution, search, trail = work
    mate, price = solution
    column = widen(mate[row])
    half = _held_half(costs, row, column)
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


@kernel
def _note(trail: _Values, solution: Solution, n_trail: int, node: int) -> int:
    """Add a node and its mate to the trail, and return its new length."""
    for noted in (node, widen(solution.mate[node])):
        if noted != FREE:
            trail.nodes[n_trail] = noted
            trail.mate[n_trail], trail.price[n_trail] = solution.mate[noted], solution.price[noted]
            n_trail += 1
    return n_trail


@kernel
def _held_half(costs: Costs, node: int, mate: int) -> int:
    for half in range(costs.start[node], costs.start[node + 1]):
        if costs.neighbour[half] == mate:
            return half
    return FREE
