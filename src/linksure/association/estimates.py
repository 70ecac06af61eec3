"""Marginal probabilities of arcs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksure.association.problem import Problem, arcs_of
from linksure.association.solver import solve
from linksure.kernels import Floats, kernel


@dataclass(frozen=True)
class Marginals:
    """The probability of each arc, and of staying unassigned."""

    matrix: Any
    error: Any
    row_unassigned: Floats
    col_unassigned: Floats


def marginals(
    problem: Problem, *, method: str = "auto", k: int = 1, tolerance: float = 0.005, seed: int = 0
) -> Marginals:
    """Estimate the probability of each arc."""
    from scipy.sparse import csr_array

    arcs = arcs_of(problem)
    n, m = problem.shape
    mate = np.maximum(solve(arcs).mate - np.repeat([n, 0], [n, m]), -1)
    rows = arcs.rows()
    weights = np.exp(-np.clip(arcs.costs, -150, 150))
    samples = 60 if method == "auto" else 1
    rng = np.random.default_rng(seed)
    p = _mean_q(arcs.indptr, rows, arcs.columns, weights, mate[:n], mate[n:], samples, rng)
    if method == "auto":
        p /= np.maximum(np.bincount(rows, p, n), 1)[rows]
        p /= np.maximum(np.bincount(arcs.columns, p, m), 1)[arcs.columns]
    matrix, error = (csr_array((v, arcs.columns, arcs.indptr), (n, m)) for v in (p, p * np.nan))
    return Marginals(
        matrix, error, 1 - np.bincount(rows, p, n), 1 - np.bincount(arcs.columns, p, m)
    )


@kernel
def _mean_q(indptr, rows, columns, weights, column_of, row_of, samples, rng):
    def weight(a, b):
        if a < 0 or b < 0:
            return 1.0
        for arc in range(indptr[a], indptr[a + 1]):
            if columns[arc] == b:
                return weights[arc]
        return 0.0

    mean = np.zeros(len(rows))
    for _ in range(samples):
        free = np.zeros(len(row_of))
        for arc in range(len(rows)):
            if column_of[rows[arc]] < 0:
                free[columns[arc]] += weights[arc]
        for arc in range(len(rows)):
            a, b = rows[arc], columns[arc]
            x0, y0 = row_of[b], column_of[a]
            if weight(x0, y0) == 0:
                continue
            total = weights[arc] + 1 + free[b] - (weights[arc] if y0 < 0 else 0.0)
            if y0 != b and (x0 >= 0 or y0 >= 0):
                both = (weight(a, y0) * weight(x0, b)) / weight(x0, y0)
                total += both
            for other in range(indptr[a], indptr[a + 1]):
                y = columns[other]
                if y != b and y != y0:
                    x = row_of[y]
                    total += weights[other] * (1.0 if x < 0 else weight(x, b) / weight(x, y))
            mean[arc] += weights[arc] / total / samples
        for _ in range(2 * len(rows)):
            arc = int(rng.random() * len(rows))
            a, b = rows[arc], columns[arc]
            x, y = row_of[b], column_of[a]
            if y == b:
                if rng.random() * weights[arc] < 1:
                    column_of[a] = row_of[b] = -1
                continue
            ratio = weights[arc] * weight(x, y) / (weight(a, y) * weight(x, b))
            if rng.random() < ratio:
                column_of[a], row_of[b] = b, a
                if x >= 0:
                    column_of[x] = y
                if y >= 0:
                    row_of[y] = x
    return mean
