"""From the posteriors of a movie's windows to its `Weights`, and from those back to beliefs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.weights import Recollection, Singles, Weights
from linksure.tracking.core.gating import LEAST_ODDS
from linksure.tracking.learned.infer.beliefs import Beliefs, fresh_messages, with_recall
from linksure.tracking.learned.infer.messages import Factors
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.memory import Filter

LEAST_PROBABILITY = 1e-4
"""Candidates under this are not reported."""

_CHANGED = 0.01
_LEAST_LOOSE = 1e-3


class Piece(NamedTuple):
    """The `Weights` of a window's core. Its arcs' targets are rows of the table."""

    weights: Weights
    target: Ints


def piece_of(posterior: Posterior, spots: range, plain: Floats, probability: Floats) -> Piece:
    """With the arcs that are reported, and those that would be if their rivals were gone.
    Events have turned the `plain` probabilities into `probability`."""
    beliefs, detections = posterior.beliefs, posterior.detections
    factors, recall, ratio = beliefs.factors, beliefs.recall, beliefs.ratio()
    own, (first, stop) = slice(spots.start, spots.stop), factors.start[[spots.start, spots.stop]]
    worth = (ratio > LEAST_ODDS) | (probability >= LEAST_PROBABILITY)
    arcs = first + np.flatnonzero(worth[first:stop])
    target, unit = factors.target[arcs], factors.birth + factors.alone
    scale = 1 / unit[target]
    if probability is not plain:
        scale *= _tilt(beliefs, ratio, plain, probability)[arcs]

    memory = recall and Recollection(
        recall.kind[arcs],
        _single(recall.step[arcs]),
        _single(recall.factor[arcs] * scale[:, None]),
        _single(recall.state[arcs, :2]),
        recall.transition,
        *recall.law,
    )
    weights = Weights(
        detections.row[own],
        detections.timeline.time[detections.frame[own]],
        _single(factors.birth[own] / unit[own]),
        _single(factors.alone[own] / unit[own]),
        _single(factors.end[own]),
        beliefs.source[arcs] - np.int32(spots.start),
        target,
        _single(factors.weight.take(arcs, axis=0) * scale[:, None]),
        _single(probability[arcs]),
        factors.first,
        factors.transition,
        memory,
    )
    return Piece(weights, detections.row[target])


def _tilt(beliefs: Beliefs, ratio: Floats, plain: Floats, probability: Floats) -> Floats:
    """The factor that gives an arc the probability which events left it. By Bethe's approximation
    a probability p means the ratio p (1 - p) / (q q'), if q and q' are left at its ends."""
    wanted = probability * (1 - probability).clip(_LEAST_LOOSE)
    for end in (beliefs.source, beliefs.factors.target):
        wanted /= (1 - sums_by(end, probability)).clip(_LEAST_LOOSE)[end]
    changed = (
        abs(probability - plain) > _CHANGED * plain
    )  # a rare arc may win once its rival is gone
    return np.where(changed, wanted / ratio.clip(1e-20), 1.0)


def _single(values: Floats) -> Singles:
    return values.astype(np.float32)


def joined(pieces: list[Piece]) -> Weights:
    """The pieces, in order of time, as one."""
    parts = [piece.weights for piece in pieces]

    def stacked(records: list[Weights] | list[Recollection], *names: str) -> dict[str, np.ndarray]:
        return {name: np.concatenate([getattr(each, name) for each in records]) for name in names}

    def renumbered(numbers: list[np.ndarray], counts: list[int]) -> np.ndarray:
        offsets = np.cumsum([0, *counts[:-1]], dtype=np.int32)
        return np.concatenate([n + offset for n, offset in zip(numbers, offsets, strict=True)])

    memories, memory = [part.memory for part in parts if part.memory], None
    if memories:
        arrays = ("step", "factor", "state", "reach", "fade", "spread", "cross", "renewal")
        kind = renumbered([m.kind for m in memories], [len(m.reach) for m in memories])
        memory = memories[0]._replace(kind=kind, **stacked(memories, *arrays))
    whole = replace(
        parts[0],
        **stacked(parts, "row", "frame", "birth", "alone", "end", "weight", "probability"),
        source=renumbered([part.source for part in parts], [len(part.row) for part in parts]),
        memory=memory,
    )
    target = np.concatenate([whole.spots_at(piece.target).astype(np.int32) for piece in pieces])
    return replace(whole, target=target)


def beliefs_from(weights: Weights) -> Beliefs:
    """Ready to propagate."""
    numbers = (weights.weight, weights.birth, weights.alone, weights.end)
    weight, birth, alone, end = (values.astype(np.float64) for values in numbers)
    factors = Factors(
        weights.start, weights.target, weight, birth, alone, end, weights.first, weights.transition
    )
    beliefs, memory = (
        Beliefs(factors, weights.source, fresh_messages(factors), None),
        weights.memory,
    )
    if memory is None:
        return beliefs
    step, factor = memory.step.astype(np.float64), memory.factor.astype(np.float64)
    return with_recall(beliefs, Filter(*memory[5:]), memory.transition, memory.kind, step, factor)
