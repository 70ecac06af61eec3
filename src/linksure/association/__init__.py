"""Best, k-best and marginal probabilities of any two-dimensional assignment problem."""

from linksure.association.estimates import Marginals, marginals
from linksure.association.problem import Problem, problem_from_arcs
from linksure.association.solver import best

__all__ = ["Marginals", "Problem", "best", "marginals", "problem_from_arcs"]
