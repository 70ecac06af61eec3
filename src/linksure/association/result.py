"""The result of `marginals`."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from linksure.association.graph import Graph, graph_of
from linksure.association.hypotheses import Hypotheses, cost_of, read_hypothesis
from linksure.association.probabilities.estimate import Estimate
from linksure.association.probabilities.exact import solve_all
from linksure.association.probabilities.weights import priced_weights
from linksure.association.problem import Arcs
from linksure.association.solve.shortest_paths import solve
from linksure.kernels import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Marginals:
    """The probabilities of a problem's arcs, as `marginals` returns them.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array, shape (rows, columns)
        The probability of each arc that was asked for. A probability of 0 is stored too.
    error : scipy.sparse.csr_array, shape (rows, columns)
        Its estimated standard error, on the same arcs: 0 where exact, NaN where unknown.
    row_unassigned, col_unassigned : ndarray, shape (rows,) and (columns,)
        The probability of staying unassigned: 1 less the arcs' sum, and at least 0. It is NaN
        where "correspondence" was not asked for all of those arcs.
    """

    matrix: "csr_array"
    error: "csr_array"
    row_unassigned: Floats
    col_unassigned: Floats

    def __init__(
        self,
        arcs: Arcs,
        graph: Graph,
        estimate: Estimate,
        targets: Ints | None,
        hypotheses: Hypotheses | None,
        /,
    ) -> None:
        self._arcs, self._hypotheses = arcs, hypotheses
        self.matrix, self.error = (_on_arcs(arcs, values, targets) for values in estimate)
        unassigned = np.maximum(1 - graph.node_sums(estimate.probability), 0)
        self.row_unassigned, self.col_unassigned = np.split(unassigned, [arcs.n_rows])

    def probability(self, hypothesis: ArrayLike) -> float:
        """The probability of one whole hypothesis: its likelihood over that of all.

        After "correspondence" or "traditional", all means the hypotheses used and this one, as in
        the paper, which gives an upper bound. After the other methods the answer is exact, and is
        refused where the method "exact" would be.

        Parameters
        ----------
        hypothesis : array_like, shape (rows,)
            Each row's column, or -1, as from `best`.

        Returns
        -------
        float
            From 0 to 1.

        Examples
        --------
        >>> problem = ls.Problem.from_likelihoods([[11, 4], [3, 10]])
        >>> round(ls.marginals(problem).probability([0, 1]), 4)
        0.7285
        """
        held = read_hypothesis(self._arcs, hypothesis, "hypothesis")
        log_likelihood, log_total = -cost_of(self._arcs, held), self._log_total
        if self._hypotheses is not None and not self._hypotheses.includes(held):
            log_total = np.logaddexp(log_total, log_likelihood)
        return float(np.exp(min(log_likelihood - log_total, 0.0)))

    @cached_property
    def _log_total(self) -> float:
        arcs, used = self._arcs, self._hypotheses
        if used is not None:
            return float(np.logaddexp.reduce(-used.extra_costs)) - cost_of(arcs, used.first)
        graph, price = graph_of(arcs), solve(arcs).price
        remedy = 'method="traditional" with a large k gives an upper bound on this probability'
        _, log_weight = solve_all(graph, priced_weights(graph, arcs.costs, price), remedy)
        return log_weight + float(price.sum())

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        return f"<Marginals: {rows} rows, {columns} columns, {self.matrix.nnz} arcs>"


def _on_arcs(arcs: Arcs, values: Floats, targets: Ints | None) -> "csr_array":
    """A matrix with its own indices, since SciPy may sort or prune them in place."""
    from scipy.sparse import csr_array

    if targets is None:
        parts = values, arcs.columns.copy(), arcs.indptr.astype(np.int32)
    else:
        indptr = np.searchsorted(targets, arcs.indptr).astype(np.int32)
        parts = values[targets], arcs.columns[targets], indptr
    return csr_array(parts, shape=(arcs.n_rows, arcs.n_columns))
