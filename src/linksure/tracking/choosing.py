"""Choosing among rival pairs."""

import numpy as np
from numpy.typing import NDArray

from linksure.association import best, problem_from_arcs
from linksure.kernels import Flags, Floats, Ints

_LOWEST = 0.3
_HIGHEST = 0.48  # an even choice between two is still made


def choose_links(source: Ints, target: Ints, probability: Floats, least: float | None) -> Flags:
    """The matching with the largest sum of (probability - `least`).

    With `least` at 0 it has the most expected right links, which the likeliest matching need not.
    """
    least = least_probability(probability) if least is None else least
    chosen = probability >= least
    arcs = np.flatnonzero(chosen)
    contested = arcs[_repeated(source[arcs]) | _repeated(target[arcs])]
    gain = np.maximum(probability[contested] - least, 1e-12)
    chosen[contested] = best_pairs(source[contested], target[contested], gain)
    return chosen


def least_probability(probability: NDArray[np.floating]) -> float:
    """Half the expected link F1: the point above which a link raises that score."""
    likely = probability[probability > _LOWEST]
    half_f1 = likely.sum() / (len(likely) + probability.sum() or 1)
    return float(min(max(half_f1, _LOWEST), _HIGHEST))


def best_pairs(first: Ints, second: Ints, gain: Floats) -> Flags:
    """Which of these pairs to take, one to one, for the largest total gain."""
    _, row, degree = np.unique(first, return_inverse=True, return_counts=True)
    seconds, column = np.unique(second, return_inverse=True)
    order = np.argsort(row, kind="stable")
    start = np.concatenate([[0], np.cumsum(degree)])
    problem = problem_from_arcs(start, column[order].astype(np.int32), -gain[order], len(seconds))
    return np.asarray(best(problem)[row] == column)


def _repeated(values: Ints) -> Flags:
    return np.asarray((np.bincount(values) > 1)[values])
