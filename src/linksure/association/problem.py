"""An assignment problem: the arcs between rows and columns, and what each one costs."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linksure.errors import InputError
from linksure.kernels import Floats, Indices, Ints

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

# Beyond this, sums of costs could overflow.
_LARGEST_COST = 1e100
# Miss costs are subtracted from the costs, of which they must leave some digits.
_LARGEST_MISS_RATIO = 1e12


class Arcs(NamedTuple):
    """Arcs in compressed rows. Costs are against leaving both ends unassigned."""

    indptr: Ints
    columns: Indices
    costs: Floats
    n_columns: int
    empty_cost: float  # the cost of the hypothesis that assigns nothing

    @property
    def n_rows(self) -> int:
        return len(self.indptr) - 1

    def rows(self) -> Indices:
        """The row of each arc."""
        return np.repeat(np.arange(self.n_rows, dtype=np.int32), np.diff(self.indptr))


class Problem:
    """Rows to be paired with columns, each at most once. Anything may stay unassigned.

    A permitted pair is an *arc*, and a set of arcs that share no row or column is a *hypothesis*.
    Build one with `from_likelihoods` or `from_costs`. The input is copied.

    Examples
    --------
    >>> ls.Problem.from_likelihoods([[11, 4], [3, 10]])
    <Problem: 2 rows, 2 columns, 4 arcs>
    """

    __slots__ = ("_arcs",)

    def __init__(self, arcs: Arcs, /) -> None:
        if not isinstance(arcs, Arcs):
            raise InputError("Build a Problem with Problem.from_likelihoods or Problem.from_costs.")
        self._arcs = arcs

    @classmethod
    def from_likelihoods(cls, likelihoods: "ArrayLike | sparray | spmatrix") -> "Problem":
        """Build a problem in which a hypothesis weighs the product of its arcs' likelihoods.

        Parameters
        ----------
        likelihoods : array_like or SciPy sparse, shape (rows, columns)
            Each pair's likelihood as a ratio against leaving both ends unassigned.
            A pair that is 0, masked or not stored is forbidden.

        Returns
        -------
        Problem
            With an arc for each pair that is not forbidden.

        Examples
        --------
        >>> ls.Problem.from_likelihoods([[11, 0], [3, 10]])
        <Problem: 2 rows, 2 columns, 3 arcs>
        """
        entries = _entries("likelihoods", likelihoods, forbidden=0.0)
        entries.refuse(entries.values < 0, "Likelihoods cannot be negative; costs can")
        entries.refuse(np.isinf(entries.values), "Give ratios past the float range as costs")
        return cls(entries.arcs(-np.log(entries.values), empty_cost=0.0))

    @classmethod
    def from_costs(
        cls,
        costs: "ArrayLike | sparray | spmatrix",
        *,
        row_miss: ArrayLike = 0.0,
        col_miss: ArrayLike = 0.0,
    ) -> "Problem":
        """Build a problem in which a hypothesis weighs ``exp(-total cost)``.

        Parameters
        ----------
        costs : array_like or SciPy sparse, shape (rows, columns)
            Each pair's negative log likelihood. A pair that is ``inf``, masked or not stored is
            forbidden. A stored zero is an arc.
        row_miss, col_miss : float or array_like, shape (rows,) and (columns,)
            The finite cost of leaving a row, or a column, unassigned. A pair is worth making only
            if it costs less than its two misses, so positive costs need positive miss costs.

        Returns
        -------
        Problem
            With an arc for each pair that is not forbidden.

        Examples
        --------
        >>> ls.best(ls.Problem.from_costs([[1, 9], [9, 7]], row_miss=2, col_miss=2))
        array([ 0, -1])
        """
        entries = _entries("costs", costs, forbidden=np.inf)
        entries.refuse(
            np.abs(entries.values) > _LARGEST_COST,
            f"Use inf to forbid a pair, and keep other costs within +-{_LARGEST_COST:g}",
        )
        largest = _LARGEST_MISS_RATIO * np.abs(entries.values).max(initial=1.0)
        row_costs = _miss_costs("row_miss", row_miss, entries.shape[0], largest)
        column_costs = _miss_costs("col_miss", col_miss, entries.shape[1], largest)
        relative = entries.values - np.repeat(row_costs, np.diff(entries.indptr))
        relative -= column_costs[entries.columns]
        return cls(entries.arcs(relative, float(row_costs.sum() + column_costs.sum())))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._arcs.n_rows, self._arcs.n_columns

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<Problem: {rows} rows, {columns} columns, {len(self._arcs.costs)} arcs>"


def problem_from_arcs(indptr: Ints, columns: Indices, costs: Floats, n_columns: int) -> Problem:
    """Wrap compressed rows without checking them, or copying those that kernels can take.

    Columns may come in any order within a row, but only once. Costs are finite, and against
    leaving both ends unassigned. ``marginals(problem).matrix.data`` keeps the arcs' order.
    """
    return Problem(
        Arcs(
            np.require(indptr, np.int64, ["C", "W"]),
            np.require(columns, np.int32, ["C", "W"]),
            np.require(costs, np.float64, ["C", "W"]),
            int(n_columns),
            0.0,
        )
    )


def arcs_of(problem: Problem) -> Arcs:
    """The arcs of what a caller passed as a problem."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem, not {type(problem).__name__}. "
            "Build one with Problem.from_likelihoods or Problem.from_costs."
        )
    return problem._arcs


class _Entries(NamedTuple):
    """The entries of a caller's matrix that are not forbidden, in compressed rows."""

    name: str
    shape: tuple[int, int]
    indptr: Ints
    columns: Indices
    values: Floats

    def refuse(self, wrong: Any, remedy: str) -> None:
        if wrong.any():
            entry = int(np.argmax(wrong))
            row = np.searchsorted(self.indptr, entry, side="right") - 1
            value = str(self.values[entry]).replace("nan", "NaN")
            raise InputError(f"{self.name}[{row}, {self.columns[entry]}] is {value}. {remedy}.")

    def arcs(self, costs: Floats, empty_cost: float) -> Arcs:
        return Arcs(self.indptr, self.columns, costs, self.shape[1], empty_cost)


def _entries(name: str, matrix: Any, *, forbidden: float) -> _Entries:
    is_sparse = hasattr(matrix, "tocsr")
    if not is_sparse:
        matrix = _real_array(name, matrix, masked=forbidden)
    if matrix.ndim != 2:
        raise InputError(f"{name} must have the shape (rows, columns), not {matrix.shape}.")
    if sum(matrix.shape) >= 2**31:
        raise InputError(f"{name} has the shape {matrix.shape}; drop its empty rows and columns.")
    if is_sparse:
        matrix = _compressed(name, matrix)
        values = _real_array(name, matrix.data, masked=forbidden)
        kept = np.flatnonzero(values != forbidden)
        indptr, columns = np.searchsorted(kept, matrix.indptr), matrix.indices[kept]
    else:
        values = matrix.ravel()
        kept = np.flatnonzero(values != forbidden)
        indptr = np.searchsorted(kept, np.arange(len(matrix) + 1) * matrix.shape[1])
        columns = kept % max(matrix.shape[1], 1)
    shape = int(matrix.shape[0]), int(matrix.shape[1])
    entries = _Entries(name, shape, indptr.astype(np.int64), columns.astype(np.int32), values[kept])
    entries.refuse(np.isnan(entries.values), f"Use {forbidden:g} to forbid a pair")
    return entries


def _compressed(name: str, matrix: Any) -> Any:
    """A sparse matrix as sorted compressed rows. SciPy would silently add up repeated entries."""
    if matrix.format == "csr" and matrix.has_canonical_format:
        return matrix
    listed = matrix.tocoo(copy=True)
    listed.has_canonical_format = False
    compressed = listed.tocsr()
    if compressed.nnz < listed.nnz:
        pairs, counts = np.unique(np.c_[listed.row, listed.col], axis=0, return_counts=True)
        row, column = pairs[np.argmax(counts)]
        raise InputError(f"{name}[{row}, {column}] is stored more than once. Keep one value.")
    return compressed


def _real_array(name: str, values: Any, *, masked: float) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), masked)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers only, in rows of one length.") from None


def _miss_costs(name: str, miss: ArrayLike, count: int, largest: float) -> Floats:
    costs = _real_array(name, miss, masked=np.nan)
    if costs.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number or have shape ({count},), not {costs.shape}.")
    if not (np.abs(costs) <= largest).all():
        raise InputError(
            f"{name} must be finite, not NaN, and within +-{largest:.0e} for these costs. "
            "To force an assignment, a thousand times the largest cost is plenty."
        )
    return np.broadcast_to(costs, count)
