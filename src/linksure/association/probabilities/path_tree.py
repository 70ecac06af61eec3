"""Approximate probabilities from self-avoiding walks, with belief propagation at their tips.

Let x(v) be the total weight of the hypotheses without node v, over that of all. Then
``1 / x(v) = miss(v) + sum of weight(vu) x(u, with v taken out)``, and each term's share of the sum
is its arc's probability. Followed to the end, this recursion visits every self-avoiding walk from
v and is exact (Godsil's path tree). Belief propagation forgets all but the last node taken out,
and so misses the swaps that close a loop. Here a walk is followed while it is likely to matter,
and a message of belief propagation stands in for the rest.
"""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph
from linksure.association.probabilities.weights import Weights, balance
from linksure.kernels import (
    Flags,
    Floats,
    Ints,
    borrowing_kernel,
    kernel,
    map_threads,
)

_BALANCING_ROUNDS = 8
_MOST_ROUNDS = 100
_LONGEST_WALK = 64
_ARCS_PER_PIECE = 2**14


class Guide(NamedTuple):
    """What walks are steered by and end on. Both lie on halves, as seen from the half's node."""

    share: Floats  # of the balanced weights, which overrate the loops that messages underrate
    inflow: Floats  # weight(vu) x(u, with v taken out), by belief propagation


class _Walk(NamedTuple):
    on_walk: Flags
    half: Ints  # at each depth: the step taken, and the sum and influence that it interrupted
    total: Floats
    influence: Floats


def new_guide(graph: Graph, weights: Weights, settled: float) -> Guide:
    """Balance the weights, and pass messages until they change by under the fraction `settled`."""
    guide = Guide(np.empty_like(weights.arc), np.empty_like(weights.arc))
    _start_guide(graph, weights, balance(graph, weights, _BALANCING_ROUNDS), guide)
    _propagate(graph, weights, settled, guide.inflow, np.zeros(graph.n_nodes))
    return guide


def beliefs(graph: Graph, weights: Weights, guide: Guide) -> Floats:
    """Each arc's probability by the messages alone."""
    inflow = guide.inflow[: graph.n_arcs]
    totals = weights.miss + graph.node_sums(inflow)
    return inflow / np.repeat(totals[: graph.n_rows], np.diff(graph.start[: graph.n_rows + 1]))


def walk_estimate(graph: Graph, weights: Weights, guide: Guide, least: float) -> Floats:
    """Each arc's probability, from the walks whose influence on it is at least `least`."""
    probability = np.empty(graph.n_arcs)

    def walk_from(rows: tuple[int, int]) -> None:
        on_walk, half = np.zeros(graph.n_nodes, np.bool_), np.empty(_LONGEST_WALK, np.int64)
        walk = _Walk(on_walk, half, np.empty(_LONGEST_WALK), np.empty(_LONGEST_WALK))
        _walk_rows(graph, weights, guide, walk, *rows, least, probability)

    firsts = np.searchsorted(graph.start, np.arange(0, graph.n_arcs, _ARCS_PER_PIECE)).tolist()
    list(map_threads(walk_from, zip(firsts, [*firsts[1:], graph.n_rows], strict=True)))
    return probability


@borrowing_kernel
def _start_guide(graph: Graph, weights: Weights, factor: Floats, guide: Guide) -> None:
    for node in range(len(factor)):
        total = weights.miss[node]
        for half in range(graph.start[node], graph.start[node + 1]):
            guide.inflow[half] = weights.arc[half] * factor[graph.neighbour[half]]
            total += guide.inflow[half]
        for half in range(graph.start[node], graph.start[node + 1]):
            guide.share[half] = guide.inflow[half] / total


@kernel
def _propagate(
    graph: Graph, weights: Weights, settled: float, inflow: Floats, rests: Floats
) -> None:
    """``inflow(u from v) = weight(uv) / (miss(v) + v's inflows from all but u)``.

    A node's rest is its miss plus all inflows but the largest, which is kept apart since taking it
    back out of a sum could leave nothing. The rest is wiped, and the node sends again, whenever an
    inflow changes by more than the fraction `settled` of both itself and that rest.
    """
    for _ in range(_MOST_ROUNDS):
        is_settled = True
        for node in range(len(rests) - 1, -1, -1):
            if rests[node] > 0:
                continue
            is_settled, largest, rest = False, 0.0, weights.miss[node]
            for half in range(graph.start[node], graph.start[node + 1]):
                rest += min(largest, inflow[half])
                largest = max(largest, inflow[half])
            rests[node] = rest
            for half in range(graph.start[node], graph.start[node + 1]):
                other, old = graph.neighbour[half], inflow[graph.twin[half]]
                new = inflow[graph.twin[half]] = weights.arc[half] / (
                    rest + (largest - inflow[half])
                )
                rests[other] *= abs(new - old) <= settled * max(old, rests[other])
        if is_settled:
            break


@borrowing_kernel
def _walk_rows(
    graph: Graph,
    weights: Weights,
    guide: Guide,
    walk: _Walk,
    first: int,
    stop: int,
    least: float,
    probability: Floats,
) -> None:
    """The recursion, on an explicit stack.

    A first step has the influence ``share (1 - share)``. Each node hands its influence on to its
    other choices in proportion to their shares, so at most 1 / `least` walks reach any depth.
    """
    _, start, neighbour, twin = graph
    share, inflow = guide
    on_walk = walk.on_walk
    for row in range(first, stop):
        node, half, total, influence, depth = row, start[row], weights.miss[row], 1.0, 0
        on_walk[row] = True
        while depth > 0 or half < start[row + 1]:
            if half == start[node + 1]:
                on_walk[node] = False
                depth -= 1
                half, influence = walk.half[depth], walk.influence[depth]
                term = weights.arc[half] / total
                node = neighbour[walk.half[depth - 1]] if depth > 0 else row
                total = walk.total[depth]
            elif on_walk[neighbour[half]]:
                term = 0.0
            else:
                step = share[half] * (influence if depth > 0 else 1 - share[half])
                if step >= least and depth < _LONGEST_WALK:
                    walk.half[depth], walk.total[depth] = half, total
                    walk.influence[depth] = influence
                    depth += 1
                    node, influence = neighbour[half], step / max(1 - share[twin[half]], 1e-12)
                    on_walk[node], half, total = True, start[node], weights.miss[node]
                    continue
                term = inflow[half]
            if depth == 0:
                probability[half] = term
            total += term
            half += 1
        on_walk[row] = False
        for arc in range(start[row], start[row + 1]):
            probability[arc] /= total
