"""Expectation-maximisation: the parameters under which the current soft links are likeliest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linksure.kernels import Floats
from linksure.tracking.learned.infer.inference import JOLT, Inference
from linksure.tracking.learned.infer.marginals import folded
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.blinking import Blinking
from linksure.tracking.learned.model.parameters import Parameters

_NO_GAIN = 2e-4  # log likelihood per detection: a variance that is 3% off costs as much
_WANDERING = 0.01  # the same: the least gain for which a layer of flow is kept
_STILL = 0.2  # step sds: a shift by less changes a step's log density by 2%
_HASTE = 1.6  # over-relaxation converges for any factor under 2
_SLIGHT = 1.0  # standard errors of the number of tracks: a smaller bias is not worth the rounds
_DEBIASING_ROUNDS = 6


def improve(inference: Inference, rounds: int) -> float:
    """Iterate for `rounds`, or until a round gains next to nothing. Returns the evidence."""
    for done in range(rounds):
        posterior, before = inference.posterior, inference.posterior.log_likelihood
        better = inference.parameters.each(lambda part: part.refitted(posterior))  # noqa: B023
        inference.parameters = _hastened(posterior.parameters, better) if done else better
        inference.update()
        gain = inference.posterior.log_likelihood - before
        if done and abs(gain) < _NO_GAIN * len(inference.detections):
            break
    return inference.posterior.evidence


def adapt(inference: Inference, *, displacing: bool | None = None) -> bool:
    """Refit what varies with place and time: all of it, or only the parts that are `displacing`
    or are not. True if the stage or the flow has moved the steps."""
    moved = 0.0
    for part in inference.parameters.parts:
        fitted = part.adapted(inference.posterior) if displacing in (None, part.displaces) else part
        if fitted is not part:
            inference.parameters = inference.parameters.swapped(part, fitted)
            moved += inference.follow() if part.displaces else 0.0
        if moved > JOLT:  # the links that the other parts would be fitted to are no longer likely
            break
    if moved or not displacing:
        inference.update()
    return moved > _STILL


def settle(inference: Inference, passes: int = 10) -> None:
    """`improve` and `adapt` in turn, until the stage and the flow stand still, or only wander."""
    evidence = improve(inference, 4)
    for _ in range(passes):
        if not adapt(inference):
            break
        _place_maps(inference)
        before, evidence = evidence, improve(inference, 3)
        if abs(evidence - before) < _WANDERING * len(inference.detections):
            break
    improve(inference, 8)


def settle_in(inference: Inference) -> None:
    """Connect neighbouring frames of detections that the model has just moved to, and find the
    stage and the flow there. The classes are widened by what is unknown, and narrowed by stages."""
    mobility, free = inference.parameters.mobility, ~inference.parameters.classes.stuck
    unknown = np.zeros(3) + sum(part.unknown_variance() for part in inference.parameters.parts)
    while (unknown > _STILL * mobility.unit_variance[free].min(axis=0)).any():
        widened = mobility.widened(unknown * free[:, None])
        inference.parameters = inference.parameters.with_mobility(widened)
        inference.connect(gaps=False)
        adapt(inference, displacing=True)
        unknown /= 4
    inference.parameters = inference.parameters.with_mobility(mobility)
    inference.connect(gaps=False)
    for _ in range(4):
        if not adapt(inference, displacing=True):
            break
        _place_maps(inference)


def _place_maps(inference: Inference) -> None:
    """The maps may follow the stage, which has moved."""
    parameters = inference.parameters
    origins = parameters.origins.following(inference.detections, parameters)
    if origins is not parameters.origins:
        inference.parameters = replace(parameters, origins=origins)
        inference.update()


def debias(inference: Inference) -> Posterior:
    """The messages are too sure of short links, so in a crowd they leave the steps short, the gaps
    rare and the tracks brief. So the M step is taken once from the true probabilities too, and the
    last rounds carry the ratio of the two along:  theta <- M(theta) M_true(theta0) / M(theta0).

    Returns the posterior with those probabilities.
    """
    inference.add_skips()
    posterior = replace(inference.posterior, exact=folded(inference.posterior.beliefs, 0))
    true, believed = _refitted_laws(posterior), _refitted_laws(inference.posterior)
    inference.parameters = _hastened(posterior.parameters, true)
    breaks = [len(p.detections) - p.probability.sum() for p in (posterior, inference.posterior)]
    if abs(breaks[1] - breaks[0]) < _SLIGHT * np.sqrt(breaks[0]):
        return posterior
    for _ in range(_DEBIASING_ROUNDS):
        inference.update()
        better = _scaled(_refitted_laws(inference.posterior), true, believed, 1.0)
        inference.parameters = _hastened(inference.parameters, better)
    inference.connect()
    inference.add_skips()
    return replace(inference.posterior, exact=folded(inference.posterior.beliefs, 0))


def _refitted_laws(posterior: Posterior) -> Parameters:
    """The M step of the parts that every model has."""
    old = posterior.parameters
    return replace(replace(old, extras=()).each(lambda p: p.refitted(posterior)), extras=old.extras)


def _hastened(old: Parameters, new: Parameters) -> Parameters:
    """Go further in the direction of the step, in the parameters that converge slowly."""
    return replace(_scaled(new, new, old, _HASTE - 1), classes=new.classes)


def _scaled(model: Parameters, over: Parameters, under: Parameters, power: float) -> Parameters:
    """model (over / under)^power, in the steps and the rates of gaps, deaths and births."""

    def scaled(read: Callable[[Parameters], Floats]) -> Floats:
        ratio = (read(over) + 1e-300) / (read(under) + 1e-300)
        return np.asarray(read(model) * np.clip(ratio, 0.5, 2) ** power)

    gaps, death = scaled(lambda p: p.blinking.gaps), scaled(lambda p: p.switching.death)
    shares = scaled(lambda p: np.array([p.origins.births.share, p.origins.clutter.share]))
    mobility = replace(
        model.mobility,
        variance=scaled(lambda p: p.mobility.unit_variance) - 2 * model.mobility.noise,
        exponent=scaled(lambda p: p.mobility.exponent),
    )
    return replace(
        model.with_mobility(
            replace(mobility, variance=mobility.variance.clip(model.classes.least_variance))
        ),
        blinking=Blinking(gaps / gaps.sum()),
        switching=model.switching.with_death(death.clip(0, (1 + model.switching.death) / 2)),
        origins=model.origins.with_shares(*shares),
    )
