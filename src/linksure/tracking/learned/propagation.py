"""Belief propagation over the candidate links, forward then backward in time.

An arc is off, or on in one class. A detection takes at most one incoming and one outgoing arc,
and weighs their classes (c, k) by

    (none, none)  alone                    (none, k)  birth first[k]
    (c, none)     end[c]                   (c, k)     transition[c, k]

where end[c] = death[c] + (1 - death[c]) unseen. Every message is a ratio against the arc being off.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, vector_kernel
from linksure.tracking.learned.parameters import Chain


class Arcs(NamedTuple):
    """Detection i has the outgoing arcs ``start[i]`` up to ``start[i + 1]``."""

    start: Ints
    target: Indices
    weight: Floats
    """Shape (arcs, K): the density of the arc's gap and step in each class."""


class Ends(NamedTuple):
    """Per detection, the weights of a missing link."""

    birth: Floats
    alone: Floats
    unseen: Floats
    """The probability that a surviving particle's next detection lies out of view."""


class Messages(NamedTuple):
    """The message to arc a is ``onward[source] from_source[a]`` from its source, and
    ``backward[target] from_target[a]`` from its target."""

    arriving: Floats
    """Shape (detections, K): the summed weight of the incoming arcs."""
    leaving: Floats
    onward: Floats
    """Shape (detections, K): the weight of a detection's past, given its outgoing class."""
    backward: Floats
    no_successor: Floats
    no_predecessor: Floats
    total: Floats
    """Per detection: the weight of all its states."""
    from_source: Floats
    from_target: Floats
    odds: Floats
    """Per arc: the sum over classes of onward weight backward."""


def first_messages(arcs: Arcs, ends: Ends) -> Messages:
    """Messages under which no arc has a rival yet."""
    messages = _blank_messages(arcs)
    messages.backward.fill(1.0)
    messages.from_target[:] = 1 / (ends.birth + ends.alone)[arcs.target]
    return messages


def carried_messages(arcs: Arcs, old_arcs: Arcs, old: Messages) -> Messages:
    """Messages for new arcs, and perhaps new classes, that start where the old ones stood."""
    backward = old.backward
    if backward.shape[1] != arcs.weight.shape[1]:
        typical = (old.arriving * backward).sum(axis=1) + 1e-300 * backward.mean(axis=1)
        backward = (typical / (old.arriving.sum(axis=1) + 1e-300))[:, None]
    messages = _blank_messages(arcs)
    messages.backward[:] = backward
    _carry(arcs, old_arcs, old, messages.from_target)
    return messages


def _blank_messages(arcs: Arcs) -> Messages:
    detections, (count, classes) = len(arcs.start) - 1, arcs.weight.shape
    shapes = 4 * [(detections, classes)] + 3 * [(detections,)] + 3 * [(count,)]
    return Messages._make(np.empty(shape) for shape in shapes)


@vector_kernel
def _carry(arcs: Arcs, old_arcs: Arcs, old: Messages, from_target: Floats) -> None:
    """An arc that was there keeps its message; a new one meets all that its target has."""
    for i in range(len(arcs.start) - 1):
        b, stop = old_arcs.start[i], old_arcs.start[i + 1]
        for a in range(arcs.start[i], arcs.start[i + 1]):
            j = arcs.target[a]
            while b < stop and old_arcs.target[b] < j:
                b += 1
            was_there = b < stop and old_arcs.target[b] == j
            from_target[a] = old.from_target[b] if was_there else 1 / old.total[j]


def propagate(arcs: Arcs, chain: Chain, ends: Ends, messages: Messages, rounds: int) -> None:
    """Update `messages` in place."""
    transposed = chain._replace(transition=np.ascontiguousarray(chain.transition.T))
    for _ in range(rounds):
        messages.arriving.fill(0.0)
        _forward(arcs, transposed, ends, messages)
        messages.leaving.fill(0.0)
        _backward(arcs, chain, ends, messages)


@vector_kernel
def _forward(arcs: Arcs, transposed: Chain, ends: Ends, messages: Messages) -> None:
    """from_source[a] = 1 / (no_successor + sum over the source's other arcs of odds from_target)"""
    start, target, weight = arcs
    first, into, death = transposed
    arriving, _, onward, backward, no_successor, _, _, from_source, from_target, odds = messages
    classes = len(first)
    for i in range(len(start) - 1):
        stop = ends.alone[i]
        for k in range(classes):
            stop += arriving[i, k] * (death[k] + (1 - death[k]) * ends.unseen[i])
            go = ends.birth[i] * first[k]
            for c in range(classes):
                go += arriving[i, c] * into[k, c]
            onward[i, k] = go
        no_successor[i] = total = stop
        for a in range(start[i], start[i + 1]):
            j, both = target[a], 0.0
            for k in range(classes):
                both += onward[i, k] * weight[a, k] * backward[j, k]
            odds[a] = both
            total += both * from_target[a]
        for a in range(start[i], start[i + 1]):
            j = target[a]
            from_source[a] = message = 1 / max(total - odds[a] * from_target[a], stop)
            for k in range(classes):
                arriving[j, k] += onward[i, k] * weight[a, k] * message


@vector_kernel
def _backward(arcs: Arcs, chain: Chain, ends: Ends, messages: Messages) -> None:
    """from_target[a] = 1 / (the target's total, less the part in which it takes arc a)"""
    start, target, weight = arcs
    first, transition, death = chain
    arriving, leaving, onward, backward, _, no_predecessor, total = messages[:7]
    from_source, from_target, odds = messages[7:]
    classes = len(first)
    for i in range(len(start) - 2, -1, -1):
        for a in range(start[i], start[i + 1]):
            j, both = target[a], 0.0
            for k in range(classes):
                both += onward[i, k] * weight[a, k] * backward[j, k]
            odds[a] = both
            from_target[a] = message = 1 / max(total[j] - both * from_source[a], no_predecessor[j])
            for k in range(classes):
                leaving[i, k] += weight[a, k] * backward[j, k] * message
        begins, arrives = ends.alone[i], 0.0
        for c in range(classes):
            begins += ends.birth[i] * first[c] * leaving[i, c]
            go = death[c] + (1 - death[c]) * ends.unseen[i]
            for k in range(classes):
                go += transition[c, k] * leaving[i, k]
            backward[i, c] = go
            arrives += arriving[i, c] * go
        no_predecessor[i] = begins
        total[i] = begins + arrives


def arc_probability(messages: Messages) -> Floats:
    """The belief that each arc is on. It is too sure of itself where two arcs could swap."""
    on = messages.odds * messages.from_source * messages.from_target
    return on / (1 + on)


def log_partition(messages: Messages) -> float:
    """Bethe's estimate of the log of the summed weight of all trackings."""
    on = messages.odds * messages.from_source * messages.from_target
    return float(np.log(messages.total).sum() - np.log1p(on).sum())
