"""The diffusion of a whole population, from every link by its probability.

Along one axis, a step over t frames has the variance ``2 D t + 2 s``, and successive steps have
the covariance ``-s``, where ``s = noise - blur * D``. `classes` measures both for each mobility
class; this module turns them into D.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.kernels import Floats
from linksure.kinetics.classes import Classes, measure_classes
from linksure.kinetics.drift import steady
from linksure.kinetics.estimate import Diffusion
from linksure.kinetics.motion import Motion
from linksure.kinetics.scale import Scale

_FEWEST_LINKS = 10
_ROUNDING = 1e-12  # a step under this share of the coordinates is no step
_FALSE_ALARM = 1e-3
_NUDGE = 1e-6


class _Parts(NamedTuple):
    """The classes in physical terms, with times in frames."""

    share: Floats
    diffusion: Floats
    """Shape (classes, axes)."""
    noise: Floats
    """A variance, shape (classes, axes)."""


class _Reading(NamedTuple):
    """How the statistics of the classes are read."""

    classes: Classes
    axes: int
    duration: int
    blur: float
    pooling: Floats | None = None
    """Shape (classes, axes): each class's weight in the noise of all, if they have the same."""

    def parts(self, estimates: Floats) -> _Parts:
        count = len(estimates) // (1 + 2 * self.axes)
        mixture = np.exp(estimates[: count * (1 + self.axes)].reshape(count, -1))
        rebound = estimates[mixture.size :].reshape(self.axes, count).T
        variance = mixture[:, 1:] - self.classes.padding
        noise = variance * (rebound + self.blur / self.duration * (0.5 - rebound))
        if self.pooling is not None:
            noise = np.tile((self.pooling * noise).sum(axis=0), (count, 1))
        diffusion = (variance / 2 - noise) / (self.duration - self.blur)
        return _Parts(mixture[:, 0] / mixture[:, 0].sum(), diffusion, noise)

    def measure(self, quantity: Callable[[_Parts], Floats]) -> tuple[Floats, Floats]:
        """A vector and its covariance, by the delta method."""
        estimates = self.classes.estimates
        value = quantity(self.parts(estimates))
        nudged = estimates + _NUDGE * np.eye(len(estimates))
        slope = (np.array([quantity(self.parts(each)) for each in nudged]) - value) / _NUDGE
        return value, slope.T @ self.classes.covariance @ slope

    def with_errors(self, quantity: Callable[[_Parts], Floats]) -> tuple[Floats, Floats]:
        """A vector and its standard errors."""
        value, covariance = self.measure(quantity)
        return value, np.sqrt(np.abs(covariance.diagonal()))


def fit_population(motion: Motion, scale: Scale, *, subtract_drift: bool) -> Diffusion:
    """D with its interval, and the mobility classes."""
    from scipy.special import stdtrit

    links = float(motion.probability.sum())
    if links < _FEWEST_LINKS:
        raise InputError(
            f"A diffusion estimate needs {_FEWEST_LINKS} links or more, but has {links:.3g}. "
            "Track more frames or more particles."
        )
    step, _, velocity = steady(motion, subtract_drift=subtract_drift)
    _require_motion(motion, step)
    classes = measure_classes(motion, step)
    reading = _share_noise(_Reading(classes, step.shape[1], motion.usual_duration(), scale.blur))
    (mean,), (error,) = reading.with_errors(lambda p: p.share[None] @ p.diffusion.mean(axis=1))
    reach = error * stdtrit(classes.freedom, 0.975)
    low, coefficient, high = np.maximum([mean - reach, mean, max(mean, 0) + reach], 0)
    populations = _tabulate(reading, scale)
    return Diffusion(
        coefficient=float(coefficient / scale.frame_time),
        interval=(float(low / scale.frame_time), float(high / scale.frame_time)),
        populations=populations,
        drift=tuple((velocity / scale.frame_time).tolist()),
        links=links - classes.outliers,
        unit=scale.unit,
        warnings=tuple(_cautions(motion, reading, scale, is_resolved=low > 0)),
    )


def _require_motion(motion: Motion, step: Floats) -> None:
    usual = step[motion.duration == motion.usual_duration()]
    if np.abs(usual).max() <= _ROUNDING * np.abs(motion.position[motion.source]).max():
        raise InputError(
            "The spots are motionless, but for any drift: there is no diffusion to measure. "
            "Check that x and y are the right columns."
        )


def _share_noise(reading: _Reading) -> _Reading:
    """Give all classes one noise, which the slow ones pin down, unless the data speak against it."""
    from scipy.special import fdtri

    noise, covariance = reading.measure(lambda parts: parts.noise.T.ravel())
    count = len(noise) // reading.axes
    if count == 1:
        return reading
    pooling, misfit = np.empty((count, reading.axes)), 0.0
    for axis in range(reading.axes):
        at = slice(axis * count, (axis + 1) * count)
        if not (covariance[at, at].diagonal() > 0).all():
            return reading
        precision = np.linalg.inv(covariance[at, at])
        pooling[:, axis] = precision.sum(axis=1) / precision.sum()
        residual = noise[at] - pooling[:, axis] @ noise[at]
        misfit += residual @ precision @ residual
    contrasts = (count - 1) * reading.axes
    agree = misfit < contrasts * fdtri(contrasts, reading.classes.freedom, 1 - _FALSE_ALARM)
    return reading._replace(pooling=pooling) if agree else reading


def _tabulate(reading: _Reading, scale: Scale) -> pd.DataFrame:
    diffusion, diffusion_error = reading.with_errors(lambda parts: parts.diffusion.mean(axis=1))
    share, share_error = reading.with_errors(lambda parts: parts.share)
    noise = reading.parts(reading.classes.estimates).noise[:, :2].mean(axis=1)
    columns = {
        "D": np.maximum(diffusion, 0) / scale.frame_time,
        "D_error": diffusion_error / scale.frame_time,
        "share": share,
        "share_error": share_error,
        "noise_sd": np.sqrt(np.maximum(noise, 0)),
    }
    return scale.label(pd.DataFrame(columns).sort_values("D", kind="stable", ignore_index=True))


def _cautions(motion: Motion, reading: _Reading, scale: Scale, *, is_resolved: bool) -> list[str]:
    said = []
    if reading.classes.outliers >= 0.5:
        said.append(
            f"{reading.classes.outliers:,.0f} of {motion.probability.sum():,.0f} steps are far "
            "longer than the rest, and were left out as wrong links."
        )
    spots = len(motion.frame)
    usual = motion.probability * (motion.duration == reading.duration)
    pairs = np.bincount(motion.source, usual, spots) @ np.bincount(motion.target, usual, spots)
    if pairs < _FEWEST_LINKS / 2:
        said.append(
            "Too few tracks have two steps in a row to tell motion from localisation noise."
        )
    elif not is_resolved:
        said.append("The motion cannot be told from localisation noise: D may be zero.")
    elif _is_persistent(reading, scale):
        said.append(
            "Steps keep their direction more than motion blur explains. The motion is not free "
            "diffusion, and D is only the slope of the mean squared displacement over two frames."
        )
    return said


def _is_persistent(reading: _Reading, scale: Scale) -> bool:
    """Whether the noise variance is clearly negative, under the most blur that is possible."""
    most = reading._replace(blur=1 / 3 if scale.shutter is None else scale.blur, pooling=None)
    (noise, diffusion), (error, _) = most.with_errors(
        lambda parts: (
            np.array([parts.noise.mean(axis=1), parts.diffusion.mean(axis=1)]) @ parts.share
        )
    )
    return bool(noise + 3 * error < -0.05 * diffusion)
