"""Chains of links between neighbouring frames, and how likely a step between two of them is."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.tracking.classic.survey import Survey

LOOSE = -1
_HISTORY = 10  # the steps on each side of a link that set its variance


class Segments(NamedTuple):
    """Each spot's neighbours along its segment, or `LOOSE`."""

    before: Ints
    after: Ints

    @classmethod
    def of(cls, spots: int, source: Ints, target: Ints) -> "Segments":
        """The segments that these links form."""
        before, after = np.full((2, spots), LOOSE)
        before[target], after[source] = source, target
        return cls(before, after)


def sum_along(values: Floats, neighbour: Ints, spots: int) -> tuple[Floats, Floats]:
    """The sum and the count of the values, NaN aside, of each spot and the next `spots` - 1 that
    `neighbour` leads to."""
    known = np.isfinite(values)
    own = np.append(np.where(known, values + 1j, 0), 0)  # LOOSE indexes the last entry
    total, neighbour = own, np.append(neighbour, LOOSE)
    for _ in range(spots - 1):
        total = own + total[neighbour]
    return total.real[:-1], total.imag[:-1]


def gaussian(squared: Floats, variance: Floats, axes: int) -> Floats:
    """The log density of a Brownian step of this squared length and variance per axis."""
    return np.asarray(-0.5 * (squared / variance + axes * np.log(2 * np.pi * variance)))


def exponential(squared: Floats, variance: Floats, axes: int) -> Floats:
    """The paper's cost, which is linear in distance: the log of exp(-distance / s) / (c s^axes).

    s^2 = variance / (axes + 1) keeps the variance, and c is 2, 2 pi or 8 pi in 1, 2 or 3 axes.
    """
    scale = np.sqrt(variance / (axes + 1))
    constant = math.pi ** (axes / 2) * math.factorial(axes) / math.gamma(axes / 2 + 1)
    return np.asarray(-np.sqrt(squared) / scale - axes * np.log(scale) - math.log(constant))


STEP_LAWS: dict[str, Callable[[Floats, Floats, int], Floats]] = {
    "gaussian": gaussian,
    "exponential": exponential,
}


class StepLaw:
    """The density of a step, with a variance from the segments that it would join.

    That is the mean over the source's last steps, the target's next ones and the movie's prior.
    A link never counts toward its own variance.
    """

    def __init__(self, survey: Survey, segments: Segments, cost: str) -> None:
        self._survey, self._log_density = survey, STEP_LAWS[cost]
        source = np.flatnonzero(segments.after != LOOSE)
        target = segments.after[source]
        squared, growth = self._measure(source, target)
        arriving, leaving = np.full((2, len(segments.after)), np.nan)
        arriving[target] = leaving[source] = squared / growth / max(survey.axes, 1)
        self._past = sum_along(arriving, segments.before, _HISTORY)
        self._future = sum_along(leaving, segments.after, _HISTORY)

    def log_density(self, source: Ints, target: Ints) -> Floats:
        """Of the step from each source to its target."""
        total, count = (
            past[source] + future[target] + self._survey.prior_steps
            for past, future in zip(self._past, self._future, strict=True)
        )
        squared, growth = self._measure(source, target)
        return self._log_density(squared, growth * total / count, self._survey.axes)

    def _measure(self, source: Ints, target: Ints) -> tuple[Floats, Floats]:
        survey = self._survey
        step = survey.steady_position.take(target, 0) - survey.steady_position.take(source, 0)
        squared = ((step * survey.scale) ** 2) @ np.ones(3)
        return squared, survey.growth_in(survey.clock[target] - survey.clock[source])
