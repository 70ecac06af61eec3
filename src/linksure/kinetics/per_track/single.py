"""Fitting one track, in units of its own typical step so that no scale is special."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats
from linksure.kinetics.motion import ROUNDING
from linksure.kinetics.per_track.filters import SDE_PARAMETERS, Track
from linksure.kinetics.per_track.search import information, maximise

OK = "ok"

_MOST_BLUR = 0.45  # of the shortest step: past a half, the steps have no valid covariance
_FASTEST_RATE = 2.0  # per step: past it, a point no longer tells of the next
_FLAT = 1e-10  # the ratio of the steps' variances across and along a line


class TrackFit(NamedTuple):
    """The parameters are those of `filters`, about `centre`, in units of `length` and `time`."""

    status: str
    centre: Floats
    length: float
    time: float
    parameters: Floats
    covariance: Floats
    log_likelihood: float
    """In the units of the track as it was given."""


def fit_track(
    clock: Floats, position: Floats, blur: float, jolts: Floats, leeway: float = 0.0
) -> TrackFit:
    """Search from the moment estimate, and again from it under each of `jolts`.

    `jolts` holds normal deviates, shaped (restarts, 2, parameters). With `leeway`, the noise
    variance may go under zero by that many times the D of one step.
    """
    size = jolts.shape[2]
    duration, centre = np.diff(clock), position.mean(axis=0)
    time = float(np.quantile(duration, 0.1, method="lower"))
    duration = duration / time
    step = np.diff(position, axis=0)
    velocity = step.sum(axis=0) / duration.sum() * (size == SDE_PARAMETERS)
    jitter = (step - velocity * duration[:, None]) / np.sqrt(duration[:, None])
    length = float(np.sqrt((jitter**2).mean()))
    if flaw := flaw_of(position, step, jitter, size):
        unknown = np.full(size, 0.0 if flaw == "motionless" else np.nan)
        return TrackFit(flaw, centre, 1.0, time, unknown, np.full((size, size), np.nan), np.nan)

    track = Track(
        duration,
        (position - centre) / length,
        min(blur / time + leeway, _MOST_BLUR * duration.min()),
    )
    start = _moment_roots(jitter / length, velocity / length, track.blur, size)
    starts = [start, *(start * np.exp(0.7 * jolts[:, 0]) + 0.15 * jolts[:, 1])]
    likelihood, settled, parameters = max((maximise(track, s) for s in starts), key=lambda f: f[0])
    likelihood -= step.size * np.log(length)
    covariance = invert(information(track, parameters))
    status = _status(parameters, covariance, settled)
    return TrackFit(status, centre, length, time, parameters, covariance, likelihood)


def flaw_of(position: Floats, step: Floats, jitter: Floats, size: int) -> str | None:
    """Why the likelihood has no maximum, if so."""
    rounding = ROUNDING * np.abs(position).max()
    if np.abs(step).max() <= rounding:
        return "motionless"
    if size != SDE_PARAMETERS:
        return None
    (xx, xy), (_, yy) = jitter.T @ jitter
    is_flat = np.abs(jitter).max() <= rounding or xx * yy - xy**2 <= _FLAT * (xx + yy) ** 2
    return "on one line" if is_flat else None


def _moment_roots(jitter: Floats, velocity: Floats, blur: float, size: int) -> Floats:
    """Steps of unit variance have ``2 D + 2 s = 1``, where -s is that of successive steps."""
    apparent = min(max(-float((jitter[1:] * jitter[:-1]).mean()), 0.02), 0.45)
    diffusion = (0.5 - apparent) ** 0.5
    noise = (apparent + blur * diffusion**2) ** 0.5
    if size == SDE_PARAMETERS:
        return np.array([diffusion, 0, diffusion, noise, 0, noise, *velocity, 0, 0, 0, 0])
    return np.array([diffusion, noise, noise][:size])


def invert(fisher: Floats) -> Floats:
    """A parameter that the track does not determine gets a huge variance."""
    spread = np.sqrt(fisher.diagonal()) + 1e-100
    outer = np.outer(spread, spread)
    return np.asarray(np.linalg.inv(fisher / outer + 1e-12 * np.eye(len(fisher))) / outer)


def _status(parameters: Floats, covariance: Floats, settled: bool) -> str:
    if len(parameters) == SDE_PARAMETERS:
        rates = np.linalg.eigvals(parameters[8:].reshape(2, 2))
        if np.abs(rates).max() > _FASTEST_RATE:
            return "too confined"
    return OK if settled and np.isfinite(covariance).all() else "not converged"
