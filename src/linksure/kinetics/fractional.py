"""Fractional Brownian motion with localisation noise: its likelihood, and the maximum of that.

Along one axis, two points that are t apart differ by a Gaussian with the variance

    G(t) = amplitude * h(t) + offset

where the offset is twice the noise variance. Without blur ``h = t^alpha``. With an exposure e it is
``t^alpha (1 + alpha (alpha - 1) e^2 / (12 t^2)) - 2 e^alpha / ((alpha + 1) (alpha + 2))``, the
series of the exact form of Savin and Doyle (2005). G fixes the covariance of any two steps, and a
Cholesky factor turns the steps into independent innovations. Only x and y are used.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, borrowing_kernel

LEAST_ALPHA, MOST_ALPHA = 0.02, 1.98

_TABULATED = 128  # whole lags
_NUDGE = 1e-6
_TOLERANCE = 1e-3  # of the log likelihood
_MOST_HALVINGS = 12
_TOWARD_BOUND = 0.9


class Law(NamedTuple):
    """G, with its values at whole lags."""

    amplitude: float
    offset: float
    alpha: float
    exposure: float
    table: Floats


class Pieces(NamedTuple):
    """Runs of successive steps, which count as independent. Times are in usual intervals."""

    bounds: Ints
    """Piece i holds the steps from ``bounds[i]`` up to ``bounds[i + 1]``."""
    interval: Floats
    step: Floats
    exposure: float


class Slopes(NamedTuple):
    """At one value of the parameters: G(1) without blur, the offset, and alpha."""

    parameters: Floats
    log_likelihood: float
    scores: Floats
    """Shape (steps, parameters)."""
    information: Floats


def law_of(parameters: Floats, exposure: float) -> Law:
    """From the parameters of `Slopes`."""
    total, offset, alpha = parameters.tolist()
    law = Law(total - offset, offset, alpha, exposure, np.zeros(_TABULATED))
    _tabulate(law)
    return law


def cut_evenly(bounds: Ints, longest: int) -> Ints:
    """The bounds of runs, with each run cut into equal pieces of at most `longest`."""
    size = np.diff(bounds)
    pieces = -(-size // longest)
    run = np.repeat(np.arange(len(size)), pieces)
    rank = np.arange(len(run)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return np.append(bounds[run] + size[run] * rank // pieces[run], bounds[-1])


def first_guess(pieces: Pieces) -> Floats:
    """Free diffusion, with a tenth of the variance from noise."""
    total = float(np.mean(pieces.step**2 / pieces.interval[:, None]))
    return np.array([total, 0.1 * total, 1.0])


def slopes_at(pieces: Pieces, parameters: Floats) -> Slopes:
    """The scores ``dS (e^2 / S - 1) / S - 2 e de / S`` and their information, by differences."""
    nudge = _NUDGE * np.array([parameters[0], parameters[0], 1])
    base, *nudged = (_innovations(pieces, p) for p in parameters + np.eye(4, 3, -1) * nudge)
    error, variance = base[:, :2], base[:, 2]
    slope = (np.array(nudged) - base) / nudge[:, None, None]
    of_error, of_variance = slope[..., :2] / np.sqrt(variance)[:, None], slope[..., 2] / variance
    standard = error / np.sqrt(variance)[:, None]
    scores = of_variance * ((standard**2).mean(axis=1) - 1) - (of_error * standard).sum(axis=2)
    of_error = of_error.reshape(3, -1)
    information = of_error @ of_error.T + of_variance @ of_variance.T
    return Slopes(parameters, _log_likelihood(base), scores.T, information)


def climb(pieces: Pieces, here: Slopes, least_offset: float) -> Floats | None:
    """Better parameters by one step of Fisher scoring, or None at the maximum.

    The offset stays over `least_offset` times the amplitude.
    """
    from scipy.optimize import lsq_linear

    total, _, alpha = here.parameters
    # In terms of the amplitude and of the offset's excess, the bounds are a box.
    basis = np.array([[1 + least_offset, 1, 0], [least_offset, 1, 0], [0, 0, 1]]) * [
        total,
        total,
        1,
    ]
    place = np.linalg.solve(basis, here.parameters)
    low = _TOWARD_BOUND * np.minimum(np.array([0, 0, LEAST_ALPHA]) - place, 0)
    high = np.array([np.inf, np.inf, _TOWARD_BOUND * (MOST_ALPHA - alpha) + 1e-12])
    if not np.isfinite(here.information).all():
        return None
    information, gradient = basis.T @ here.information @ basis, here.scores.sum(axis=0) @ basis
    root = np.linalg.cholesky(information + 1e-9 * information.trace() * np.eye(3))
    move = lsq_linear(root.T, np.linalg.solve(root, gradient), (low, high), method="bvls").x
    if move @ (gradient - information @ move / 2) > _TOLERANCE:
        for halving in range(_MOST_HALVINGS):
            trial = here.parameters + basis @ move / 2**halving
            if _log_likelihood(_innovations(pieces, trial)) > here.log_likelihood:
                return np.asarray(trial)
    return None


def maximise(
    pieces: Pieces, start: Floats, least_offset: float, iterations: int = 60
) -> tuple[Slopes, bool]:
    """The slopes at the nearest maximum, and whether the search settled there."""
    here = slopes_at(pieces, start)
    for _ in range(iterations):
        better = climb(pieces, here, least_offset)
        if better is None:
            return here, True
        here = slopes_at(pieces, better)
    return here, False


def _innovations(pieces: Pieces, parameters: Floats) -> Floats:
    out, longest = np.empty((len(pieces.step), 3)), int(np.diff(pieces.bounds).max())
    _whiten_each(
        pieces, law_of(parameters, pieces.exposure), np.empty((longest + 2, longest + 1)), out
    )
    return out


def _log_likelihood(out: Floats) -> float:
    variance = out[:, 2]
    return -float(((out[:, :2] ** 2).mean(axis=1) / variance + np.log(2 * np.pi * variance)).sum())


@borrowing_kernel
def _whiten_each(pieces: Pieces, law: Law, scratch: Floats, out: Floats) -> None:
    for i in range(len(pieces.bounds) - 1):
        first, stop = pieces.bounds[i], pieces.bounds[i + 1]
        whiten(law, pieces.interval[first:stop], pieces.step[first:stop], scratch, out[first:stop])


@borrowing_kernel
def whiten(law: Law, interval: Floats, step: Floats, scratch: Floats, out: Floats) -> None:
    """Fill `out` with each step's innovation along x and y, and its variance: NaN if there is none.

    Steps i and j, from the points i and j to the next, have the covariance
    ``(G(i + 1, j) - G(i + 1, j + 1) - G(i, j) + G(i, j + 1)) / 2``. `scratch` has two rows and one
    column more than there are steps.
    """
    before, row = scratch[-1], scratch[-2]
    for i in range(len(interval)):
        lag = later = earlier = 0.0
        for j in range(i, -1, -1):
            lag += interval[j]
            now = law.table[int(lag)] if lag < _TABULATED and lag == int(lag) else _spread(law, lag)
            row[j] = (now - later - before[j] + earlier) / 2 if j < i else now
            earlier, later, before[j] = before[j] if j < i else 0.0, now, now
        x, y, variance = step[i, 0], step[i, 1], row[i]
        for j in range(i):
            shared = row[j]
            for k in range(j):
                shared -= row[k] * scratch[j, k]
            row[j], scratch[i, j] = shared, shared / out[j, 2]
            x, y = x - scratch[i, j] * out[j, 0], y - scratch[i, j] * out[j, 1]
            variance -= scratch[i, j] * shared
        out[i, 0], out[i, 1], out[i, 2] = x, y, variance if variance > 0 else math.nan


@borrowing_kernel
def _spread(law: Law, lag: float) -> float:
    alpha, exposure = law.alpha, min(law.exposure, lag)
    shape = lag**alpha
    if exposure > 0:
        shape *= 1 + alpha * (alpha - 1) * (exposure / lag) ** 2 / 12
        shape -= 2 * exposure**alpha / ((alpha + 1) * (alpha + 2))
    return float(law.amplitude * shape + law.offset)


@borrowing_kernel
def _tabulate(law: Law) -> None:
    for lag in range(1, len(law.table)):
        law.table[lag] = _spread(law, lag)
