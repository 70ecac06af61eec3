"""A Markov chain over whole trackings and their classes, under equation (1).

Every move takes two stretches of track, each of up to three spots, and joins them another way:

    swap tails   i-j, u-v      to  i-v, u-j        which with empty ends also cuts and joins
    trade        i-j-k, u-r-v  to  i-r-k, u-j-v    where j and r are of one frame
    move a spot  u-r-v, i-k    to  u-v, i-r-k

It is accepted by the Metropolis-Hastings rule, with the classes of the changed arcs summed out.
A move and its reverse are proposed at the same spot, so the spots may be visited in order.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, borrowing_kernel, inlined_kernel, sums_by
from linksure.records.weights import Singles, Weights
from linksure.tracking.learned.infer.recall import recalled_density
from linksure.tracking.learned.model.memory import Filter

_NONE = -1
_VISITS = 4.0  # to a spot in each round, over the root of its doubt
_UNRESOLVED = 1e-4  # a probability under this is not known
_BURN_IN = 20  # rounds before the first draw
_LEAST_INFORMATION = 0.2  # a smaller share is within the error of the variance from so few rounds


class Graph(NamedTuple):
    """`Weights`, as the kernels read them."""

    start: Ints
    source: Indices
    target: Indices
    first_incoming: Ints
    incoming: Indices
    frame: Ints
    weight: Singles
    birth: Singles
    alone: Singles
    end: Singles
    first: Floats
    transition: Floats
    remembering: Floats
    pair: Ints
    """Empty without memory. Arc b, where it remembers arc a, weighs ``recalled[pair[a] + b]``."""
    recalled: Singles


class Proposals(NamedTuple):
    """The odds of proposing each arc, and per spot those of the ways to lack one."""

    arc: Singles
    spot: Singles
    """Columns: no successor; neither link; the sums over its arcs out, and in; and the mean number
    of visits for its successor, and for its predecessor."""


class State(NamedTuple):
    """A tracking, and room for the work on it."""

    after: Indices
    """Each spot's outgoing arc."""
    before: Indices
    mobility: Indices
    """The class of each spot's outgoing arc."""
    stretches: Indices
    """Shape (4, 3): the two before a move, and the two after it."""
    path: Indices
    forward: Floats
    breaking: Floats
    """One number: the factor on the weight of each track."""


def draws(
    weights: Weights, probability: Floats, rng: np.random.Generator, *, known_rates: bool = False
) -> Iterator[Indices]:
    """Each spot's outgoing arc, or -1, in one tracking after another. The array is reused.
    The arcs' `probability` only guides the proposals, and gives the first tracking. Unless
    the rates of birth and death count as known, each draw has its own, within their error."""
    graph, proposals = _graph(weights), _proposals(weights, probability)
    after, before = np.full((2, len(weights.row)), _NONE, dtype=np.int32)
    likely = np.flatnonzero(probability > 0.5 + 1e-6)
    after[weights.source[likely]] = before[weights.target[likely]] = likely
    longest = np.count_nonzero(np.diff(weights.frame)) + 2
    room = np.empty((4, 3), np.int32), np.empty(longest, np.int32)
    forward = np.empty((longest, len(graph.first)))
    state = State(after, before, np.zeros_like(after), *room, forward, np.ones(1))
    later, starts = (
        slice(np.searchsorted(weights.frame, weights.frame[:1], "right").sum(), None),
        [],
    )
    for _ in range(_BURN_IN):
        _round(graph, proposals, state, rng)
        starts.append(np.count_nonzero(before[later] == _NONE))
    variance = 0.0 if known_rates else _variance_of_breaking(np.array(starts[_BURN_IN // 4 :]))
    while True:
        state.breaking[0] = np.exp(rng.normal(-variance / 2, np.sqrt(variance)))
        _round(graph, proposals, state, rng)
        yield after


def _variance_of_breaking(starts: Ints) -> float:
    """A track more costs a birth and a death. Were the links known, n of each would fix the log of
    their rates' product to a variance of 2 / n. The doubt takes information away (Louis, 1982):

        1 / variance = n / 2 - the variance of n among the draws
    """
    complete = starts.mean() / 2 + 1
    return float(1 / max(complete - starts.var(ddof=1), complete * _LEAST_INFORMATION, 1))


def _graph(weights: Weights) -> Graph:
    memory, target = weights.memory, weights.target.astype(np.int64)
    remembering, pair, recalled = weights.transition, np.empty(0, np.int64), weights.weight[:0]
    if memory is not None:
        count = np.diff(weights.start)[target]
        pair = np.cumsum(count) - count - weights.start[target]
        state, after = np.repeat(memory.state, count, axis=0), weights.arcs_from(target)
        law, step = Filter(*memory[5:]), memory.step[after].astype(np.float64)
        density = recalled_density(law, memory.kind[after], step, state.astype(np.float64))
        remembering = memory.transition
        recalled = (density * memory.factor[after]).astype(np.float32)
    return Graph(
        weights.start,
        weights.source,
        weights.target,
        *weights.incoming,
        weights.frame,
        weights.weight,
        weights.birth,
        weights.alone,
        weights.end,
        weights.first,
        weights.transition,
        remembering,
        pair,
        recalled,
    )


def _proposals(weights: Weights, probability: Floats) -> Proposals:
    """The roots of the probabilities, so that a rare arc is tried oftener than it is taken. A
    spot's doubt is the chance that two draws differ there."""
    spots, arc = len(weights.row), np.sqrt(probability + _UNRESOLVED / 10).astype(np.float32)
    ends = (weights.source, weights.target)
    loose = [(1 - sums_by(end, probability, spots)).clip(0) for end in ends]
    doubt = [1 - q**2 - sums_by(e, probability**2, spots) for q, e in zip(loose, ends, strict=True)]
    columns = (
        np.sqrt(loose[0] + _UNRESOLVED),
        np.sqrt(np.minimum(*loose) + _UNRESOLVED),
        *(sums_by(end, arc, spots) for end in ends),
        *(_VISITS * np.sqrt(each.clip(_UNRESOLVED)) for each in doubt),
    )
    return Proposals(arc, np.column_stack(columns).astype(np.float32))


@borrowing_kernel
def _round(graph: Graph, proposals: Proposals, state: State, rng: np.random.Generator) -> None:
    """Draw the classes of each track, and then visit each spot."""
    for spot in range(len(state.after) if len(graph.first) > 1 else 0):
        if state.before[spot] == _NONE:
            arcs, arc = 0, state.after[spot]
            while arc != _NONE:
                state.path[arcs] = arc
                arcs, arc = arcs + 1, state.after[graph.target[arc]]
            if arcs:
                _filter(graph, state, _NONE, arcs, _NONE)
                _draw_classes(graph, state, arcs, rng)
    for spot in range(len(state.after)):
        rounding = rng.random()
        onward = int(proposals.spot[spot, 4] + rounding)
        backward = int(proposals.spot[spot, 5] + rounding)
        for visit in range(onward + backward + max(onward, backward)):
            if visit < onward:
                hastings = _propose_successor(graph, proposals, state, spot, rng)
            elif visit < onward + backward:
                hastings = _propose_predecessor(graph, proposals, state, spot, rng)
            else:
                hastings = _propose_place(graph, proposals, state, spot, rng)
            if hastings:
                _attempt(graph, state, hastings, rng)


@inlined_kernel
def _attempt(graph: Graph, state: State, hastings: float, rng: np.random.Generator) -> None:
    """Weigh the new stretches and the old ones. If the move is accepted, go over the new ones
    again, and lay them."""
    new, old = hastings, 1.0
    for turn in range(6):
        if new == 0 or (turn == 4 and rng.random() * old >= new):
            return
        n = (turn + 2) % 4
        head, tail, arcs = _NONE, _NONE, 0
        for place in range(3):
            spot = state.stretches[n, place]
            if spot != _NONE and tail != _NONE:
                state.path[arcs] = _arc(graph, tail, spot)
                if state.path[arcs] == _NONE:
                    return
                arcs += 1
            if spot != _NONE:
                head, tail = spot if head == _NONE else head, spot
        if head == _NONE:
            continue
        before = _NONE if state.stretches[n, 0] == _NONE else state.before[head]
        after = _NONE if state.stretches[n, 2] == _NONE else state.after[tail]
        if arcs:
            weight = _filter(graph, state, before, arcs, after)
        elif after != _NONE:
            weight = _entering(graph, state, _NONE, after, state.mobility[head])
        elif before != _NONE:
            weight = graph.end[head, state.mobility[graph.source[before]]]
        else:
            weight = graph.alone[head] * state.breaking[0]
        if turn < 4:
            new, old = (new * weight, old) if turn < 2 else (new, old * weight)
            continue
        state.before[head], state.after[tail] = before, after
        for m in range(arcs):
            arc = state.path[m]
            state.after[graph.source[arc]] = state.before[graph.target[arc]] = arc
        _draw_classes(graph, state, arcs if len(graph.first) > 1 else 0, rng)


@inlined_kernel
def _propose_successor(
    graph: Graph, proposals: Proposals, state: State, i: int, rng: np.random.Generator
) -> float:
    """Like each proposal, it fills in the stretches, and returns the odds of proposing the reverse
    move over those of this one: 0 for no move."""
    ending, old, new = proposals.spot[i, 0], state.after[i], _NONE
    left = rng.random() * (proposals.spot[i, 2] + ending)
    for arc in range(graph.start[i], graph.start[i + 1]):
        left -= proposals.arc[arc]
        if left < 0:
            new = arc
            break
    j, r = _end(graph.target, old), _end(graph.target, new)
    u = _NONE if r == _NONE else _end(graph.source, state.before[r])
    if new == old or (j == _NONE and u != _NONE):  # the reverse would be proposed at u
        return 0.0
    if min(j, r) != _NONE and graph.frame[j] == graph.frame[r] and rng.random() < 0.5:
        k, v = _end(graph.target, state.after[j]), _end(graph.target, state.after[r])
        _set_stretches(state, (i, j, k), (u, r, v), 1)
    else:
        _set_stretches(state, (i, _NONE, j), (u, _NONE, r), 2)
    back = ending if old == _NONE else proposals.arc[old]
    return float(back / (ending if new == _NONE else proposals.arc[new]))


@inlined_kernel
def _propose_predecessor(
    graph: Graph, proposals: Proposals, state: State, j: int, rng: np.random.Generator
) -> float:
    """The end of another track takes j over."""
    old = state.before[j]
    new = _arc_into(graph, proposals, j, rng.random() * proposals.spot[j, 3])
    if min(old, new) == _NONE or state.after[graph.source[new]] != _NONE:
        return 0.0
    u, i = _end(graph.source, old), _end(graph.source, new)
    _set_stretches(state, (u, _NONE, j), (i, _NONE, _NONE), 2)
    return float(proposals.arc[old] / proposals.arc[new])


@inlined_kernel
def _propose_place(
    graph: Graph, proposals: Proposals, state: State, r: int, rng: np.random.Generator
) -> float:
    """r joins a track that has no spot in its frame, by either of its arcs, or stands alone."""
    alone, out, into = proposals.spot[r, 1], proposals.spot[r, 2], proposals.spot[r, 3]
    left, i, k = rng.random() * (alone + out + into), _NONE, _NONE
    if left < into:
        i = _end(graph.source, _arc_into(graph, proposals, r, left))
        k = _NONE if i == _NONE else _end(graph.target, state.after[i])
    else:
        for arc in range(graph.start[r], graph.start[r + 1]):
            left -= proposals.arc[arc]
            if left < into:
                k = graph.target[arc]
                i = _end(graph.source, state.before[k])
                break
    frame = graph.frame
    if (i != _NONE and frame[i] >= frame[r]) or (k != _NONE and frame[k] <= frame[r]):
        return 0.0
    u, v = _end(graph.source, state.before[r]), _end(graph.target, state.after[r])
    _set_stretches(state, (u, r, v), (i, _NONE, k), 1)
    forth = _odds(proposals, _arc(graph, i, r), _arc(graph, r, k), alone)
    return _odds(proposals, state.before[r], state.after[r], alone) / forth


@inlined_kernel
def _odds(proposals: Proposals, before: int, after: int, alone: float) -> float:
    """Of proposing the place that has these arcs."""
    total = 0.0 if before == _NONE else proposals.arc[before]
    total += 0.0 if after == _NONE else proposals.arc[after]
    return float(total or alone)


@inlined_kernel
def _set_stretches(
    state: State, one: tuple[int, int, int], other: tuple[int, int, int], swapped: int
) -> None:
    """The new stretches are the old ones, with the spots in place `swapped` exchanged."""
    rows = state.stretches
    rows[0, 0], rows[0, 1], rows[0, 2] = rows[2, 0], rows[2, 1], rows[2, 2] = one
    rows[1, 0], rows[1, 1], rows[1, 2] = rows[3, 0], rows[3, 1], rows[3, 2] = other
    rows[2, swapped], rows[3, swapped] = rows[1, swapped], rows[0, swapped]


@inlined_kernel
def _end(ends: Indices, arc: int) -> int:
    return _NONE if arc == _NONE else int(ends[arc])


@inlined_kernel
def _arc(graph: Graph, i: int, j: int) -> int:
    if i != _NONE:
        for arc in range(graph.start[i], graph.start[i + 1]):
            if graph.target[arc] == j:
                return arc
    return _NONE


@inlined_kernel
def _arc_into(graph: Graph, proposals: Proposals, j: int, left: float) -> int:
    for n in range(graph.first_incoming[j], graph.first_incoming[j + 1]):
        left -= proposals.arc[graph.incoming[n]]
        if left < 0:
            return int(graph.incoming[n])
    return _NONE


@inlined_kernel
def _move(graph: Graph, before: int, c: int, arc: int, k: int) -> float:
    """The weight of `arc` in class k, after the arc `before` in class c."""
    weight = graph.transition[c, k] * graph.weight[arc, k]
    if len(graph.pair):
        weight += graph.remembering[c, k] * graph.recalled[graph.pair[before] + arc, k]
    return float(weight)


@inlined_kernel
def _entering(graph: Graph, state: State, before: int, arc: int, k: int) -> float:
    if before == _NONE:
        birth = state.breaking[0] * graph.birth[graph.source[arc]]
        return float(birth * graph.first[k] * graph.weight[arc, k])
    return _move(graph, before, state.mobility[graph.source[before]], arc, k)


@inlined_kernel
def _filter(graph: Graph, state: State, before: int, arcs: int, after: int) -> float:
    """The forward algorithm: the weight of ``path[:arcs]`` between two arcs of known class."""
    path, forward, classes, weight = state.path, state.forward, len(graph.first), 1.0
    for n in range(arcs):
        total = 0.0
        for k in range(classes):
            go = _entering(graph, state, before, path[0], k) if n == 0 else 0.0
            for c in range(classes if n else 0):
                go += forward[n - 1, c] * _move(graph, path[n - 1], c, path[n], k)
            if n == arcs - 1:
                last = graph.target[path[n]]
                if after == _NONE:
                    go *= graph.end[last, k]
                else:
                    go *= _move(graph, path[n], k, after, state.mobility[last])
            forward[n, k] = go
            total += go
        if arcs > 2:  # a whole track, whose weight would overflow and is not needed
            for k in range(classes):
                forward[n, k] /= total + 1e-300
        weight = total
    return weight


@inlined_kernel
def _draw_classes(graph: Graph, state: State, arcs: int, rng: np.random.Generator) -> None:
    """Backward sampling, after `_filter`."""
    path, forward, classes, k = state.path, state.forward, len(graph.first), 0
    for n in range(arcs - 1, -1, -1):
        total = 0.0
        for c in range(classes):
            total += forward[n, c] * (
                _move(graph, path[n], c, path[n + 1], k) if n + 1 < arcs else 1
            )
            forward[n, c] = total
        k, left = 0, rng.random() * total
        while k < classes - 1 and forward[n, k] <= left:
            k += 1
        state.mobility[graph.source[path[n]]] = k
