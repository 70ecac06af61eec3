"""A Markov chain over hypotheses, and the Correspondence Method on one of its samples.

A move is a chain of displacements. A random row lets go of its column and draws a choice by
weight; if that column was taken, its row draws next, until one draws a free column or none. One
move can so turn a cycle or shift a path of any length, where single swaps would have to pass
through unlikely hypotheses. The reversed move makes the reversed draws, so all that is left of the
Metropolis ratio is the miss weight of the column let go over that of the column filled.
"""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph
from linksure.association.probabilities.weights import Weights, balance
from linksure.association.solve.shortest_paths import FREE
from linksure.kernels import Floats, Indices, inner_kernel, kernel

_BALANCING_ROUNDS = 30


class Proposals(NamedTuple):
    """Tables from which a row draws a choice in constant time.

    They are Chen and Asau's guide tables, over the balanced weights.
    """

    miss: Floats
    cumulative: Floats  # of the arcs' shares within their row; the rest is its miss
    guide: Indices  # for each equal part of a row's unit interval, the first arc that reaches it


class Chain(NamedTuple):
    """A hypothesis, and the trail by which a refused move is undone."""

    held: Indices  # each row's arc, or FREE
    holder: Indices  # each column node's row, or FREE
    trail_rows: Indices
    trail_arcs: Indices


def new_proposals(graph: Graph, weights: Weights) -> Proposals:
    """Draw from balanced weights, or two rows that prefer one column would trade it at length."""
    factor = balance(graph, weights, _BALANCING_ROUNDS)
    miss = weights.miss * factor
    proposals = Proposals(miss, np.empty(graph.n_arcs), np.empty(graph.n_arcs, np.int32))
    _tabulate(graph, weights, factor, proposals)
    return proposals


def new_chain(graph: Graph, held: Indices) -> Chain:
    """A chain that starts from the given arcs. Moves longer than its trail are refused."""
    rows = np.flatnonzero(held != FREE)
    holder = np.full(graph.n_nodes, FREE, np.int32)
    holder[graph.neighbour[held[rows]]] = rows
    longest = min(graph.n_rows**2 + 64, 2**18)
    return Chain(held.copy(), holder, np.empty(longest, np.int32), np.empty(longest, np.int32))


@kernel
def _tabulate(graph: Graph, weights: Weights, factor: Floats, proposals: Proposals) -> None:
    for row in range(graph.n_rows):
        first, stop = graph.start[row], graph.start[row + 1]
        total, part = 0.0, first
        for arc in range(first, stop):
            total += weights.arc[arc] * factor[row] * factor[graph.neighbour[arc]]
            proposals.cumulative[arc] = total
            while part < stop and part - first < total * (stop - first):
                proposals.guide[part] = arc
                part += 1
        for rest in range(part, stop):
            proposals.guide[rest] = stop


@kernel
def move(
    graph: Graph,
    proposals: Proposals,
    chain: Chain,
    rows: Indices,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Make `count` moves, each from one of `rows`. Returns the number of draws."""
    _, start, neighbour, _ = graph
    held, holder, trail_rows, trail_arcs = chain
    made = 0
    for _ in range(count):
        row = rows[int(rng.random() * len(rows))]
        let_go, filled, length = 1.0, 1.0, 0
        if held[row] != FREE:
            holder[neighbour[held[row]]], let_go = FREE, proposals.miss[neighbour[held[row]]]
        while row != FREE and length < len(trail_rows):
            trail_rows[length], trail_arcs[length] = row, held[row]
            length += 1
            uniform, stop = rng.random(), start[row + 1]
            arc = proposals.guide[start[row] + int(uniform * (stop - start[row]))]
            while arc < stop and proposals.cumulative[arc] <= uniform:
                arc += 1
            if arc == stop:
                held[row], filled, row = FREE, 1.0, FREE
            else:
                column = neighbour[arc]
                held[row], filled = arc, proposals.miss[column]
                holder[column], row = row, holder[column]
        made += length
        if row != FREE or (filled > let_go and rng.random() * filled > let_go):
            _undo(neighbour, chain, length, row)
    return made


@inner_kernel
def _undo(neighbour: Indices, chain: Chain, length: int, displaced: int) -> None:
    """Take back a move. `displaced` is the row left without its column, if it was cut short."""
    held, holder, trail_rows, trail_arcs = chain
    for step in range(length - 1, -1, -1):
        row = trail_rows[step]
        if held[row] != FREE:
            holder[neighbour[held[row]]] = displaced
        held[row], displaced = trail_arcs[step], row
    if held[displaced] != FREE:
        holder[neighbour[held[displaced]]] = displaced


@kernel
def add_cluster_probabilities(
    graph: Graph, weights: Weights, chain: Chain, rows: Indices, scratch: Floats, sums: Floats
) -> None:
    """Add the paper's Q, an arc's probability given its cluster, for every arc of `rows`.

    With w for arcs and m for misses, ``w(ab) / Q = m(a) m(b) + sum of w(ay) w(xb) / w(xy)`` over
    the arcs xy of the hypothesis once ab is swapped in; a free x or y counts as an arc to nothing.
    The sum is taken before the swap and then put right, so that a row's arcs share the work.
    """
    _, start, neighbour, _ = graph
    weight, miss = weights
    held, holder, _, _ = chain
    for a in rows:
        for ab in range(start[a], start[a + 1]):
            scratch[neighbour[ab]] = 0.0
        free_columns = 0.0
        for ay in range(start[a], start[a + 1]):
            x = holder[neighbour[ay]]
            if x == FREE:
                free_columns += weight[ay] / miss[neighbour[ay]]
                continue
            ratio = weight[ay] / weight[held[x]]
            for xb in range(start[x], start[x + 1]):
                scratch[neighbour[xb]] += ratio * weight[xb]
        left = FREE if held[a] == FREE else neighbour[held[a]]
        left_weight = miss[a] if left == FREE else weight[held[a]]
        for ab in range(start[a], start[a + 1]):
            b = neighbour[ab]
            total = scratch[b] + miss[b] * (miss[a] + free_columns)
            x = holder[b]
            if x != a:
                # The displaced ends are paired, and ab has been counted once from each end.
                if x == FREE:
                    extra = 0.0 if left == FREE else left_weight * miss[b] / miss[left]
                else:
                    paired = miss[x] if left == FREE else 0.0
                    for xy in range(start[x], start[x + 1]):
                        paired = weight[xy] if neighbour[xy] == left else paired
                    if paired == 0.0:
                        continue
                    extra = left_weight * weight[held[x]] / paired
                total += extra - weight[ab]
            for bx in range(start[b], start[b + 1]):
                if held[neighbour[bx]] == FREE:
                    total += miss[a] * weight[bx] / miss[neighbour[bx]]
            sums[ab] += weight[ab] / total
