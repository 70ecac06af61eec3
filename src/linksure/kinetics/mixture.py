"""Mobility classes: a mixture of centred Gaussians for the steps, fitted to weighted links.

A class's parameters are the log of its share, and the log of its step variance per axis in each of
`DIRECTIONS`. Were x and y free to differ, heavy tails would be read as classes that differ only in
their orientation.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, kernel

DIRECTIONS = (slice(0, 2), slice(2, 3))
"""The axes that share a variance: x with y, and in 3D z."""
AXES = (2, 1)
"""The number of axes in each direction."""

_MOST_CLASSES = 5
_SEARCH_LINKS = 15_000
_NUDGE = 1e-5


class Steps(NamedTuple):
    """Weighted steps."""

    square: Floats
    """The mean over a direction's axes, shape (links, directions)."""
    overtime: Floats
    """Each link's duration over the usual one, less 1."""
    weight: Floats

    def take(self, which: Flags) -> "Steps":
        """The steps at these flags."""
        return Steps(self.square[which], self.overtime[which], self.weight[which])


class Mixture(NamedTuple):
    """A step's variance is ``variance * (1 + growth * overtime)``."""

    parameters: Floats
    """Shape (classes, 1 + directions)."""
    growth: Floats
    """Shape (classes, directions): the part of the variance that is motion rather than noise."""

    @property
    def share(self) -> Floats:
        """Of all steps."""
        odds = np.exp(self.parameters[:, 0] - self.parameters[:, 0].max())
        return np.asarray(odds / odds.sum())

    @property
    def variance(self) -> Floats:
        """Of a step of the usual duration, shape (classes, directions)."""
        return np.exp(self.parameters[:, 1:])

    def take(self, which: slice) -> "Mixture":
        """These classes only."""
        return Mixture(self.parameters[which], self.growth[which])


def choose_classes(steps: Steps) -> Mixture:
    """Add classes for as long as the Bayesian information criterion falls. From slow to fast."""
    links = steps.weight.sum()
    sample = sample_of(steps)
    counted = min(links, _SEARCH_LINKS)
    price = (1 + steps.square.shape[1]) * math.log(counted) / 2 / counted
    variance = np.average(steps.square, axis=0, weights=steps.weight)
    best, likelihood = fit_mixture(sample, _mixture(np.append(0, np.log(variance))[None]))
    while len(best.share) < _MOST_CLASSES:
        fits = (fit_mixture(sample, start) for start in _with_one_more(best, sample))
        richer, higher = max(fits, key=lambda fit: fit[1])
        if higher - likelihood < price:
            break
        best, likelihood = richer, higher
    return _mixture(best.parameters[np.argsort(best.variance.sum(axis=1))])


def fit_mixture(steps: Steps, start: Mixture) -> tuple[Mixture, float]:
    """The nearest maximum of the likelihood, and the mean log likelihood there."""
    from scipy.optimize import minimize

    shape, weight = start.parameters.shape, steps.weight / steps.weight.sum()
    stretch = np.repeat(np.maximum(start.share, 1e-4) ** -0.5, shape[1])  # evens the curvatures
    score = np.empty((len(weight), *shape))

    def at(move: Floats) -> Mixture:
        return start._replace(parameters=start.parameters + (move * stretch).reshape(shape))

    def cost(move: Floats) -> tuple[float, Floats]:
        mixture = at(move)
        likelihood = _score(steps, mixture, mixture.share, score) / steps.weight.sum()
        return -likelihood, -stretch * (weight @ score.reshape(len(weight), -1))

    bounds = [(-30 / each, 30 / each) for each in stretch]
    options = {"ftol": 1e-10, "gtol": 2e-5, "maxiter": 200}
    found = minimize(cost, 0 * stretch, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return at(found.x), -float(found.fun)


def scores(steps: Steps, mixture: Mixture) -> Floats:
    """The gradient of each step's log likelihood, shape (links, classes, 1 + directions)."""
    score = np.empty((len(steps.weight), *mixture.parameters.shape))
    _score(steps, mixture, mixture.share, score)
    return score


def membership(steps: Steps, mixture: Mixture) -> Floats:
    """The probability of each class for each step, shape (links, classes)."""
    return np.asarray(scores(steps, mixture)[:, :, 0] + mixture.share)


def slopes(quantity: Callable[[Mixture], Floats], mixture: Mixture) -> Floats:
    """The derivatives of a vector, a column for each of the flattened parameters."""
    shape, size = mixture.parameters.shape, mixture.parameters.size
    nudged = mixture.parameters + _NUDGE * np.eye(size).reshape(-1, *shape)
    values = np.array([quantity(mixture._replace(parameters=each)) for each in nudged])
    return np.asarray((values - quantity(mixture)).T / _NUDGE)


def curvature(steps: Steps, mixture: Mixture) -> Floats:
    """The observed information on the flattened parameters."""
    shape, size = mixture.parameters.shape, mixture.parameters.size
    slope = -slopes(lambda near: steps.weight @ scores(steps, near).reshape(-1, size), mixture)
    # The likelihood is flat along an equal rise of every log share. Pin that direction down.
    rise = (np.arange(size) % shape[1] == 0).astype(float)
    return np.asarray((slope + slope.T) / 2 + steps.weight.sum() * np.outer(rise, rise))


def _mixture(parameters: Floats) -> Mixture:
    return Mixture(parameters, np.ones((len(parameters), parameters.shape[1] - 1)))


def sample_of(steps: Steps) -> Steps:
    """A bounded sample that stands for all the steps, and keeps every very long one."""
    length = steps.square.sum(axis=1)
    importance = steps.weight * (1 + length / np.average(length, weights=steps.weight))
    chance = np.minimum(importance * _SEARCH_LINKS / importance.sum(), 1)
    order = np.argsort(length)
    drawn = np.empty(len(length), dtype=np.bool_)
    drawn[order] = np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0
    sample = steps.take(drawn)
    return sample._replace(weight=sample.weight / chance[drawn])


def _with_one_more(mixture: Mixture, steps: Steps) -> Iterator[Mixture]:
    """Starting points: each class split in two, and a rare class for the longest step."""
    parameters = np.column_stack([np.log(mixture.share), mixture.parameters[:, 1:]])
    apart = np.append(0, np.ones(parameters.shape[1] - 1))
    for k, row in enumerate(parameters):
        half = row - (1 - apart) * math.log(2)
        yield _mixture(
            np.vstack([np.delete(parameters, k, axis=0), half - apart, half + apart / 2])
        )
    widest = apart * math.log(steps.square.mean(axis=1).max())
    yield _mixture(np.vstack([parameters, widest + (1 - apart) * math.log(0.002)]))


@kernel
def _score(steps: Steps, mixture: Mixture, share: Floats, score: Floats) -> float:
    """Fill in the scores, and return the weighted log likelihood less a constant.

    With r a class's probability for a step and z^2 the step's square over its variance, the score
    is ``r - share`` for the log share and ``axes r (z^2 - 1) / 2`` for a log variance.
    """
    classes, directions = mixture.growth.shape
    log_share, precision = np.empty(classes), np.empty((classes, directions))
    for k in range(classes):
        log_share[k] = math.log(share[k])
        for a in range(directions):
            precision[k, a] = math.exp(-mixture.parameters[k, 1 + a])
    total = 0.0
    for i in range(len(score)):
        highest = -np.inf
        for k in range(classes):
            density = log_share[k]
            for a in range(directions):
                standard = steps.square[i, a] * precision[k, a]
                if steps.overtime[i] != 0:
                    longer = 1 + mixture.growth[k, a] * steps.overtime[i]
                    standard /= longer
                    density -= AXES[a] * math.log(longer) / 2
                density -= AXES[a] * (standard + mixture.parameters[k, 1 + a]) / 2
                score[i, k, 1 + a] = AXES[a] * (standard - 1) / 2
            score[i, k, 0], highest = density, max(highest, density)
        total += steps.weight[i] * _normalise(score[i], share, highest)
    return total


@kernel
def _normalise(score: Floats, share: Floats, highest: float) -> float:
    """Turn one step's log densities (column 0) into its scores. Returns its log likelihood."""
    total = 0.0
    for k in range(len(share)):
        score[k, 0] = math.exp(score[k, 0] - highest)
        total += score[k, 0]
    for k in range(len(share)):
        probability = score[k, 0] / total
        score[k, 0] = probability - share[k]
        for column in range(1, score.shape[1]):
            score[k, column] *= probability
    return highest + math.log(total)
