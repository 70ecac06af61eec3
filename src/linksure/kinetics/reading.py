"""From the statistics of the mobility classes to their D and noise, with errors.

Along one axis, a step over t frames has the variance ``2 D t + 2 s``, and successive steps have
the covariance ``-s``, where ``s = noise - blur * D``. Times are in frames.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats
from linksure.kinetics.classes import Classes
from linksure.kinetics.mixture import AXES

_FALSE_ALARM = 1e-3
_NUDGE = 1e-6


class Parts(NamedTuple):
    """The classes in physical terms."""

    share: Floats
    diffusion: Floats
    """The mean over the axes."""
    noise: Floats
    """A variance, shape (classes, directions)."""


class Reading(NamedTuple):
    """The classes, and the assumptions under which they are read."""

    classes: Classes
    blur: float
    pooling: Floats | None = None
    """Shape (classes, directions): each class's weight in the noise of all, if they share one."""

    def parts(self, estimates: Floats) -> Parts:
        """What these values of the classes' estimates mean."""
        count, duration = self.classes.number, self.classes.duration
        directions = len(estimates) // count // 2
        mixture = np.exp(estimates[: count * (1 + directions)].reshape(count, -1))
        rebound = estimates[mixture.size :].reshape(directions, count).T
        variance = mixture[:, 1:] - self.classes.padding
        noise = variance * (rebound + self.blur / duration * (0.5 - rebound))
        if self.pooling is not None:
            noise = np.tile((self.pooling * noise).sum(axis=0), (count, 1))
        spread = np.average(variance / 2 - noise, axis=1, weights=AXES[:directions])
        return Parts(mixture[:, 0] / mixture[:, 0].sum(), spread / (duration - self.blur), noise)

    def with_covariance(self, quantity: Callable[[Parts], Floats]) -> tuple[Floats, Floats]:
        """A vector and its covariance, by the delta method."""
        estimates = self.classes.estimates
        value = quantity(self.parts(estimates))
        nudged = estimates + _NUDGE * np.eye(len(estimates))
        slope = (np.array([quantity(self.parts(each)) for each in nudged]) - value) / _NUDGE
        return value, slope.T @ self.classes.covariance @ slope

    def with_errors(self, quantity: Callable[[Parts], Floats]) -> tuple[Floats, Floats]:
        """A vector and its standard errors."""
        value, covariance = self.with_covariance(quantity)
        return value, np.sqrt(np.abs(covariance.diagonal()))


def read_classes(classes: Classes, blur: float) -> Reading:
    """Give all classes one noise, which the slow ones pin down, unless the data deny it."""
    from scipy.special import fdtri

    apart, count = Reading(classes, blur), classes.number
    noise, covariance = apart.with_covariance(lambda parts: parts.noise.T.ravel())
    if count == 1 or not (covariance.diagonal() > 0).all():
        return apart
    pooling, misfit = [], 0.0
    for at in (slice(first, first + count) for first in range(0, len(noise), count)):
        precision = np.linalg.inv(covariance[at, at])
        pooling.append(precision.sum(axis=1) / precision.sum())
        residual = noise[at] - pooling[-1] @ noise[at]
        misfit += residual @ precision @ residual
    contrasts = len(noise) - len(pooling)
    if misfit > contrasts * fdtri(contrasts, classes.freedom, 1 - _FALSE_ALARM):
        return apart
    return Reading(classes, blur, np.column_stack(pooling))
