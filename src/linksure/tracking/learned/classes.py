"""Choosing the mobility classes: each further one must pay for itself in likelihood."""

from collections.abc import Callable
from copy import copy

import numpy as np

from linksure.tracking.learned import proposals
from linksure.tracking.learned.candidates import TooManyCandidates
from linksure.tracking.learned.drift import learn_drift
from linksure.tracking.learned.estimation import improve, improve_maps
from linksure.tracking.learned.guessing import leftover_step
from linksure.tracking.learned.inference import Inference
from linksure.tracking.learned.parameters import Parameters

_MOST_DIFFUSIVE = 4
_DOUBT_LEFT = 0.4
_ANY_ERROR = 1.0


def learn_classes(inference: Inference, *, directed: bool) -> Parameters:
    """From one diffusive class, add faster ones, then finer ones, then directed ones."""
    _settle(inference)
    improve(inference, 6)
    proposers: tuple[Callable[[Inference], Parameters | None], ...] = (
        _class_of_leftovers,
        lambda current: proposals.with_faster_class(current.parameters),
        lambda current: proposals.with_split_class(current.parameters),
    )
    for propose in proposers:
        while len(inference.parameters.motion.share) < _MOST_DIFFUSIVE:
            rival = _try(inference, propose(inference))
            if rival is None:
                break
            inference = rival
            _settle(inference)
    if directed:
        inference = _learn_directions(inference)
    return proposals.without_idle_classes(inference.parameters, len(inference.clip))


def _class_of_leftovers(inference: Inference) -> Parameters | None:
    """A class far faster than the others first passes for false detections."""
    clip, motion = inference.clip, inference.parameters.motion
    alone = np.flatnonzero(inference.arrivals().false > 0.5)
    fastest = np.sqrt(motion.unit_variance[motion.fastest])
    factor = leftover_step(clip.frame[alone], clip.position[alone] / fastest)
    if factor is None or factor < 2:
        return None
    return proposals.with_faster_class(inference.parameters, factor)


def _learn_directions(inference: Inference) -> Inference:
    """An assumed direction writes itself into the tracks, so a better likelihood is not enough:
    directed classes must also remove most of the doubt."""
    steps = inference.likely_steps()
    if not proposals.is_persistent(steps, len(inference.clip)):
        return inference
    rival = _try(inference, proposals.with_directed_classes(inference.parameters, steps))
    if rival is None or _doubt(rival) > _DOUBT_LEFT * _doubt(inference):
        return inference
    _settle(rival)
    return rival


def _doubt(inference: Inference) -> float:
    probability = inference.probabilities(tolerance=_ANY_ERROR)
    return float((probability * (1 - probability)).sum())


def _try(inference: Inference, parameters: Parameters | None) -> Inference | None:
    """Fit a model with more classes; None unless it pays for them, at the price that BIC sets."""
    if parameters is None:
        return None
    added = len(parameters.motion.share) - len(inference.parameters.motion.share)
    needed = inference.log_likelihood() + added * 2 * np.log(len(inference.clip))
    rival = copy(inference)
    rival.parameters = parameters
    try:
        rival.connect()
        likelihood = rival.log_likelihood()
        for _ in range(4):
            before, likelihood = likelihood, improve(rival, 3)
            if likelihood > needed:
                return rival
            if needed - likelihood > 2 * (likelihood - before):
                break
    except TooManyCandidates:
        pass
    return None


def _settle(inference: Inference) -> None:
    """Fit the parameters, the maps and the drift in turn, until the drift stands still."""
    for _ in range(6):
        improve(inference, 5)
        improve_maps(inference)
        if not learn_drift(inference):
            break
        inference.connect()
