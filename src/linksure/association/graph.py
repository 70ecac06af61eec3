"""A problem as a graph that can be walked from either side, and its connected components."""

from typing import NamedTuple

import numpy as np

from linksure.association.problem import Arcs
from linksure.kernels import Flags, Floats, Indices, Ints, borrowing_kernel


class Graph(NamedTuple):
    """Rows, then columns, as nodes. Each arc leaves both of its ends, so it has two *halves*.

    The halves that leave node v are ``start[v]:start[v + 1]``. Those that leave rows come first
    and are numbered as the arcs are. `twin` is the other half of the same arc.
    """

    n_rows: int
    start: Ints
    neighbour: Indices
    twin: Indices

    @property
    def n_nodes(self) -> int:
        return len(self.start) - 1

    @property
    def n_arcs(self) -> int:
        return len(self.twin) // 2

    def ends(self) -> tuple[Indices, Indices]:
        """The row node and the column node of each arc."""
        return self.neighbour.take(self.twin[: self.n_arcs]), self.neighbour[: self.n_arcs]

    def on_halves(self, values: Floats) -> Floats:
        """Repeat a value of each arc on both of its halves."""
        return np.concatenate([values, values.take(self.twin[self.n_arcs :])])

    def node_sums(self, values: Floats) -> Floats:
        """Add up a value of each arc at both of its ends."""
        sums = np.zeros(self.n_nodes)
        _add_at_ends(self, values, sums)
        return sums


class Components(NamedTuple):
    """Component c is ``nodes[start[c]:start[c + 1]]``. Nodes without arcs are in none."""

    start: Ints
    nodes: Indices


def graph_of(arcs: Arcs) -> Graph:
    """The graph of a problem."""
    return connect(arcs.rows(), arcs.columns + arcs.n_rows, arcs.n_rows, arcs.n_columns)


def connect(rows: Indices, columns: Indices, n_rows: int, n_columns: int) -> Graph:
    """The graph of arcs that are given by their end nodes, in ascending order of row."""
    start = np.zeros(n_rows + n_columns + 2, np.int64)
    neighbour = np.concatenate([columns, rows])
    twin = np.empty_like(neighbour)
    _add_column_halves(rows, start, neighbour, twin)
    return Graph(n_rows, start[:-1], neighbour, twin)


def subgraph(graph: Graph, arcs: Ints) -> tuple[Graph, Ints]:
    """The given arcs (ascending) and their ends, renumbered. Also returns the nodes kept."""
    rows, columns = graph.neighbour.take(graph.twin[arcs]), graph.neighbour[arcs]
    kept = np.zeros(graph.n_nodes, np.bool_)
    kept[rows] = kept[columns] = True
    nodes = np.flatnonzero(kept)
    number = np.empty(graph.n_nodes, np.int32)
    number[nodes] = np.arange(len(nodes))
    n_rows = int(np.searchsorted(nodes, graph.n_rows))
    return connect(number.take(rows), number.take(columns), n_rows, len(nodes) - n_rows), nodes


def components(graph: Graph) -> Components:
    """The connected components, each in breadth-first order."""
    found = Components(np.zeros(graph.n_rows + 1, np.int64), np.empty(graph.n_nodes, np.int32))
    count = _breadth_first(graph, np.zeros(graph.n_nodes, np.bool_), found)
    return Components(found.start[: count + 1], found.nodes[: found.start[count]])


@borrowing_kernel
def _add_column_halves(rows: Indices, start: Ints, neighbour: Indices, twin: Indices) -> None:
    """A counting sort by column. `start` has a spare place, and serves as the cursor."""
    for node in neighbour:
        start[node + 2] += 1
    for node in range(2, len(start)):
        start[node] += start[node - 1]
    for arc in range(len(rows)):
        half = start[neighbour[arc] + 1]
        start[neighbour[arc] + 1] += 1
        start[rows[arc] + 1] += 1
        neighbour[half], twin[half], twin[arc] = rows[arc], arc, half


@borrowing_kernel
def _add_at_ends(graph: Graph, values: Floats, sums: Floats) -> None:
    for row in range(graph.n_rows):
        for arc in range(graph.start[row], graph.start[row + 1]):
            sums[row] += values[arc]
            sums[graph.neighbour[arc]] += values[arc]


@borrowing_kernel
def _breadth_first(graph: Graph, seen: Flags, found: Components) -> int:
    n_rows, start, neighbour, _ = graph
    count, head, tail = 0, 0, 0
    for row in range(n_rows):
        if seen[row] or start[row] == start[row + 1]:
            continue
        seen[row], found.nodes[tail] = True, row
        tail += 1
        while head < tail:
            node = found.nodes[head]
            head += 1
            for half in range(start[node], start[node + 1]):
                if not seen[neighbour[half]]:
                    seen[neighbour[half]], found.nodes[tail] = True, neighbour[half]
                    tail += 1
        count += 1
        found.start[count] = tail
    return count
