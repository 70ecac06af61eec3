"""Belief propagation over the candidate links, forward then backward in time: equation (16).

An arc is off, or on in one class. A detection takes at most one incoming and one outgoing arc,
and weighs their classes (c, k) by

    (none, none)  alone                    (none, k)  birth first[k]
    (c, none)     end[c]                   (c, k)     transition[c, k]

Every message is a ratio against the arc being off.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, kernel, vector_kernel


class Factors(NamedTuple):
    """The model as numbers. Detection i has the outgoing arcs ``start[i]`` to ``start[i + 1]``."""

    start: Ints
    target: Indices
    weight: Floats
    """Shape (arcs, K): the density of the arc's gap, step and features in each class."""
    birth: Floats
    alone: Floats
    end: Floats
    first: Floats
    transition: Floats
    """To a step that does not remember the last."""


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


def blank_messages(factors: Factors) -> Messages:
    """Of the right shapes, and not yet set."""
    detections, (count, classes) = len(factors.start) - 1, factors.weight.shape
    shapes = 4 * [(detections, classes)] + 3 * [(detections,)] + 3 * [(count,)]
    return Messages._make(np.empty(shape) for shape in shapes)


@kernel
def carry(new: Factors, old: Factors, messages: Messages, from_target: Floats) -> None:
    """An arc that was there keeps its message; a new one meets all that its target has."""
    for i in range(len(new.start) - 1):
        b, stop = old.start[i], old.start[i + 1]
        for a in range(new.start[i], new.start[i + 1]):
            j = new.target[a]
            while b < stop and old.target[b] < j:
                b += 1
            was_there = b < stop and old.target[b] == j
            from_target[a] = messages.from_target[b] if was_there else 1 / messages.total[j]


@vector_kernel
def forward(factors: Factors, messages: Messages) -> None:
    """from_source[a] = 1 / (no_successor + sum over the source's other arcs of odds from_target)"""
    start, target, weight, birth, alone, end, first, transition = factors
    arriving, _, onward, backward, no_successor, _, _, from_source, from_target, odds = messages
    classes = len(first)
    for i in range(len(start) - 1):
        stop = alone[i]
        for k in range(classes):
            stop += arriving[i, k] * end[i, k]
            go = birth[i] * first[k]
            for c in range(classes):
                go += arriving[i, c] * transition[c, k]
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
def backward(factors: Factors, messages: Messages) -> None:
    """from_target[a] = 1 / (the target's total, less the part in which it takes arc a)"""
    start, target, weight, birth, alone, end, first, transition = factors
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
        begins, arrives = alone[i], 0.0
        for c in range(classes):
            begins += birth[i] * first[c] * leaving[i, c]
            go = end[i, c]
            for k in range(classes):
                go += transition[c, k] * leaving[i, k]
            backward[i, c] = go
            arrives += arriving[i, c] * go
        no_predecessor[i] = begins
        total[i] = begins + arrives
