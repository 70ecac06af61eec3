"""Maximising a track's likelihood by BFGS, and the Fisher information at the result.

The search moves *roots*: the parameters of `filters`, with each variance replaced by its square
root and each covariance matrix by its Cholesky factor, so that no move can make one invalid.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, kernel
from linksure.kinetics.per_track.filters import SDE_PARAMETERS, Track, deviance, innovations

_NUDGE = 1e-7
_CURVATURE_NUDGE = 1e-4
_TOLERANCE = 1e-6  # of the deviance
_MOST_ITERATIONS = 400
_MOST_HALVINGS = 30


class _Objective(NamedTuple):
    """A track, and scratch space for its filter."""

    track: Track
    parameters: Floats
    out: Floats


def maximise(track: Track, start: Floats) -> tuple[float, bool, Floats]:
    """The highest log likelihood found from these roots, whether it settled, and its parameters."""
    size = len(start)
    objective = _Objective(track, np.empty(size), np.empty((track.position[1:].size, 2)))
    lowest, settled = _descend(objective, start.copy(), np.zeros((size, size)), np.empty((4, size)))
    return -lowest / 2, settled, objective.parameters


def information(track: Track, parameters: Floats) -> Floats:
    """The Fisher information: the sum of ``de de' / S + dS dS' / (2 S^2)`` over the innovations."""
    nudged = parameters + _NUDGE * np.eye(len(parameters) + 1, len(parameters), -1)
    out = np.empty((len(nudged), track.position[1:].size, 2))
    _filter_each(nudged, track, out)
    variance = out[0, :, 1]
    slopes = (out[1:] - out[0]) / (_NUDGE * np.sqrt(np.column_stack([variance, 2 * variance**2])))
    slopes = slopes.reshape(len(parameters), -1)
    return np.asarray(slopes @ slopes.T)


@kernel
def _filter_each(parameters: Floats, track: Track, out: Floats) -> None:
    for i in range(len(parameters)):
        innovations(parameters[i], track, out[i])


@kernel
def _cost(objective: _Objective, roots: Floats) -> float:
    """The deviance at these roots. Leaves their parameters in `objective`."""
    parameters = objective.parameters
    is_sde = len(roots) == SDE_PARAMETERS
    for i in range(len(roots)):
        parameters[i] = roots[i] if is_sde else roots[i] ** 2
    if is_sde:
        for i in range(0, 6, 3):
            parameters[i] = roots[i] ** 2
            parameters[i + 1] = roots[i] * roots[i + 1]
            parameters[i + 2] = roots[i + 1] ** 2 + roots[i + 2] ** 2
    innovations(parameters, objective.track, objective.out)
    cost = deviance(objective.out)
    return cost if cost > -np.inf else np.inf


@kernel
def _rise(objective: _Objective, roots: Floats, cost: float, index: int, nudge: float) -> float:
    """How much the cost grows when one root is nudged."""
    before = roots[index]
    roots[index] = before + nudge
    rise = _cost(objective, roots) - cost
    roots[index] = before
    return rise


@kernel
def _descend(
    objective: _Objective, roots: Floats, inverse: Floats, scratch: Floats
) -> tuple[float, bool]:
    """BFGS, until the fall that it predicts is negligible twice in a row."""
    gradient, change, move, trial = scratch[0], scratch[1], scratch[2], scratch[3]
    cost = _cost(objective, roots)
    for i in range(len(roots)):
        up = _rise(objective, roots, cost, i, _CURVATURE_NUDGE)
        down = _rise(objective, roots, cost, i, -_CURVATURE_NUDGE)
        gradient[i] = (up - down) / (2 * _CURVATURE_NUDGE)
        inverse[i, i] = 1 / max((up + down) / _CURVATURE_NUDGE**2, len(objective.out) / 2)
    calm = 0
    for _ in range(_MOST_ITERATIONS):
        fall = _multiply(inverse, gradient, move)
        calm = calm + 1 if fall < _TOLERANCE else 0
        lower = _backtrack(objective, roots, cost, move, fall, trial)
        if calm == 2 or not lower < cost:
            return _cost(objective, roots), fall < 1e3 * _TOLERANCE
        cost = lower
        for i in range(len(roots)):
            move[i], roots[i] = trial[i] - roots[i], trial[i]
        for i in range(len(roots)):
            slope = _rise(objective, roots, cost, i, _NUDGE) / _NUDGE
            change[i], gradient[i] = slope - gradient[i], slope
        _update(inverse, move, change, trial)
    return _cost(objective, roots), False


@kernel
def _backtrack(
    objective: _Objective, roots: Floats, cost: float, ascent: Floats, fall: float, trial: Floats
) -> float:
    """Halve the move against `ascent` until it gives part of the `fall` predicted (Armijo)."""
    length = 1.0
    for _ in range(_MOST_HALVINGS):
        for i in range(len(roots)):
            trial[i] = roots[i] - length * ascent[i]
        lower = _cost(objective, trial)
        if lower <= cost - 0.1 * length * fall:
            return lower
        length /= 2
    return cost


@kernel
def _update(inverse: Floats, move: Floats, change: Floats, product: Floats) -> None:
    """``H += (1 + y'Hy / s'y) ss' / s'y - (Hys' + sy'H) / s'y``, for move s and change y."""
    curvature = 0.0
    for i in range(len(move)):
        curvature += move[i] * change[i]
    if curvature > 0:
        stretch = 1 + _multiply(inverse, change, product) / curvature
        for i in range(len(move)):
            for j in range(len(move)):
                cross = product[i] * move[j] + move[i] * product[j]
                inverse[i, j] += (stretch * move[i] * move[j] - cross) / curvature


@kernel
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> float:
    """Fill `product` with ``matrix vector``, and return ``vector' matrix vector``."""
    total = 0.0
    for i in range(len(vector)):
        product[i] = 0.0
        for j in range(len(vector)):
            product[i] += matrix[i, j] * vector[j]
        total += vector[i] * product[i]
    return total
