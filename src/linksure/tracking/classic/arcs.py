"""Scored candidates, and what the association engine makes of them."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from linksure import progress
from linksure.association import Problem, best, marginals, problem_from_arcs
from linksure.association.methods import Method
from linksure.kernels import Flags, Floats, Ints
from linksure.tracking.classic.options import Options

_HOPELESS = 40.0  # an arc of this cost changes no digit of any probability


class Arcs(NamedTuple):
    """In order of row. A cost is minus the log likelihood ratio against leaving both ends loose."""

    row: Ints
    column: Ints
    cost: Floats

    def take(self, which: Ints | Flags | slice) -> "Arcs":
        """The arcs at these positions."""
        return Arcs(self.row[which], self.column[which], self.cost[which])


def in_best(arcs: Arcs) -> Flags:
    """Which arcs the most likely hypothesis holds."""
    problem, degree, column = _problem(arcs)
    return np.asarray(np.repeat(best(problem), degree) == column)


def probabilities(
    arcs: Arcs, options: Options, problems: Callable[[Arcs], Ints] | None = None
) -> Floats:
    """Each arc's probability. `problems` labels the arcs by the problem that they belong to.

    Only a ranking of several hypotheses depends on where one problem ends and the next begins, so
    for k = 1 all are solved in one call. So are those of a single arc, whatever k is.
    """
    if options.k == 1 or problems is None:
        return _estimate(arcs, options.estimator, options.k)
    probability = np.exp(-np.logaddexp(0, arcs.cost))
    label = problems(arcs)
    rivalled = np.flatnonzero(np.bincount(label)[label] > 1)
    rivalled = rivalled[np.argsort(label[rivalled], kind="stable")]
    for first, last in pairwise(_run_starts(label[rivalled])):
        progress.report("Ranking hypotheses", first, len(rivalled))
        own = rivalled[first:last]
        probability[own] = _estimate(arcs.take(own), options.estimator, options.k)
    return probability


def _estimate(arcs: Arcs, estimator: str, k: int) -> Floats:
    probability, hopeful = np.zeros(len(arcs.cost)), arcs.cost < _HOPELESS
    estimate = marginals(_problem(arcs.take(hopeful))[0], method=cast(Method, estimator), k=k)
    probability[hopeful] = estimate.matrix.data.clip(0, 1)
    return probability


def _problem(arcs: Arcs) -> tuple[Problem, Ints, Ints]:
    """Also the number of arcs in each of its rows, and each arc's column in it."""
    start = _run_starts(arcs.row)
    column = arcs.column - (arcs.column.min() if len(arcs.column) else 0)
    columns = int(column.max(initial=-1)) + 1
    problem = problem_from_arcs(start, column.astype(np.int32), arcs.cost, columns)
    return problem, np.diff(start), column


def _run_starts(labels: Ints) -> Ints:
    """Where each run of equal labels, none negative, begins; and where the last ends."""
    return np.flatnonzero(np.diff(labels, prepend=-1, append=-2))
