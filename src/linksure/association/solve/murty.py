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
from linksure.association.solve.deviation import (
    Values,
    Work,
    deviate,
    fix,
    held_half,
    new_work,
    undo,
)
from linksure.association.solve.shortest_paths import FREE, Solution, widen
from linksure.kernels import Floats, Indices, borrowing_kernel

_ROWS_PER_BATCH = 256


class Alternative(NamedTuple):
    """How a hypothesis differs from the best one."""

    extra_cost: float
    rows: Indices
    mates: Indices


class _Ranked(NamedTuple):
    extra_cost: float
    position: int
    denied: dict[int, float]  # places in `Murty._choice_costs`, and the costs that belong there
    changed: Values  # from the best solution


class Murty:
    """Work space that the components of one problem take turns in."""

    def __init__(self, graph: Graph, costs: Floats, best: Solution) -> None:
        self._graph, self._best = graph, best
        self._work, self._choice_costs = new_work(graph, costs, best)

    def alternatives(
        self, rows: Indices, regrets: Floats, most: int, limit: float
    ) -> Iterator[Alternative]:
        """Yield up to `most` next-best hypotheses of a component, at extra costs under `limit`.

        Its rows come sorted by regret.
        """
        queue: list[tuple[float, int, _Ranked, int]] = []
        serial = count()
        ranked = _Ranked(0.0, 0, {}, Values(rows[:0], rows[:0], regrets[:0]))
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
        self._enter(parent, rows[:first])
        _price_children(self._work, rows[first:stop], limit - parent.extra_cost, costs)
        self._leave(parent.changed.nodes, parent.denied, rows[:stop])
        return parent.extra_cost + costs

    def _child(
        self, rows: Indices, extra_cost: float, _serial: int, parent: _Ranked, position: int
    ) -> _Ranked:
        row, (mate, price) = int(rows[position]), self._work.solution
        self._enter(parent, rows[:position])
        half = held_half(self._work.costs, row, int(mate[row]))
        twin = self._graph.twin
        places = [len(twin) + row] if half == FREE else [half, int(twin[half])]
        denied = {place: float(self._choice_costs[place]) for place in places}
        _, n_trail = deviate(self._work, row, np.inf)
        nodes = np.union1d(parent.changed.nodes, self._work.trail.nodes[:n_trail])
        changed = Values(nodes, mate[nodes], price[nodes])
        self._leave(nodes, parent.denied, rows[:position])
        if position == parent.position:
            denied |= parent.denied
        return _Ranked(extra_cost, position, denied, changed)

    def _enter(self, ranked: _Ranked, fixed: Indices) -> None:
        """Go from the best solution to a ranked one."""
        _move_to(self._work.solution, ranked.changed, fixed)
        for place in ranked.denied:
            self._choice_costs[place] = np.inf

    def _leave(self, changed: Indices, denied: dict[int, float], fixed: Indices) -> None:
        _move_back(self._work.solution, self._best, changed, fixed)
        for place, cost in denied.items():
            self._choice_costs[place] = cost


@borrowing_kernel
def _move_to(solution: Solution, changed: Values, fixed: Indices) -> None:
    for index in range(len(changed.nodes)):
        node = changed.nodes[index]
        solution.mate[node], solution.price[node] = changed.mate[index], changed.price[index]
    for index in range(len(fixed)):
        fix(solution, widen(fixed[index]))


@borrowing_kernel
def _move_back(solution: Solution, best: Solution, changed: Indices, fixed: Indices) -> None:
    mate, price = solution
    for row in fixed:
        price[row] = best.price[row]
        if mate[row] != FREE:
            price[mate[row]] = best.price[mate[row]]
    for node in changed:
        mate[node], price[node] = best.mate[node], best.price[node]


@borrowing_kernel
def _price_children(work: Work, rows: Indices, limit: float, extra_costs: Floats) -> None:
    """Price each row's best other choice, and then fix the row."""
    for index in range(len(rows)):
        row = widen(rows[index])
        extra_costs[index], n_trail = deviate(work, row, limit)
        undo(work, n_trail)
        fix(work.solution, row)
