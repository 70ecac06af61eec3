"""Whole hypotheses drawn at random, each as often as it is probable."""

import numpy as np

from linksure.association.graph import graph_of
from linksure.association.probabilities.automatic import SPARE_STATES_AT_DEFAULT
from linksure.association.probabilities.exact import plan_cheap
from linksure.association.probabilities.exact_draws import draw_exactly
from linksure.association.probabilities.mcmc import draw_by_chains
from linksure.association.probabilities.weights import priced_weights, restrict
from linksure.association.problem import Problem, arcs_of
from linksure.association.solve.shortest_paths import FREE, solve
from linksure.errors import InputError, require_count
from linksure.kernels import Ints


def sample(problem: Problem, n: int, *, seed: int = 0) -> Ints:
    """Draw `n` whole hypotheses, each with the probability ``likelihood / sum of likelihoods``.

    Compute any quantity on each draw, and its spread is what the doubt about the pairs leaves open.
    In the connected components that `marginals` solves exactly, the draws are exact and
    independent. In the others they come from Markov chains, and are only nearly so.

    Parameters
    ----------
    problem : Problem
        The arcs and their costs.
    n : int
        How many to draw. The same hypothesis can come more than once.
    seed : int
        The same problem, `n` and `seed` give the same draws.

    Returns
    -------
    ndarray of int, shape (n, rows)
        For each draw, the column of each row, or -1 where the row stays unassigned.

    Examples
    --------
    >>> draws = ls.sample(ls.Problem.from_likelihoods([[11, 4], [3, 10]]), 100_000)
    >>> draws.shape
    (100000, 2)
    >>> print(f"{(draws == [0, 1]).all(axis=1).mean():.2f}")  # 110 / 151
    0.73
    """
    arcs = arcs_of(problem)
    n, rng = require_count("n", n, least=1), np.random.default_rng(require_count("seed", seed))
    try:
        draws = np.full((n, arcs.n_rows), FREE, np.int64)
    except (MemoryError, ValueError):
        raise InputError(
            f"n is {n:,}, and so many draws of {arcs.n_rows:,} rows do not fit in memory. "
            "Draw fewer at a time, each time with another seed."
        ) from None
    if not len(arcs.costs):
        return draws
    graph = graph_of(arcs)
    weights = priced_weights(graph, arcs.costs, solve(arcs).price)
    plan, chosen, hard = plan_cheap(graph, SPARE_STATES_AT_DEFAULT)
    draw_exactly(graph, weights, plan, chosen, rng, draws)
    if len(hard):
        rows, columns = arcs.rows()[hard], arcs.columns[hard]
        for index, held in enumerate(draw_by_chains(*restrict(graph, weights, hard), n, rng)):
            taken = held[held != FREE]
            draws[index, rows[taken]] = columns[taken]
    return draws
