"""The k best hypotheses: each connected component is ranked apart, and the rankings are merged."""

import heapq
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from linksure.association.graph import Graph, components, graph_of
from linksure.association.hypotheses import Hypotheses, cost_of, find_arcs, gather
from linksure.association.problem import Arcs, Problem, arcs_of
from linksure.association.solve.murty import Alternative, Murty
from linksure.association.solve.shortest_paths import FREE, assigned_columns, solve
from linksure.errors import require_count
from linksure.kernels import Floats, Ints


class Ranking:
    """Hypotheses from the best down, as `k_best` returns them.

    ``ranking[i]`` is an array of each row's column, or -1, as from `best`. A ranking can also be
    sliced, looped over, and asked whether a hypothesis is ``in`` it.
    """

    def __init__(self, arcs: Arcs, hypotheses: Hypotheses, /) -> None:
        self._arcs, self._hypotheses = arcs, hypotheses
        self._costs = arcs.empty_cost + cost_of(arcs, hypotheses.first) + hypotheses.extra_costs

    @property
    def costs(self) -> Floats:
        """Each one's total cost, with its misses: its negative log likelihood. Ascending."""
        return self._costs

    def __len__(self) -> int:
        return len(self._costs)

    @overload
    def __getitem__(self, index: int) -> Ints: ...
    @overload
    def __getitem__(self, index: slice) -> list[Ints]: ...
    def __getitem__(self, index: int | slice) -> Ints | list[Ints]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        columns = self._hypotheses.arcs_of(range(len(self))[index])
        assigned = columns != FREE
        columns[assigned] = self._arcs.columns[columns[assigned]]
        return columns

    def __iter__(self) -> Iterator[Ints]:
        return (self[place] for place in range(len(self)))

    def __contains__(self, hypothesis: ArrayLike) -> bool:
        return any(np.array_equal(ranked, hypothesis) for ranked in self)

    def __repr__(self) -> str:
        return f"<Ranking: {len(self)} hypotheses, costs {self.costs[0]:g} to {self.costs[-1]:g}>"


def k_best(problem: Problem, k: int) -> Ranking:
    """Rank the `k` most likely hypotheses, or all of them if there are fewer.

    Parameters
    ----------
    problem : Problem
    k : int
        How many to find. Only their differences are stored, so thousands take little memory.

    Returns
    -------
    Ranking
        A sequence of distinct arrays like that of `best`, with their ``costs`` in ascending order.

    Examples
    --------
    >>> ranking = ls.k_best(ls.Problem.from_likelihoods([[11, 4], [3, 10]]), 3)
    >>> list(ranking)
    [array([0, 1]), array([1, 0]), array([ 0, -1])]
    >>> np.exp(-ranking.costs)
    array([110.,  12.,  11.])
    """
    arcs = arcs_of(problem)
    return Ranking(arcs, rank(arcs, require_count("k", k, least=1)))


def stored_hypotheses(arcs: Arcs, given: object) -> Hypotheses | None:
    """The differences behind `given`, if it is a ranking of these very arcs."""
    return given._hypotheses if isinstance(given, Ranking) and given._arcs is arcs else None


def rank(arcs: Arcs, k: int) -> Hypotheses:
    """The k best hypotheses."""
    solution = solve(arcs)
    first = find_arcs(arcs, np.arange(arcs.n_rows), assigned_columns(solution, arcs.n_rows))
    nothing = np.empty(0, np.int64)
    changes, extra_costs = [(nothing, nothing)], [0.0]
    if k > 1 and len(arcs.costs):
        graph = graph_of(arcs)
        merged = _merge(_Components(graph, Murty(graph, arcs.costs, solution), k - 1))
        for _, combination in zip(range(k - 1), merged, strict=False):
            rows, mates = zip(*(part[1:] for part in combination.parts), strict=True)
            changes.append((np.concatenate(rows), np.concatenate(mates)))
            # Rounding must not put a tie out of order.
            extra_costs.append(max(combination.extra_cost, extra_costs[-1]))
    ranked = gather(first, changes, extra_costs)
    columns = np.maximum(ranked.held - arcs.n_rows, FREE)
    return ranked._replace(held=find_arcs(arcs, ranked.rows, columns))


class _Components:
    """Each component's alternatives, found on demand. Components ascend by their cheapest."""

    def __init__(self, graph: Graph, murty: Murty, most: int) -> None:
        self._murty, self._most, self._n_rows = murty, most, graph.n_rows
        self._found = components(graph)
        self._regrets = murty.regrets()
        of_nodes = np.concatenate([self._regrets, np.full(graph.n_nodes - graph.n_rows, np.inf)])
        cheapest = np.minimum.reduceat(of_nodes[self._found.nodes], self._found.start[:-1])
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
        rows = nodes[nodes < self._n_rows]
        rows = rows[np.argsort(self._regrets[rows], kind="stable")]
        return self._murty.alternatives(rows, self._regrets[rows], self._most)


class _Combination(NamedTuple):
    """Alternatives of distinct components. The last is number `rank` of the one at `place`."""

    extra_cost: float
    serial: int
    parts: tuple[Alternative, ...]
    place: int
    rank: int


def _merge(ranked: _Components) -> Iterator[_Combination]:
    """Yield every combination once, by ascending cost.

    Each follows from one that is no dearer: by taking the last component's next alternative, by
    adding the next component's first, or by moving from a first alternative to that one.
    """
    queue: list[_Combination] = []
    serial = count()

    def offer(kept: tuple[Alternative, ...], place: int, rank: int) -> None:
        if (alternative := ranked.alternative(place, rank)) is not None:
            parts = (*kept, alternative)
            extra_cost = sum(part.extra_cost for part in parts)
            heapq.heappush(queue, _Combination(extra_cost, next(serial), parts, place, rank))

    offer((), 0, 0)
    while queue:
        yield (last := heapq.heappop(queue))
        offer(last.parts[:-1], last.place, last.rank + 1)
        offer(last.parts, last.place + 1, 0)
        if last.rank == 0:
            offer(last.parts[:-1], last.place + 1, 0)
