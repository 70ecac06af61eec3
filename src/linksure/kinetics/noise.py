"""Localisation noise, from the way it makes successive steps point against each other.

A spot's error lengthens the step into it and shortens the step out of it. So, given one of the two,
the other has the mean ``-rebound * step``, where a class's rebound is its noise variance (less
motion blur) over its step variance. That is a regression, taken forward and backward in time.

Where links are in doubt, a step is known only as the mean over its candidates, and the tracker that
weighed them knew nothing of the rebound. That mean shows only part of it: one less the candidates'
variance over the steps'. The regression allows for this, or crowding would hide the noise.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.kinetics.mixture import Mixture, Steps, membership, sample_of, slopes
from linksure.kinetics.motion import Motion, rows_summed

# A weak prior, so that a class with no pair of steps gets a wide error rather than none.
_PRIOR_STEPS = 2.0
_PRIOR_SD = 0.25


class Rebound(NamedTuple):
    """In one direction."""

    value: Floats
    """Per class."""
    influence: Floats
    """Shape (spots, classes): each spot's part in the error of `value`."""
    prior_variance: Floats
    """Per class: the further variance that is due to the prior."""


class _Side(NamedTuple):
    """The step into each spot, or out of it, as means over the candidates."""

    by_class: Floats
    """Shape (spots, classes)."""
    visible: Floats


def fit_rebound(
    motion: Motion, step: Floats, weight: Floats, variance: Floats, usable: Flags
) -> Rebound:
    """Regress each step on its neighbour in the track, over the axes of one direction.

    The shapes are: `step` (links, axes), `weight` (links, classes), `variance` (classes,) and
    `usable` (spots, classes).
    """
    ends, spots = (motion.target, motion.source), len(motion.frame)
    sides = [[_side(end, along, weight, variance, spots) for end in ends] for along in step.T]
    pairs = [pair for into, out_of in sides for pair in ((into, out_of), (out_of, into))]
    prior = _PRIOR_STEPS * variance
    design, moment = np.diag(prior), np.zeros(len(variance))
    for given, other in pairs:
        instrument = given.by_class * usable
        design += instrument.T @ (given.by_class * other.visible[:, None])
        moment += instrument.T @ other.by_class.sum(axis=1)
    inverse = np.linalg.inv(design)
    value = -inverse @ moment
    misfit = np.zeros(usable.shape)
    for given, other in pairs:
        residual = other.by_class.sum(axis=1) + other.visible * (given.by_class @ value)
        misfit += given.by_class * usable * residual[:, None]
    return Rebound(value, -misfit @ inverse.T, ((inverse * prior * _PRIOR_SD) ** 2).sum(axis=1))


def rebound_slopes(steps: Steps, mixture: Mixture, rebounds: list[Rebound]) -> Floats:
    """How the rebounds follow the mixture's parameters: overlapping classes trade their steps."""
    sample = sample_of(steps)
    fitted = [membership(sample, mixture) @ rebound.value for rebound in rebounds]

    def refitted(near: Mixture) -> Floats:
        member, values = membership(sample, near), []
        for square, variance, response in zip(
            sample.square.T, near.variance.T, fitted, strict=True
        ):
            weighted = member.T * sample.weight * square
            design = weighted @ member + np.diag(_PRIOR_STEPS * variance)
            values.append(np.linalg.solve(design, weighted @ response))
        return np.concatenate(values)

    return slopes(refitted, mixture)


def _side(end: Ints, step: Floats, weight: Floats, variance: Floats, spots: int) -> _Side:
    by_class = rows_summed(end, weight * step[:, None], spots)
    linked = sums_by(end, weight.sum(axis=1), spots)
    standard_square = sums_by(end, weight @ (1 / variance) * step**2, spots)
    hidden = standard_square - by_class.sum(axis=1) * (by_class @ (1 / variance))
    return _Side(by_class, linked - hidden)
