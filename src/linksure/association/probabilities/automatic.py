"""The method "auto": exact where that is cheap, else approximate, and sampled as a last resort."""

import numpy as np

from linksure.association.graph import Graph
from linksure.association.probabilities.estimate import Estimate, typical_error
from linksure.association.probabilities.exact import MOST_STATES, solve_cheap
from linksure.association.probabilities.mcmc import estimate_by_chains
from linksure.association.probabilities.pruning import approximate
from linksure.association.probabilities.weights import Weights, restrict
from linksure.kernels import Floats

DEFAULT_TOLERANCE = 0.01

# What it is worth to solve a whole problem exactly. It grows as the cost of sampling would.
SPARE_STATES_AT_DEFAULT = 2**23
_MEAN_OVER_STANDARD_ERROR = np.sqrt(2 / np.pi)


def automatic(graph: Graph, weights: Weights, tolerance: float, seed: int) -> Estimate:
    """Estimate every arc's probability. No node's arcs sum to more than 1."""
    spare = SPARE_STATES_AT_DEFAULT * min(DEFAULT_TOLERANCE / tolerance, MOST_STATES) ** 2
    probability, hard = solve_cheap(graph, weights, spare=min(spare, MOST_STATES))
    error = np.zeros(graph.n_arcs)
    if len(hard):
        part, part_weights = restrict(graph, weights, hard)
        estimate = approximate(part, part_weights, tolerance)
        if _MEAN_OVER_STANDARD_ERROR * typical_error(part, estimate.error) > tolerance:
            estimate = estimate_by_chains(part, part_weights, tolerance, seed)
        probability[hard], error[hard] = estimate
    return Estimate(_proper(graph, probability), error)


def _proper(graph: Graph, probability: Floats) -> Floats:
    """Scale down the arcs of any node at which they sum to more than 1, rounding included."""
    excess = np.maximum(graph.node_sums(probability) * (1 + 1e-14), 1)
    rows, columns = graph.ends()
    largest: Floats = np.maximum(excess.take(rows), excess.take(columns))
    return probability / largest
