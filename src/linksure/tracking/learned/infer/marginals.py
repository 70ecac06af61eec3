"""Each arc's probability, from the association engine: the messages alone are too sure."""

import numpy as np

from linksure.association import marginals, problem_from_arcs
from linksure.kernels import Floats
from linksure.tracking.core.gating import LEAST_ODDS
from linksure.tracking.learned.infer.beliefs import Beliefs
from linksure.tracking.learned.infer.exchanges import with_exchanges

_TOLERANCE = 0.03  # a tighter one calls for sampling in a crowd, and calibrates no better
_SOFTENINGS = 2


def link_probabilities(beliefs: Beliefs, seed: int = 0) -> Floats:
    """With memory, a link is no surer than the track that it is judged by, and the messages are too
    sure of that track. So they are softened to the probabilities, in place, and folded again. Two
    rival accounts may then take turns from round to round, so the result is the rounds' mean."""
    estimate = _estimate(beliefs, seed)
    for done in range(0 if beliefs.recall is None else _SOFTENINGS):
        beliefs.soften(*estimate)
        estimate += (_estimate(beliefs, seed) - estimate) / (done + 1)
    return np.asarray(estimate[1])


def folded(beliefs: Beliefs, seed: int) -> Floats:
    """With the classes and the memory folded into one likelihood ratio for each arc, against
    leaving both its ends unlinked, the movie is an ordinary assignment problem: equation (18)."""
    return np.asarray(_estimate(beliefs, seed)[1])


def _estimate(beliefs: Beliefs, seed: int) -> Floats:
    """Shape (2, arcs): the folded problem's probabilities, before the exchanges and after."""
    ratio, (start, target, *_) = beliefs.ratio(), beliefs.factors
    arcs = np.flatnonzero(ratio > LEAST_ODDS)
    problem = problem_from_arcs(
        np.searchsorted(arcs, start), target[arcs], -np.log(ratio[arcs]), len(start) - 1
    )
    probability = np.zeros(len(ratio))
    probability[arcs] = marginals(problem, tolerance=_TOLERANCE, seed=seed).matrix.data
    return np.array([probability, with_exchanges(probability, ratio, beliefs)])
