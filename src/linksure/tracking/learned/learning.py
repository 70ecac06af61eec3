"""Learning a movie's model from a sample of it, from the simple to the rich.

The classes are settled on links between neighbouring frames, where a blink passes for a death
and a birth. Gaps are then told apart from those.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from linksure.tracking.learned import proposals
from linksure.tracking.learned.brightness import fit_brightness
from linksure.tracking.learned.candidates import TooManyCandidates
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.drift import learn_drift
from linksure.tracking.learned.estimation import improve
from linksure.tracking.learned.guessing import first_guess
from linksure.tracking.learned.inference import Inference, Limits
from linksure.tracking.learned.parameters import Chain, Parameters
from linksure.tracking.learned.propagation import arc_probability

GAP_LADDER = (12, 32, 90)
"""The longest gaps that are tried, in ticks. The next is tried if the last one's upper half is used."""

_MOST_DIFFUSIVE = 4
_LEAST_TAIL_GAIN = 3.0


def learn(clip: Clip, limits: Limits, *, directed: bool) -> Parameters:
    """Fit the model to `clip`. With `directed`, classes may have velocities."""
    inference = Inference(clip, first_guess(clip, limits.search_range), limits)
    inference.connect()
    _settle(inference)
    inference = _learn_classes(inference, directed)
    _learn_noise(inference)
    _learn_brightness(inference)
    _learn_gaps(inference)
    return inference.parameters


def _settle(inference: Inference) -> None:
    """Fit the parameters, the maps and the drift in turn, until the drift stands still."""
    for _ in range(6):
        improve(inference, 6, tolerance=2.0)
        _learn_maps(inference)
        if not learn_drift(inference):
            break
        inference.connect()


def _learn_maps(inference: Inference) -> None:
    arrivals = inference.arrivals()
    inference.parameters = inference.origins.with_best_smoothing(arrivals, inference.parameters)
    inference.origins = inference.origins.refitted(arrivals, inference.parameters)
    inference.update(1, reweigh=False)


def _learn_classes(inference: Inference, directed: bool) -> Inference:
    price = 2 * np.log(len(inference.clip)) + 4
    likelihood = improve(inference, 10)
    for propose in (proposals.with_faster_class, proposals.with_split_class):
        while len(inference.parameters.motion.share) < _MOST_DIFFUSIVE:
            parameters = propose(inference.parameters)
            rival = _try(inference, parameters, likelihood + price)
            if rival is None:
                break
            inference = rival
            _settle(inference)
            likelihood = improve(inference, 6)
    if directed and proposals.is_persistent(steps := inference.likely_steps(), len(inference.clip)):
        parameters = proposals.with_directed_classes(inference.parameters, steps)
        rival = _try(
            inference, parameters, likelihood + price * parameters.motion.directed.sum() / 2
        )
        if rival is not None:
            inference = rival
            _settle(inference)
    return inference


def _try(inference: Inference, parameters: Parameters, needed: float) -> Inference | None:
    """Fit a rival model; None unless its log likelihood reaches what is `needed`."""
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


def _learn_noise(inference: Inference) -> None:
    """A spot's error enters the steps before and after it with opposite signs, so the noise
    variance is minus their covariance. It is used on the axes where the table gives no errors."""
    steps, detections = inference.likely_steps(), len(inference.clip)
    parameters, motion = inference.parameters, inference.parameters.motion
    pull = np.prod(proposals.successive(steps, detections, steps.residual * steps.precision), 0)
    sure = steps.probability[:, None] * steps.precision
    information = np.prod(proposals.successive(steps, detections, sure), 0).sum(axis=0)
    pull = pull.sum(axis=0)
    pull[:2], information[:2] = pull[:2].sum(), information[:2].sum()
    slowest = motion.unit_variance.min(axis=0)
    noise = (-pull / (information + 10 / slowest**2)).clip(0, slowest / 2)
    unknown = np.isnan(parameters.typical_error)
    noise = np.where(unknown, noise, motion.noise)
    motion = replace(
        motion,
        variance=np.maximum(motion.unit_variance - 2 * noise, motion.least_variance),
        noise=noise,
        expected_noise=np.where(unknown, noise, motion.expected_noise),
    )
    inference.parameters = replace(parameters, motion=motion)


def _learn_brightness(inference: Inference) -> None:
    log_brightness = inference.clip.log_brightness
    if log_brightness is None:
        return
    for _ in range(2):
        source, target, *_ = inference.steps
        probability, false = arc_probability(inference.messages), inference.arrivals().false
        brightness = fit_brightness(log_brightness, source, target, probability, false)
        inference.parameters = replace(inference.parameters, brightness=brightness)
        if brightness is None:
            return
        inference.connect()
        improve(inference, 2)


def _learn_gaps(inference: Inference) -> None:
    room = int(inference.clip.timeline.until.max())
    limit = inference.limits.longest
    for longest in GAP_LADDER if limit is None else (limit,):
        longest = min(longest, room)
        if longest <= len(inference.parameters.gaps):
            break
        inference.parameters = _with_gaps(inference.parameters, longest)
        inference.connect()
        improve(inference, 5)
        _learn_maps(inference)
        improve(inference, 5)
        if _tail_gain(inference, longest // 2) < _LEAST_TAIL_GAIN:
            break
    _learn_maps(inference)
    improve(inference, 10)


def _with_gaps(parameters: Parameters, longest: int) -> Parameters:
    """Put some of the deaths and births down to gaps beyond the present longest."""
    known, chain = len(parameters.gaps), parameters.chain
    part = 0.5 if known == 1 else 0.2
    moved = part * min(parameters.motion.share @ chain.death, parameters.births.share)
    tail = np.arange(known, longest) ** -2.0
    death = chain.death * (1 - moved / (parameters.motion.share @ chain.death))
    return replace(
        parameters,
        gaps=np.append(parameters.gaps * (1 - moved), tail * moved / tail.sum()),
        chain=Chain(
            chain.first, chain.transition * ((1 - death) / (1 - chain.death))[:, None], death
        ),
        births=parameters.births._replace(share=parameters.births.share - moved),
    )


def _tail_gain(inference: Inference, beyond: int) -> float:
    """Roughly the log likelihood that links longer than `beyond` bring: -log(1 - p) - p each."""
    long = (inference.kinds.gap > beyond)[inference.steps.kind]
    probability = arc_probability(inference.messages)[long].clip(0, 0.9)
    return float(-(np.log1p(-probability) + probability).sum())
