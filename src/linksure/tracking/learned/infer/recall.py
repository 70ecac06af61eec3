"""Belief propagation for steps that remember: equation (17).

A detection now weighs each pair of an incoming and an outgoing arc, by the density of the second
step given the first. For that, each arc carries a Gaussian for its track's hidden mean step, given
that the arc is on. The Gaussians from its possible predecessors are merged by their moments, as in
the generalised pseudo-Bayesian filter of order two. Steps that forget go as in `messages`.

With `pinned` odds for each arc, against its end's being loose, the messages follow those instead.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, vector_kernel
from linksure.tracking.learned.infer.messages import Factors, Messages
from linksure.tracking.learned.model.memory import Filter

_FAR = 24.0  # a squared distance in variances, beyond which a density counts as zero
_WEAK = 1e-4  # an incoming arc with less of a detection's past is not followed forward
_GAUSSIAN = (2 * np.pi) ** -1.5


class Recall(NamedTuple):
    """What `Factors` and `Messages` lack."""

    law: Filter
    transition: Floats
    """To a step that remembers the last."""
    kind: Indices
    step: Floats
    factor: Floats
    """Shape (arcs, K): the weight, but for the density of the step."""
    first_incoming: Ints
    incoming: Ints
    """The arcs in order of target."""
    state: Floats
    """Shape (arcs, 3, 3): per axis, the mean and the variance of m after the arc, and its mean
    before."""
    past: Floats
    """Shape (arcs, K): in place of onward weight."""
    future: Floats
    """Shape (arcs, K): in place of backward."""


def recalled_weight(recall: Recall, state: Floats, after: Ints) -> Floats:
    """Shape (pairs, K): the weight of arc `after`, where it remembers an arc of this `state`."""
    step = recall.step.take(after, axis=0)
    density = recalled_density(recall.law, recall.kind[after], step, state)
    return np.asarray(density * recall.factor.take(after, axis=0))


def recalled_density(law: Filter, kind: Indices, step: Floats, state: Floats) -> Floats:
    """Shape (steps, K): Normal(step; reach mean, reach^2 variance + spread)."""
    reach = law.reach[kind, None]
    variance = (reach**2 * state[:, 1])[:, None] + law.spread.take(kind, axis=0)
    squared = (step - reach * state[:, 0]) ** 2
    density = np.exp(-0.5 * np.einsum("pd,pkd->pk", squared, 1 / variance))
    density /= np.sqrt(variance[..., 0] * variance[..., 1] * variance[..., 2])
    return np.asarray(_GAUSSIAN * density)


def updated_state(recall: Recall, state: Floats, after: Ints, by_class: Floats) -> Floats:
    """The mean and the variance of m once an arc of this `state` is followed by arc `after`, whose
    classes have these weights: the Kalman update of equation (9)."""
    law, kind, (mean, variance) = recall.law, recall.kind[after], (state[:, 0], state[:, 1])
    share = (by_class + 1e-300) / (by_class + 1e-300).sum(axis=1, keepdims=True)
    surprise = np.einsum("pk,kd->pd", share, law.surprise)
    reach, fade, cross, renewal = (
        v[kind, None] for v in (law.reach, law.fade, law.cross, law.renewal)
    )
    total = reach**2 * variance + np.einsum("pk,pkd->pd", share, law.spread.take(kind, axis=0))
    covariance = fade * reach * variance + cross * surprise
    mean = fade * mean + covariance / total * (recall.step.take(after, axis=0) - reach * mean)
    variance = fade**2 * variance + renewal * surprise - covariance**2 / total
    return np.stack([mean, variance.clip(0)], axis=1)


@vector_kernel
def forward(factors: Factors, messages: Messages, recall: Recall, pinned: Floats) -> None:
    """past[b, k] = onward weight + sum over arriving arcs a of inflow[a, k] recalled(a, b)"""
    start, target, weight, birth, alone, end, first, transition = factors
    arriving, _, onward, _, no_successor, _, _, from_source, from_target, odds = messages
    law, remembering, kind, step, factor, first_incoming, incoming, state, past, future = recall
    reach, fade, spread, cross, renewal, surprise, unknown = law
    classes = len(first)
    inflow, kept, merged = np.empty(classes), np.full(classes, 1e-300), np.empty(len(target))
    for c in range(classes):
        for k in range(classes):
            kept[c] += remembering[c, k]

    def absorb(b: int, k: int, share: float, axis: int, mean: float, variance: float) -> None:
        """Add one Kalman update, of this prior by the step of arc b, to the moments of its m."""
        q = kind[b]
        total = reach[q] ** 2 * variance + spread[q, k, axis]
        news = (step[b, axis] - reach[q] * mean) / total
        covariance = fade[q] * reach[q] * variance + cross[q] * surprise[k, axis]
        after = fade[q] * mean + covariance * news
        doubt = fade[q] ** 2 * variance + renewal[q] * surprise[k, axis] - covariance**2 / total
        state[b, 0, axis] += share * after
        state[b, 1, axis] += share * (max(doubt, 0.0) + after * after)
        state[b, 2, axis] += share * (mean + reach[q] * variance * news)

    for i in range(len(start) - 1):
        stop, arrived = alone[i], 0.0
        for k in range(classes):
            stop += arriving[i, k] * end[i, k]
            arrived += arriving[i, k]
            go = birth[i] * first[k]
            for c in range(classes):
                go += arriving[i, c] * transition[c, k]
            onward[i, k] = go
        for b in range(start[i], start[i + 1]):
            merged[b] = 1e-300
            for axis in range(3):
                state[b, 0, axis] = state[b, 1, axis] = state[b, 2, axis] = 0.0
            for k in range(classes):
                past[b, k] = onward[i, k] * weight[b, k]
                share = past[b, k] * kept[k]
                if share > 1e-4 * merged[b]:
                    merged[b] += share
                    for axis in range(3):
                        absorb(b, k, share, axis, 0.0, unknown[k, axis])
        for n in range(first_incoming[i], first_incoming[i + 1]):
            a, flowing = incoming[n], 0.0
            for k in range(classes):
                inflow[k] = 0.0
                for c in range(classes):
                    inflow[k] += from_source[a] * past[a, c] * remembering[c, k]
                flowing += inflow[k]
            if flowing <= _WEAK * arrived:
                continue
            for b in range(start[i], start[i + 1]):
                q = kind[b]
                ex = (step[b, 0] - reach[q] * state[a, 0, 0]) ** 2
                ey = (step[b, 1] - reach[q] * state[a, 0, 1]) ** 2
                ez = (step[b, 2] - reach[q] * state[a, 0, 2]) ** 2
                for k in range(classes):
                    vx = reach[q] ** 2 * state[a, 1, 0] + spread[q, k, 0]
                    vy = reach[q] ** 2 * state[a, 1, 1] + spread[q, k, 1]
                    if ex * vy + ey * vx > _FAR * vx * vy:
                        continue
                    vz = reach[q] ** 2 * state[a, 1, 2] + spread[q, k, 2]
                    density = np.exp(-0.5 * (ex / vx + ey / vy + ez / vz)) / np.sqrt(vx * vy * vz)
                    share = inflow[k] * factor[b, k] * _GAUSSIAN * density
                    past[b, k] += share
                    share *= kept[k]
                    if share > 1e-4 * merged[b]:
                        merged[b] += share
                        for axis in range(3):
                            absorb(b, k, share, axis, state[a, 0, axis], state[a, 1, axis])
        no_successor[i] = total = stop
        for b in range(start[i], start[i + 1]):
            for axis in range(3):
                state[b, 0, axis] /= merged[b]
                state[b, 2, axis] /= merged[b]
                state[b, 1, axis] = max(state[b, 1, axis] / merged[b] - state[b, 0, axis] ** 2, 0.0)
            both = 0.0
            for k in range(classes):
                both += past[b, k] * future[b, k]
            odds[b] = both
            total += both * from_target[b]
        for b in range(start[i], start[i + 1]):
            message = 1 / max(total - odds[b] * from_target[b], stop)
            if len(pinned):
                j, both = target[b], 1e-300
                for c in range(classes):
                    go = messages.backward[j, c]
                    for k in range(classes):
                        go += remembering[c, k] * messages.leaving[j, k]
                    both += past[b, c] * go
                message = pinned[b] * messages.no_predecessor[j] / both
            from_source[b] = message
            for k in range(classes):
                arriving[target[b], k] += past[b, k] * message


@vector_kernel
def backward(factors: Factors, messages: Messages, recall: Recall, pinned: Floats) -> None:
    """future[a, c] = backward + sum over outgoing arcs b of recalled(a, b) outflow[b, k]"""
    start, target, weight, birth, alone, end, first, transition = factors
    _, leaving, _, backward, _, no_predecessor, total, from_source, from_target, odds = messages
    law, remembering, kind, step, factor, first_incoming, incoming, state, past, future = recall
    reach, spread = law.reach, law.spread
    classes = len(first)
    recalled = np.empty(classes)
    for i in range(len(start) - 2, -1, -1):
        for b in range(start[i], start[i + 1]):
            j = target[b]
            from_target[b] = 1 / max(total[j] - odds[b] * from_source[b], no_predecessor[j])
            if len(pinned):
                both = 1e-300
                for k in range(classes):
                    go = messages.onward[i, k]
                    for c in range(classes):
                        go += remembering[c, k] * messages.arriving[i, c]
                    both += go * weight[b, k] * future[b, k]
                from_target[b] = pinned[b] * messages.no_successor[i] / both
            for k in range(classes):
                leaving[i, k] += weight[b, k] * future[b, k] * from_target[b]
        begins, arrives = alone[i], 0.0
        for c in range(classes):
            begins += birth[i] * first[c] * leaving[i, c]
            go = end[i, c]
            for k in range(classes):
                go += transition[c, k] * leaving[i, k]
            backward[i, c] = go
        for n in range(first_incoming[i], first_incoming[i + 1]):
            a = incoming[n]
            for k in range(classes):
                recalled[k] = 0.0
            for b in range(start[i], start[i + 1]):
                q = kind[b]
                ex = (step[b, 0] - reach[q] * state[a, 0, 0]) ** 2
                ey = (step[b, 1] - reach[q] * state[a, 0, 1]) ** 2
                ez = (step[b, 2] - reach[q] * state[a, 0, 2]) ** 2
                for k in range(classes):
                    vx = reach[q] ** 2 * state[a, 1, 0] + spread[q, k, 0]
                    vy = reach[q] ** 2 * state[a, 1, 1] + spread[q, k, 1]
                    if ex * vy + ey * vx > _FAR * vx * vy:
                        continue
                    vz = reach[q] ** 2 * state[a, 1, 2] + spread[q, k, 2]
                    density = np.exp(-0.5 * (ex / vx + ey / vy + ez / vz)) / np.sqrt(vx * vy * vz)
                    recalled[k] += density * factor[b, k] * future[b, k] * from_target[b]
            both = 0.0
            for c in range(classes):
                go = backward[i, c]
                for k in range(classes):
                    go += remembering[c, k] * _GAUSSIAN * recalled[k]
                future[a, c] = go
                both += past[a, c] * go
            odds[a] = both
            arrives += both * from_source[a]
        no_predecessor[i] = begins
        total[i] = begins + arrives
