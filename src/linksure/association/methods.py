"""The probability of each arc: the one way in to every method, and its result."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from linksure.association.graph import Graph, graph_of
from linksure.association.hypotheses import (
    Hypotheses,
    find_arcs,
    read_hypotheses,
    whole_numbers,
)
from linksure.association.probabilities.automatic import DEFAULT_TOLERANCE, automatic
from linksure.association.probabilities.correspondence import correspondence, traditional
from linksure.association.probabilities.estimate import Estimate
from linksure.association.probabilities.exact import solve_all
from linksure.association.probabilities.mcmc import estimate_by_chains
from linksure.association.probabilities.weights import priced_weights
from linksure.association.problem import Arcs, Problem, arcs_of
from linksure.association.ranking import rank, stored_hypotheses
from linksure.association.result import Marginals
from linksure.association.solve.shortest_paths import FREE, solve
from linksure.errors import InputError, require_choice, require_count, require_positive
from linksure.kernels import Floats, Ints

Method = Literal["auto", "exact", "sample", "correspondence", "traditional"]

_FROM_HYPOTHESES = ("correspondence", "traditional")
_METHODS = ("auto", "exact", "sample", *_FROM_HYPOTHESES)


def marginals(
    problem: Problem,
    *,
    method: Method = "auto",
    k: int = 1,
    hypotheses: Iterable[ArrayLike] | None = None,
    arcs: Literal["all", "best"] | ArrayLike = "all",
    tolerance: float = DEFAULT_TOLERANCE,
    seed: int = 0,
) -> Marginals:
    """Compute the probability that each arc is part of the true hypothesis.

    Parameters
    ----------
    problem : Problem
        The arcs and their costs.
    method : {"auto", "exact", "sample", "correspondence", "traditional"}
        - "auto" is exact where that is cheap, and elsewhere approximates to `tolerance`. Its rows
          and columns sum to at most 1.
        - "exact" refuses at once if a connected component needs over 2**26 states (0.5 GB).
        - "sample" averages the Correspondence Method over hypotheses drawn by Markov chains.
        - "correspondence" and "traditional" are the estimators of Mont et al., from the `k` best
          hypotheses or from `hypotheses`. With few of them, or few samples, the Correspondence
          Method's rows and columns can sum past 1; they are left so.
    k : int
        How many of the best hypotheses "correspondence" or "traditional" uses.
    hypotheses : iterable of array_like, each of shape (rows,), optional
        Hypotheses from any solver, in place of the `k` best: each row's column, or -1.
        They must be feasible. One that is repeated counts once.
    arcs : "all", "best" or array_like of (row, column) pairs
        The arcs to report. "best" is those of the best hypothesis, or the best one given.
        Fewer arcs make "correspondence" faster.
    tolerance : float
        The error that "auto" and "sample" must get under: the mean, over the rows that are not
        solved exactly, of the row's largest estimated error. The default suits tracking.
    seed : int
        Seeds the sampler. "auto" samples only where nothing else reaches the tolerance.

    Returns
    -------
    Marginals
        Its ``matrix`` holds the probability of each arc, and ``error`` its standard error.

    References
    ----------
    Mont, Weigel, Krapf and Calderon, Uncertainty quantification of discrete association problems
    in image sequence-based tracking.

    Examples
    --------
    >>> problem = ls.Problem.from_likelihoods([[11, 4], [3, 10]])
    >>> ls.marginals(problem).matrix.toarray().round(4)
    array([[0.8013, 0.106 ],
           [0.0993, 0.7947]])
    >>> ls.marginals(problem, method="correspondence", arcs="best").matrix.data.round(4)
    array([0.8333, 0.8271])
    """
    whole = arcs_of(problem)
    require_choice("method", method, _METHODS)
    k, seed = require_count("k", k, least=1), require_count("seed", seed)
    tolerance = require_positive("tolerance", tolerance)
    used = _hypotheses_to_use(whole, method, k, hypotheses)
    targets, graph = _targets(whole, arcs, used), graph_of(whole)
    if not len(whole.costs):
        estimate = Estimate(np.empty(0), np.empty(0))
    elif used is None:
        estimate = _from_weights(whole, graph, method, tolerance, seed)
    else:
        are_all = len(used.extra_costs) < k
        error = np.full(graph.n_arcs, 0.0 if are_all else np.nan)
        estimate = Estimate(_from_hypotheses(whole, graph, method, used, targets), error)
    return Marginals(whole, graph, estimate, targets, used)


def _hypotheses_to_use(
    arcs: Arcs, method: str, k: int, given: Iterable[ArrayLike] | None
) -> Hypotheses | None:
    if method not in _FROM_HYPOTHESES:
        if k != 1 or given is not None:
            option = "k" if given is None else "hypotheses"
            raise InputError(
                f"{option} has no effect on the method {method!r}. "
                "Choose 'correspondence' or 'traditional', or leave it out."
            )
        return None
    if given is None:
        return rank(arcs, k)
    if k != 1:
        raise InputError("Give k or hypotheses, not both.")
    return stored_hypotheses(arcs, given) or read_hypotheses(arcs, given)


def _targets(arcs: Arcs, wanted: Any, used: Hypotheses | None) -> Ints | None:
    """The arcs to report in ascending order, or None for all."""
    if isinstance(wanted, str):
        if require_choice("arcs", wanted, ("all", "best")) == "all":
            return None
        used = used or rank(arcs, 1)
        held = used.arcs_of(int(np.argmin(used.extra_costs)))
        return held.compress(held != FREE)
    pairs = whole_numbers(list(wanted) if isinstance(wanted, Iterable) else wanted)
    if pairs is None or (pairs.size and pairs.shape[1:] != (2,)):
        raise InputError("arcs must be 'all', 'best' or a list of (row, column) pairs of integers.")
    rows, columns = pairs.reshape(-1, 2).T
    found, inside = np.full(len(rows), FREE, np.int64), (rows >= 0) & (rows < arcs.n_rows)
    found[inside] = find_arcs(arcs, rows[inside], columns[inside])
    if (found < 0).any():
        row, column = pairs[np.argmax(found < 0)]
        raise InputError(f"arcs lists ({row}, {column}), which is not an arc of the problem.")
    return np.unique(found)


def _from_weights(arcs: Arcs, graph: Graph, method: str, tolerance: float, seed: int) -> Estimate:
    weights = priced_weights(graph, arcs.costs, solve(arcs).price)
    if method == "auto":
        return automatic(graph, weights, tolerance, seed)
    if method == "sample":
        return estimate_by_chains(graph, weights, tolerance, seed)
    probability, _ = solve_all(graph, weights, 'Use method="auto", which approximates it')
    return Estimate(probability.clip(0, 1), np.zeros(graph.n_arcs))


def _from_hypotheses(
    arcs: Arcs, graph: Graph, method: str, used: Hypotheses, targets: Ints | None
) -> Floats:
    """Each arc's probability; NaN where it was not asked for and would cost extra."""
    if method == "traditional":
        return traditional(used, graph.n_arcs)
    targets = np.arange(graph.n_arcs) if targets is None else targets
    probability = np.full(graph.n_arcs, np.nan)
    probability[targets] = correspondence(graph, arcs.costs, used, targets)
    return probability
