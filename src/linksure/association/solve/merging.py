"""One ranking of a problem, from the rankings of its connected components."""

import heapq
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from linksure.association.graph import components
from linksure.association.solve.murty import Alternative, Murty
from linksure.association.solve.reduction import Reduced


class _Components:
    """Each component's alternatives, found on demand. Components ascend by their cheapest."""

    def __init__(self, problem: Reduced, most: int) -> None:
        self._problem, self._most = problem, most
        self._murty = Murty(problem.graph, problem.costs, problem.best)
        self._found = components(problem.graph)
        cheapest = np.minimum.reduceat(problem.regrets[self._found.nodes], self._found.start[:-1])
        self._order = np.argsort(cheapest, kind="stable")
        self._started: list[tuple[list[Alternative], Iterator[Alternative]]] = []

    def alternative(self, place: int, index: int) -> Alternative | None:
        """One alternative of the component at `place`. Both are asked for in ascending order."""
        if place == len(self._order):
            return None
        if place == len(self._started):
            self._started.append(([], self._start(int(self._order[place]))))
        known, others = self._started[place]
        if index == len(known):
            known.extend(islice(others, 1))
        return known[index] if index < len(known) else None

    def _start(self, component: int) -> Iterator[Alternative]:
        nodes = self._found.nodes[self._found.start[component] : self._found.start[component + 1]]
        rows, regrets = nodes[nodes < self._problem.graph.n_rows], self._problem.regrets
        rows = rows[np.argsort(regrets[rows], kind="stable")]
        return self._murty.alternatives(rows, regrets[rows], self._most, self._problem.limit)


class Combination(NamedTuple):
    """Alternatives of distinct components. The last is number `rank` of the one at `place`."""

    extra_cost: float
    serial: int
    parts: tuple[Alternative, ...]
    place: int
    rank: int


def combinations(problem: Reduced, most: int) -> Iterator[Combination]:
    """Yield every combination once, by ascending cost, of which `most` will be asked for.

    Each follows from one that is no dearer: by taking the last component's next alternative, by
    adding the next component's first, or by moving from a first alternative to that one.
    """
    queue: list[Combination] = []
    ranked, serial = _Components(problem, most), count()

    def offer(kept: tuple[Alternative, ...], place: int, rank: int) -> None:
        if (alternative := ranked.alternative(place, rank)) is not None:
            parts = (*kept, alternative)
            extra_cost = sum(part.extra_cost for part in parts)
            heapq.heappush(queue, Combination(extra_cost, next(serial), parts, place, rank))

    offer((), 0, 0)
    while queue:
        yield (last := heapq.heappop(queue))
        offer(last.parts[:-1], last.place, last.rank + 1)
        offer(last.parts, last.place + 1, 0)
        if last.rank == 0:
            offer(last.parts[:-1], last.place + 1, 0)
