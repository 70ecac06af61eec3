"""Nearly exact probabilities for components too tangled to solve, without sampling.

Such a component is mostly held together by improbable arcs. Short walks find them. They are cut,
each leaving its messages in the miss weights of its ends, and the pieces that fall off are solved
exactly. What resists a few ever deeper cuts, the core, gets longer walks.
"""

import numpy as np

from linksure.association.graph import Graph
from linksure.association.probabilities.estimate import Estimate
from linksure.association.probabilities.exact import solve_cheap
from linksure.association.probabilities.path_tree import beliefs, new_guide, walk_estimate
from linksure.association.probabilities.weights import Weights, restrict
from linksure.kernels import Floats

# In units of the tolerance: the least influence of a short and of a long walk, and the cuts.
_SHORT_WALKS, _LONG_WALKS = 1.5, 0.1
_CUTS = (0.1, 0.4, 1.6)
_TRUST_IN_SHARES = 0.07
_FINEST, _COARSEST = 0.002, 0.03  # longer walks gain too slowly, and shorter ones miss swaps
_SHORT_SETTLED, _LONG_SETTLED = 0.2, 0.01
# Scales of the error estimates, set so that two of them cover about 95% of the errors on
# simulated frame pairs and movies that can be solved exactly.
_CUT_ERROR, _PIECE_ERROR, _CORE_ERROR, _DISTANT_CUTS = 0.22, 0.1, 1.35, 0.1


def approximate(graph: Graph, weights: Weights, tolerance: float) -> Estimate:
    """Walk, cut and solve the pieces. The estimated errors say whether that was good enough."""
    unit = float(np.clip(tolerance, _FINEST, _COARSEST))
    guide = new_guide(graph, weights, _SHORT_SETTLED)
    rough = walk_estimate(graph, weights, guide, _SHORT_WALKS * unit)
    share = guide.share[: graph.n_arcs]
    # A cut arc lives on in its messages, so they too must find it improbable. Only its share can
    # speak for an arc on a loop that is too long for the walks.
    strength = np.maximum(
        np.maximum(rough, beliefs(graph, weights, guide)), _TRUST_IN_SHARES * share
    )
    probability, is_cut = np.empty(graph.n_arcs), np.zeros(graph.n_arcs, np.bool_)
    folded, core = Weights(weights.arc, weights.miss.copy()), np.arange(graph.n_arcs)
    for level in _CUTS:
        is_weak = strength[core] < level * unit
        cut, kept = core[is_weak], core[~is_weak]
        is_cut[cut], probability[cut] = True, rough[cut]
        halves = np.concatenate([cut, graph.twin[cut]])
        np.add.at(folded.miss, graph.neighbour.take(graph.twin[halves]), guide.inflow[halves])
        probability[kept], hard = solve_cheap(*restrict(graph, folded, kept), spare=0)
        core = kept[hard]
        if not len(core):
            break
    error = _errors_of_cutting(graph, probability, share * is_cut)
    if len(core):
        probability[core], error[core] = _refine(*restrict(graph, folded, core), rough[core], unit)
    return Estimate(probability, error)


def _errors_of_cutting(graph: Graph, probability: Floats, cut_share: Floats) -> Floats:
    """A cut arc may lie between its estimate and its share, and unsettles the arcs around it."""
    at_stake = np.sqrt(probability * cut_share)
    at_nodes, (rows, columns) = graph.node_sums(at_stake), graph.ends()
    nearby = at_nodes.take(rows) + at_nodes.take(columns) + _DISTANT_CUTS * at_nodes.mean()
    unsettled = np.sqrt(nearby * _variance(probability))
    return np.where(cut_share > 0, _CUT_ERROR * at_stake, _PIECE_ERROR * unsettled)


def _refine(graph: Graph, weights: Weights, rough: Floats, unit: float) -> Estimate:
    """Longer walks, whose error is judged by how far they move from the `rough` estimate."""
    guide = new_guide(graph, weights, _LONG_SETTLED)
    probability = walk_estimate(graph, weights, guide, _LONG_WALKS * unit)
    shape = _variance(probability) ** 0.75
    moved = np.abs(probability - rough).sum()
    return Estimate(probability, _CORE_ERROR * moved * shape / shape.sum())


def _variance(probability: Floats) -> Floats:
    """Of whether the arc is taken. It is never 0, since an error of 0 would claim exactness."""
    return np.maximum(probability * (1 - probability), 1e-16)
