"""The small part of a problem in which its k best hypotheses differ.

A row's *regret* is the least extra cost of a hypothesis in which it chooses otherwise. Deviations
that share no node can be made together, so the k-th least sum of their costs bounds the extra cost
of the k-th best hypothesis. No row whose regret passes that bound changes in any of the k best,
and no arc whose slack passes it is in one. What is left falls into many small components.
"""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph, subgraph
from linksure.association.solve.deviation import Work, deviate, fix, new_work, undo
from linksure.association.solve.shortest_paths import FREE, Solution
from linksure.kernels import Floats, Indices, Ints, borrowing_kernel

# Rows are tried in growing batches, since the bound from each cuts short the later searches.
_FIRST_ROWS, _GROWTH = 64, 4
_MOST_SUMS = 2**24
_ROUNDING = 1e-11  # of a path's length, as a share of the largest price or cost in it


class Reduced(NamedTuple):
    """A problem that holds every hypothesis of the whole one whose extra cost is under `limit`."""

    graph: Graph
    costs: Floats
    best: Solution
    regrets: Floats  # of each node; inf for columns
    limit: float
    nodes: Ints  # their numbers in the whole problem


class _Disjoint(NamedTuple):
    """Deviations that share no node."""

    cost: Floats  # of each row's, or inf if it is not among them
    owner: Indices  # for each node, the row whose deviation last claimed it, or FREE


def reduce_for_ranking(graph: Graph, costs: Floats, best: Solution, k: int) -> Reduced:
    """Keep the rows that can change in the k best hypotheses, and the arcs that they can take."""
    regrets, limit = _regrets(graph, costs, best, k)
    rows, columns = graph.ends()
    arcs = np.flatnonzero((regrets < limit).take(rows))
    rows, columns = rows[arcs], columns[arcs]
    rivals, slack = best.mate[columns], costs[arcs] + best.price[rows] + best.price[columns]
    arcs = arcs[(slack < limit) & ((rivals == FREE) | (regrets[rivals] < limit))]
    part, nodes = subgraph(graph, arcs)
    mates = best.mate[nodes]
    mates = np.where(mates == FREE, FREE, nodes.searchsorted(mates)).astype(np.int32)
    solution = Solution(mates, best.price[nodes])
    return Reduced(part, costs[arcs], solution, regrets[nodes], limit, nodes)


def _regrets(graph: Graph, costs: Floats, best: Solution, k: int) -> tuple[Floats, float]:
    """A limit above the k-th best extra cost, and the regrets under it. Others may be inf."""
    work, _ = new_work(graph, costs, best)
    regrets = np.full(graph.n_nodes, np.inf)
    disjoint = _Disjoint(np.full(graph.n_rows, np.inf), np.full(graph.n_nodes, FREE, np.int32))
    limit, first, scale = np.inf, 0, 1 + float(best.price.max())
    while first < graph.n_rows:
        stop = min(max(_GROWTH * first, _FIRST_ROWS), graph.n_rows)
        _try_rows(work, best.mate, first, stop, limit, regrets, disjoint)
        bound = _kth_subset_sum(disjoint.cost[disjoint.cost < limit], k)
        limit, first = min(limit, bound + _ROUNDING * (bound + scale)), stop
    return regrets, limit


def _kth_subset_sum(costs: Floats, k: int) -> float:
    """The k-th least sum of a subset of `costs`, or inf if there are too few or too many."""
    if k > min(2 ** len(costs), _MOST_SUMS):
        return np.inf
    sums, bound = np.zeros(1), np.inf
    for cost in np.sort(costs).tolist():
        if cost >= bound:
            break
        larger = sums[: sums.searchsorted(bound - cost)] + cost
        sums = np.sort(np.concatenate([sums, larger]), kind="stable")[:k]
        bound = float(sums[-1]) if len(sums) == k else np.inf
    return bound


@borrowing_kernel
def _try_rows(
    work: Work,
    best_mate: Indices,
    first: int,
    stop: int,
    limit: float,
    regrets: Floats,
    disjoint: _Disjoint,
) -> None:
    """Find each row's regret. Its deviation ousts those that it meets, if it is the cheapest.

    A row that cannot change within the limit is fixed, which shortens the later searches.
    """
    mate, noted = work.solution.mate, work.trail.nodes
    cost, owner = disjoint
    for row in range(first, stop):
        regrets[row], n_trail = deviate(work, row, limit)
        is_cheapest = regrets[row] < np.inf
        for step in range(n_trail):
            node = noted[step]
            if is_cheapest and mate[node] != best_mate[node] and owner[node] != FREE:
                is_cheapest = regrets[row] < cost[owner[node]]
        if is_cheapest:
            for step in range(n_trail):
                node = noted[step]
                if mate[node] != best_mate[node]:
                    if owner[node] != FREE:
                        cost[owner[node]] = np.inf
                    owner[node] = row
            cost[row] = regrets[row]
        undo(work, n_trail)
        if regrets[row] == np.inf:
            fix(work.solution, row)
