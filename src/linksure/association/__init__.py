"""Best, k-best and random hypotheses, and marginals, of a two-dimensional assignment problem."""

from linksure.association.methods import marginals
from linksure.association.problem import Problem, problem_from_arcs
from linksure.association.ranking import Ranking, k_best
from linksure.association.result import Marginals
from linksure.association.sampling import sample
from linksure.association.solve.shortest_paths import best

__all__ = [
    "Marginals",
    "Problem",
    "Ranking",
    "best",
    "k_best",
    "marginals",
    "problem_from_arcs",
    "sample",
]
