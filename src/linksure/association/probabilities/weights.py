"""Likelihoods rescaled into the range of floats.

Each node makes exactly one choice, an arc or a miss. Multiplying all of its choices by one factor
therefore multiplies every hypothesis by that factor, and changes no probability.
"""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph, subgraph
from linksure.kernels import Floats, Ints, borrowing_kernel

# Weights stop at exp(-170), so that a product or ratio of four of them is still a number.
_LARGEST_SLACK = 170.0


class Weights(NamedTuple):
    """A hypothesis weighs the product of its arcs' weights and its free nodes' miss weights."""

    arc: Floats  # on halves
    miss: Floats


def priced_weights(graph: Graph, costs: Floats, price: Floats) -> Weights:
    """Weights ``exp(-slack)``. The best hypothesis then weighs 1, and no factor is larger."""
    rows, columns = graph.ends()
    slack = costs + price.take(rows) + price.take(columns)
    arc, miss = (np.exp(-values.clip(0, _LARGEST_SLACK)) for values in (slack, price))
    return Weights(graph.on_halves(arc), miss)


def restrict(graph: Graph, weights: Weights, arcs: Ints) -> tuple[Graph, Weights]:
    """Some arcs (ascending) and their ends, as a problem of their own."""
    part, nodes = subgraph(graph, arcs)
    return part, Weights(part.on_halves(weights.arc[arcs]), weights.miss[nodes])


def balance(graph: Graph, weights: Weights, rounds: int) -> Floats:
    """Sinkhorn's factors, with which the weights of each node's choices sum to about 1."""
    factor = np.ones(graph.n_nodes)
    _balance(graph, weights, rounds, factor)
    return factor


@borrowing_kernel
def _balance(graph: Graph, weights: Weights, rounds: int, factor: Floats) -> None:
    """Rows come last in a round, so their sums are 1 exactly."""
    for _ in range(rounds):
        for node in range(len(factor) - 1, -1, -1):
            total = weights.miss[node]
            for half in range(graph.start[node], graph.start[node + 1]):
                total += weights.arc[half] * factor[graph.neighbour[half]]
            factor[node] = 1 / total
