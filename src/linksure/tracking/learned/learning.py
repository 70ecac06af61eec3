"""Learning a movie's model from a sample of it, from the simple to the rich.

The classes are settled on links between neighbouring frames, where a blink passes for a death
and a birth. Gaps are then told apart from those.
"""

from dataclasses import replace

import numpy as np

from linksure.kernels import Floats
from linksure.records.table import Spots
from linksure.tracking.learned import proposals
from linksure.tracking.learned.brightness import fit_brightness
from linksure.tracking.learned.classes import learn_classes
from linksure.tracking.learned.clip import sample_of
from linksure.tracking.learned.drift import follow_stage
from linksure.tracking.learned.estimation import correct, improve, improve_maps
from linksure.tracking.learned.guessing import first_guess
from linksure.tracking.learned.inference import Inference, Limits
from linksure.tracking.learned.parameters import Chain, Parameters
from linksure.tracking.learned.propagation import arc_probability
from linksure.tracking.learned.timeline import Timeline

_GAP_LADDER = (12, 32, 90)
"""The longest gaps tried, in ticks. The next is tried if the last one's upper half is used."""

_CLASS_SAMPLE = (6_000, 12)  # detections, and ticks in a row
_GAP_SAMPLE = (30_000, 100)
_FEW_LINKS = 8.0
_PERSISTENCE_CAUTION = 0.3
_LEAST_TAIL_GAIN = 5.0


def learn(spots: Spots, timeline: Timeline, limits: Limits, *, directed: bool) -> Parameters:
    """Fit the model to samples of the movie. With `directed`, classes may have velocities."""
    small = sample_of(spots, timeline, *_CLASS_SAMPLE)
    inference = Inference(small, first_guess(small, limits), limits)
    inference.connect()
    parameters = learn_classes(inference, directed=directed)

    size, ticks = _GAP_SAMPLE
    large = sample_of(spots, timeline, size, max(ticks, 2 * (limits.longest or 0)))
    inference = Inference(large, parameters, limits)
    follow_stage(inference)
    inference.add_gaps()
    _learn_noise(inference)
    _learn_brightness(inference)
    _learn_gaps(inference)
    correct(inference)
    return replace(inference.parameters, caution=_caution(inference))


def _caution(inference: Inference) -> Floats:
    """How much wider than fitted the classes are taken to be.

    A variance from a handful of links may well be too small. And where steps persist but no
    direction is assumed, one slow run counts as many independent proofs of a slow class.
    """
    motion = inference.parameters.motion
    caution = motion.unit_variance * _FEW_LINKS / (arc_probability(inference.messages).sum() + 1)
    persists = proposals.is_persistent(inference.likely_steps(), len(inference.clip))
    if persists and not motion.directed.any():
        caution += _PERSISTENCE_CAUTION * motion.typical_sd**2
    return np.asarray(caution)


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
    for longest in _GAP_LADDER if limit is None else (limit,):
        longest = min(longest, room)
        if longest <= len(inference.parameters.gaps):
            break
        inference.parameters = _with_gaps(inference.parameters, longest)
        inference.connect()
        improve(inference, 4)
        improve_maps(inference)
        improve(inference, 4)
        if _tail_gain(inference, longest // 2) < _LEAST_TAIL_GAIN:
            break
    improve_maps(inference)
    improve(inference, 4)


def _with_gaps(parameters: Parameters, longest: int) -> Parameters:
    """Put some of the deaths and births down to gaps beyond the present longest."""
    known, chain = len(parameters.gaps), parameters.chain
    part = 0.5 if known == 1 else 0.2
    moved = part * min(parameters.mean_death, parameters.births.share)
    tail = np.arange(known, longest) ** -2.0
    death = chain.death * (1 - moved / parameters.mean_death)
    return replace(
        parameters,
        gaps=np.append(parameters.gaps * (1 - moved), tail * moved / tail.sum()),
        chain=Chain.of(chain.first, chain.transition, death),
        births=parameters.births._replace(share=parameters.births.share - moved),
    )


def _tail_gain(inference: Inference, beyond: int) -> float:
    """Roughly the log likelihood that links longer than `beyond` bring: -log(1 - p) - p each."""
    long = (inference.kinds.gap > beyond)[inference.steps.kind]
    probability = arc_probability(inference.messages)[long].clip(0, 0.9)
    return float(-(np.log1p(-probability) + probability).sum())
