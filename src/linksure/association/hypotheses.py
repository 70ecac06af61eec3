"""Several hypotheses of one problem, stored as their differences from the first."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from linksure.association.problem import Arcs
from linksure.association.solve.shortest_paths import FREE
from linksure.errors import InputError
from linksure.kernels import Floats, Indices, Ints, borrowing_kernel

NO_ARC = -2


class Hypotheses(NamedTuple):
    """Hypothesis h is `first`, but with `held` in `rows`, over ``start[h]:start[h + 1]``."""

    first: Ints  # each row's arc, or FREE
    start: Ints
    rows: Ints
    held: Ints
    extra_costs: Floats  # over the cost of the first

    def arcs_of(self, index: int) -> Ints:
        """Each row's arc in one hypothesis."""
        held, changes = self.first.copy(), slice(self.start[index], self.start[index + 1])
        held[self.rows[changes]] = self.held[changes]
        return held

    def weights(self) -> Floats:
        """Each one's likelihood, as a share of their sum."""
        likelihoods: Floats = np.exp(self.extra_costs.min() - self.extra_costs)
        return likelihoods / float(likelihoods.sum())

    def includes(self, held: Ints) -> bool:
        """Whether the hypothesis with these arcs is one of them."""
        agreeing = np.concatenate([[0], np.cumsum(held[self.rows] == self.held)])
        sizes, matches = np.diff(self.start), np.diff(agreeing[self.start])
        return bool(np.any((sizes == np.count_nonzero(held != self.first)) & (matches == sizes)))


def gather(first: Ints, changes: list[tuple[Ints, Ints]], extra_costs: list[float]) -> Hypotheses:
    """Pack the changed rows and their arcs, of every hypothesis from the first."""
    start = np.cumsum([0] + [len(rows) for rows, _ in changes], dtype=np.int64)
    rows, held = (np.concatenate(part, dtype=np.int64) for part in zip(*changes, strict=True))
    return Hypotheses(first, start, rows, held, np.array(extra_costs))


def cost_of(arcs: Arcs, held: Ints) -> float:
    """The cost of these arcs, against leaving their ends unassigned."""
    return float(arcs.costs[held[held != FREE]].sum())


def find_arcs(arcs: Arcs, rows: Ints, columns: Ints) -> Ints:
    """The arc of each pair: FREE where the column is, and NO_ARC where the pair is forbidden."""
    found = np.empty(len(rows), np.int64)
    _find_arcs(arcs.indptr, arcs.columns, rows.astype(np.int64), columns.astype(np.int64), found)
    return found


def read_hypotheses(arcs: Arcs, given: Iterable[Any]) -> Hypotheses:
    """Check a caller's hypotheses, and keep each distinct one once."""
    if not isinstance(given, Iterable):
        raise InputError("hypotheses must be a list of arrays that give each row's column.")
    first, seen, changes, extra_costs = None, set(), [], []
    for index, hypothesis in enumerate(given):
        held = read_hypothesis(arcs, hypothesis, f"hypotheses[{index}]")
        first = held if first is None else first
        rows = np.flatnonzero(held != first)
        if (key := (rows.tobytes(), held[rows].tobytes())) not in seen:
            seen.add(key)
            changes.append((rows, held[rows]))
            extra_costs.append(cost_of(arcs, held[rows]) - cost_of(arcs, first[rows]))
    if first is None:
        raise InputError("hypotheses is empty. Give at least one, or leave it out and set k.")
    return gather(first, changes, extra_costs)


def read_hypothesis(arcs: Arcs, hypothesis: Any, name: str) -> Ints:
    """Check that a caller's column for each row is feasible, and return each row's arc."""
    columns = whole_numbers(hypothesis)
    if columns is None or columns.shape != (arcs.n_rows,):
        raise InputError(
            f"{name} must be an array of {arcs.n_rows} integers: each row's column, or -1."
        )
    held = find_arcs(arcs, np.arange(arcs.n_rows), columns)
    if (held == NO_ARC).any():
        row = np.argmax(held == NO_ARC)
        raise InputError(
            f"{name} gives row {row} the column {columns[row]}, which is not an arc of the "
            "problem. Use -1 for an unassigned row."
        )
    uses = np.bincount(columns[columns != FREE])
    if (uses > 1).any():
        raise InputError(f"{name} gives column {np.argmax(uses)} to more than one row.")
    return held


def whole_numbers(values: Any) -> Ints | None:
    """A caller's values as integers, or None if they are anything else."""
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    return array.astype(np.int64) if array.dtype.kind in "iu" or not array.size else None


@borrowing_kernel
def _find_arcs(indptr: Ints, arc_columns: Indices, rows: Ints, columns: Ints, found: Ints) -> None:
    for pair in range(len(rows)):
        found[pair] = FREE if columns[pair] == FREE else NO_ARC
        for arc in range(indptr[rows[pair]], indptr[rows[pair] + 1]):
            if arc_columns[arc] == columns[pair]:
                found[pair] = arc
                break
