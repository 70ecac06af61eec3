"""The joint fit of a few Gaussians and a plane to a patch, by Fisher scoring."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.model import (
    AMPLITUDE,
    NARROWEST,
    SPREAD,
    WIDEST,
    Z_SPREAD,
    Optics,
    Pixels,
    X,
    Y,
    Z,
    widths,
)
from linksure.detection.patches import (
    DATA,
    DX,
    DY,
    DZ,
    MODEL,
    OTHERS,
    SATURATED,
    USABLE,
    WEIGHT,
    Patch,
    draw,
)
from linksure.kernels import Floats, kernel, vector_kernel

_MOST_STEPS = 12
_CONVERGED = 0.3  # the fall in deviance that the next step promises
_USUAL = 0.12  # a spread that needs no second loose step
_LOOSE_SCALE = 0.4


class Fit(NamedTuple):
    """Parameters are in this order: the plane's, then each spot's."""

    cost: float
    """The deviance, plus twice the negative log prior of the widths."""
    factor: Floats
    """The Cholesky factor of the information matrix, in the lower triangle."""
    converged: bool


@kernel
def parameter_counts(optics: Optics) -> tuple[int, int]:
    """How many parameters the plane has, and how many a spot has."""
    return (4, 6) if optics.sd_z > 0 else (3, 4)


@kernel
def fit(patch: Patch, group: Floats, optics: Optics, loose_steps: np.int64) -> Fit:
    """Move the group and the patch's plane to their most probable values, in place.

    In the first `loose_steps` the widths are barely held, so that a wide spot can escape its prior.
    """
    flat, each = parameter_counts(optics)
    count, size = flat + each * len(group), patch.rows.shape[1]
    slopes = np.zeros((count + 1, size), np.float32)  # the last row holds the residual
    normal = np.zeros((count + 1, count + 1))
    cost, caution = math.inf, 1.0
    for step in range(_MOST_STEPS):
        _linearise(patch, group, optics, slopes)
        earlier, cost = cost, _weigh(patch, optics, slopes[count])
        _normal_equations(slopes, patch.rows[WEIGHT], normal)
        scale = max(optics.spread_scale, _LOOSE_SCALE if step < loose_steps else 0.0)
        cost += _add_priors(group, optics, scale, normal)
        _pin_widest(patch, group, optics, normal)
        promise = _factorise(normal)
        _solve(normal)
        if step > loose_steps and cost > earlier:
            caution *= 2
        _advance(patch, group, optics, normal[-1], caution)
        if step == 0 and loose_steps and abs(group[-1, SPREAD]) < _USUAL:
            loose_steps = np.int64(1)
        tolerance = _CONVERGED * max(1.0, cost / size)
        if step >= loose_steps and promise < tolerance:
            return Fit(cost - promise, normal, True)
        if step > loose_steps + 1 and abs(earlier - cost) < tolerance:
            return Fit(cost, normal, True)  # against a bound
    return Fit(cost, normal, False)


@kernel
def standard_error(factor: Floats, index: int) -> float:
    """The square root of a diagonal element of the inverse information: |L^-1 e|."""
    count = len(factor) - 1
    solution, total = np.zeros(count), 0.0
    for i in range(index, count):
        rest = 1.0 if i == index else 0.0
        for j in range(index, i):
            rest -= factor[i, j] * solution[j]
        solution[i] = rest / factor[i, i]
        total += solution[i] * solution[i]
    return math.sqrt(total)


@vector_kernel
def _linearise(patch: Patch, group: Floats, optics: Optics, slopes: Pixels) -> None:
    """Fill in the patch's model, and its derivative by each parameter."""
    flat, each = parameter_counts(optics)
    rows, size = patch.rows, patch.rows.shape[1]
    for i in range(size):
        rows[MODEL, i] = 0
    for k in range(flat):
        value = np.float32(patch.plane[k])
        for i in range(size):
            slopes[k, i] = rows[k, i]
            rows[MODEL, i] += value * rows[k, i]
    for n in range(len(group)):
        spot, own = group[n], flat + each * n
        draw(spot, optics, patch.start, patch.stop, slopes[own])
        across, along = widths(spot, optics)
        amplitude, scale = np.float32(spot[AMPLITUDE]), np.float32(spot[AMPLITUDE] / across**2)
        y, x = np.float32(spot[Y] - patch.start[1]), np.float32(spot[X] - patch.start[2])
        for i in range(size):
            shape, dy, dx = slopes[own, i], rows[DY, i] - y, rows[DX, i] - x
            rows[MODEL, i] += amplitude * shape
            slopes[own + Y, i], slopes[own + X, i] = scale * shape * dy, scale * shape * dx
            slopes[own + SPREAD, i] = scale * shape * (dy * dy + dx * dx)
        if each > Z:
            z, scale = np.float32(spot[Z] - patch.start[0]), np.float32(spot[AMPLITUDE] / along**2)
            for i in range(size):
                slopes[own + Z, i] = scale * slopes[own, i] * (rows[DZ, i] - z)
                slopes[own + Z_SPREAD, i] = slopes[own + Z, i] * (rows[DZ, i] - z)


@vector_kernel
def _weigh(patch: Patch, optics: Optics, residual: Pixels) -> float:
    """Fill in the residual r and the weights 1 / variance(model). Returns the deviance.

    The deviance of shot noise is close to the sum of r^2 / variance(model + r / 3). A saturated
    pixel counts only while the model is below it.
    """
    rows, deviance = patch.rows, np.float32(0)
    offset, gain, floor = (
        np.float32(optics.noise.offset),
        np.float32(optics.noise.gain),
        np.float32(optics.noise.floor),
    )
    for i in range(len(residual)):
        left = rows[DATA, i] - rows[MODEL, i]
        variance = offset + gain * (rows[MODEL, i] + rows[OTHERS, i])
        counted = rows[USABLE, i] if left * rows[SATURATED, i] >= 0 else np.float32(0)
        residual[i] = left
        rows[WEIGHT, i] = counted / max(variance, floor)
        deviance += counted * left * left / max(variance + gain * left * np.float32(1 / 3), floor)
    return float(deviance)


@vector_kernel
def _normal_equations(slopes: Pixels, weights: Pixels, normal: Floats) -> None:
    """normal[j, k] = sum of weights * slopes[j] * slopes[k], for k <= j."""
    for j in range(len(slopes)):
        for k in range(j + 1):
            total = np.float32(0)
            for i in range(len(weights)):
                total += weights[i] * slopes[j, i] * slopes[k, i]
            normal[j, k] = total


@kernel
def _add_priors(group: Floats, optics: Optics, scale: float, normal: Floats) -> float:
    """Add a Cauchy prior on each spread, and damp the positions. Returns the prior's cost.

    The cost of a spread u is 2 log(1 + (u / scale)^2), and its weight is 2 / (scale^2 + u^2).
    """
    flat, each = parameter_counts(optics)
    cost = 0.0
    for n in range(len(group)):
        across, along = widths(group[n], optics)
        for k in range(1, each):
            at, value = flat + each * n + k, group[n, k]
            if k in (SPREAD, Z_SPREAD):
                weight = 2 / (scale * scale + value * value)
                normal[-1, at] -= weight * value
                cost += 2 * math.log(1 + value * value / (scale * scale))
            else:
                weight = 0.5 / (along * along if k == Z else across * across)
            normal[at, at] += weight
    return cost


@kernel
def _pin_widest(patch: Patch, group: Floats, optics: Optics, normal: Floats) -> None:
    """Hold each spread that has reached its limit, so that the other steps do not count on it."""
    flat, each = parameter_counts(optics)
    for n in range(len(group)):
        if group[n, SPREAD] >= patch.widest[n]:
            normal[flat + each * n + SPREAD, flat + each * n + SPREAD] *= 1e9


@kernel
def _factorise(normal: Floats) -> float:
    """Cholesky's method in place, which turns the gradient g in the last row into L^-1 g.

    Returns |L^-1 g|^2: by how much a full step would lower the cost.
    """
    promise = 0.0
    for k in range(len(normal) - 1):
        least = 1e-5 * normal[k, k] + 1e-60  # where the data leave a parameter undetermined
        for j in range(k, len(normal)):
            rest = normal[j, k]
            for i in range(k):
                rest -= normal[j, i] * normal[k, i]
            normal[j, k] = math.sqrt(max(rest, least)) if j == k else rest / normal[k, k]
        promise += normal[-1, k] * normal[-1, k]
    return promise


@kernel
def _solve(factor: Floats) -> None:
    """Turn L^-1 g in the last row into the step, by back substitution."""
    step = factor[-1]
    for k in range(len(step) - 2, -1, -1):
        for j in range(k + 1, len(step) - 1):
            step[k] -= factor[j, k] * step[j]
        step[k] /= factor[k, k]


@kernel
def _advance(patch: Patch, group: Floats, optics: Optics, step: Floats, caution: float) -> None:
    """Take 1 / caution of the step, or as much as leaves the model nearly linear, within bounds."""
    flat, each = parameter_counts(optics)
    for n in range(len(group)):
        across, along = widths(group[n], optics)
        for k in range(1, each):
            reach = 0.3 if k in (SPREAD, Z_SPREAD) else 0.7 * (along if k == Z else across)
            caution = max(caution, abs(step[flat + each * n + k]) / reach)
    for k in range(flat):
        patch.plane[k] += step[k] / caution
    for n in range(len(group)):
        spot = group[n]
        for k in range(each):
            if k == AMPLITUDE:
                low, high = 0.25 * spot[k], 4 * spot[k]
            elif k in (SPREAD, Z_SPREAD):
                low, high = NARROWEST, patch.widest[n] if k == SPREAD else WIDEST
            else:
                axis = 0 if k == Z else k
                low, high = patch.start[axis] - 1.0, float(patch.stop[axis])
            value = spot[k] + step[flat + each * n + k] / caution
            spot[k] = min(value, high) if value > low else low  # never NaN: it becomes an index
