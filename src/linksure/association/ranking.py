"""The k best hypotheses: the problem is reduced, and the rankings of its components are merged."""

from collections.abc import Iterator
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from linksure.association.graph import graph_of
from linksure.association.hypotheses import Hypotheses, cost_of, find_arcs
from linksure.association.problem import Arcs, Problem, arcs_of
from linksure.association.solve.merging import combinations
from linksure.association.solve.murty import Alternative
from linksure.association.solve.reduction import reduce_for_ranking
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
        The arcs and their costs.
    k : int
        How many to find. Only their differences are stored, so thousands take little memory.

    Returns
    -------
    Ranking
        A sequence of distinct arrays like that of `best`, with their ``costs`` in ascending order.

    References
    ----------
    Murty (1968), Operations Research 16, 682.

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
    solution, nothing = solve(arcs), np.empty(0, np.int64)
    first = find_arcs(arcs, np.arange(arcs.n_rows), assigned_columns(solution, arcs.n_rows))
    if k == 1 or not len(arcs.costs):
        return Hypotheses(first, np.zeros(2, np.int64), nothing, nothing, np.zeros(1))
    reduced = reduce_for_ranking(graph_of(arcs), arcs.costs, solution, k)
    extra_costs, sizes = [0.0], [0, 0]
    parts: list[Alternative] = []
    for _, combination in zip(range(k - 1), combinations(reduced, k - 1), strict=False):
        extra_costs.append(combination.extra_cost)
        sizes.append(sum(len(part.rows) for part in combination.parts))
        parts += combination.parts
    rows = reduced.nodes[np.concatenate([nothing, *(part.rows for part in parts)])]
    mates = np.concatenate([nothing, *(part.mates for part in parts)])
    columns = np.where(mates == FREE, FREE, reduced.nodes[mates] - arcs.n_rows)
    in_order = np.maximum.accumulate(extra_costs)  # rounding must not put a tie out of order
    start = np.cumsum(sizes, dtype=np.int64)
    return Hypotheses(first, start, rows, find_arcs(arcs, rows, columns), in_order)
