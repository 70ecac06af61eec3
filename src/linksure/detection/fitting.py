"""The joint fit of a few Gaussians and a plane to a patch, by Fisher scoring."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.model import AMPLITUDE, SPREAD, Z_SPREAD, Optics, Pixels, X, Y, Z, variance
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
    widths,
)
from linksure.kernels import Floats, kernel, vector_kernel

WIDEST = math.log(3.5)
_NARROWEST = math.log(0.3)
_MOST_STEPS = 12
_CONVERGED = 0.3  # the fall in deviance that the next step promises
_LOOSE_SCALE = 0.4  # the width prior of the first steps, so that a wide spot can escape it


class Fit(NamedTuple):
    """Parameters are in this order: the plane's, then each spot's."""

    cost: float
    """The deviance, plus twice the negative log prior of the widths."""
    factor: Floats
    """The Cholesky factor of the information matrix, in the lower triangle."""


@kernel
def parameter_counts(optics: Optics) -> tuple[int, int]:
    """How many parameters the plane has, and how many a spot has."""
    return (4, 6) if optics.sd_z > 0 else (3, 4)


@kernel
def fit(patch: Patch, group: Floats, optics: Optics, loose_steps: int) -> Fit:
    """Move the group and the patch's plane to their most probable values, in place."""
    flat, each = parameter_counts(optics)
    count, size = flat + each * len(group), patch.rows.shape[1]
    slopes = np.empty((count + 1, size), np.float32)  # the last row holds the residual
    normal = np.zeros((count + 1, count + 1))
    cost = math.inf
    for step in range(_MOST_STEPS):
        _linearise(patch, group, optics, slopes)
        earlier, cost = cost, _weigh(patch, optics, slopes[count])
        _normal_equations(slopes, patch.rows[WEIGHT], normal)
        scale = max(optics.spread_scale, _LOOSE_SCALE if step < loose_steps else 0.0)
        cost += _add_priors(group, optics, scale, normal)
        promise = _factorise(normal)
        _advance(patch, group, optics, normal)
        tolerance = _CONVERGED * max(1.0, cost / size)
        if step >= loose_steps and promise < tolerance:
            return Fit(cost - promise, normal)
        if step > loose_steps + 1 and abs(earlier - cost) < tolerance:
            break  # against a bound
    return Fit(cost, normal)


@kernel
def standard_error(factor: Floats, index: int) -> float:
    """The square root of a diagonal element of the inverse information: |L^-1 e|."""
    count = len(factor) - 1
    solution, total = np.zeros((1, count))[0], 0.0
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
    rows, model = patch.rows, patch.rows[MODEL]
    for i in range(len(model)):
        model[i] = 0
    for k in range(flat):
        value, source, slope = np.float32(patch.plane[k]), rows[k], slopes[k]
        for i in range(len(model)):
            slope[i] = source[i]
            model[i] += value * source[i]
    for n in range(len(group)):
        spot, own = group[n], slopes[flat + each * n :]
        shape, amplitude = own[AMPLITUDE], np.float32(spot[AMPLITUDE])
        draw(spot, optics, patch.start, patch.stop, shape)
        for i in range(len(model)):
            model[i] += amplitude * shape[i]
            own[SPREAD, i] = 0
        across, along = widths(spot, optics)
        for axis in range(flat - 1):
            offsets, position = rows[(DY, DX, DZ)[axis]], (Y, X, Z)[axis]
            centre = np.float32(spot[position] - patch.start[(axis + 1) % 3])
            scale = np.float32(amplitude / (along * along if axis == 2 else across * across))
            by_position, by_spread = own[position], own[Z_SPREAD if axis == 2 else SPREAD]
            if axis == 2:
                for i in range(len(model)):
                    by_spread[i] = 0
            for i in range(len(model)):
                by_position[i] = scale * shape[i] * (offsets[i] - centre)
                by_spread[i] += by_position[i] * (offsets[i] - centre)


@vector_kernel
def _weigh(patch: Patch, optics: Optics, residual: Pixels) -> float:
    """Fill in the residual r and the weights 1 / variance(model). Returns the deviance.

    The deviance of shot noise is close to the sum of r^2 / variance(model + r / 3). A saturated
    pixel counts only while the model is below it.
    """
    rows, deviance = patch.rows, 0.0
    for i in range(len(residual)):
        left = rows[DATA, i] - rows[MODEL, i]
        level = rows[MODEL, i] + rows[OTHERS, i]
        counted = rows[USABLE, i] if left * rows[SATURATED, i] >= 0 else np.float32(0)
        residual[i] = left
        rows[WEIGHT, i] = counted / variance(optics.noise, level)
        deviance += counted * left * left / variance(optics.noise, level + left / 3)
    return deviance


@vector_kernel
def _normal_equations(slopes: Pixels, weights: Pixels, normal: Floats) -> None:
    """normal[j, k] = sum of weights * slopes[j] * slopes[k], for k <= j."""
    for j in range(len(slopes)):
        for k in range(j + 1):
            first, second, total = slopes[j], slopes[k], np.float32(0)
            for i in range(len(weights)):
                total += weights[i] * first[i] * second[i]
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
            if k == SPREAD or k == Z_SPREAD:
                weight = 2 / (scale * scale + value * value)
                normal[-1, at] -= weight * value
                cost += 2 * math.log(1 + value * value / (scale * scale))
            else:
                weight = 0.5 / (along * along if k == Z else across * across)
            normal[at, at] += weight
    return cost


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
def _advance(patch: Patch, group: Floats, optics: Optics, factor: Floats) -> None:
    """Solve for the step, shorten it to where the model is still nearly linear, and take it."""
    flat, each = parameter_counts(optics)
    step = factor[-1]
    for k in range(len(step) - 2, -1, -1):
        for j in range(k + 1, len(step) - 1):
            step[k] -= factor[j, k] * step[j]
        step[k] /= factor[k, k]
    for k in range(flat):
        patch.plane[k] += step[k]
    for n in range(len(group)):
        spot = group[n]
        across, along = widths(spot, optics)
        for k in range(each):
            if k == AMPLITUDE:
                low, high = 0.25 * spot[k], 4 * spot[k]
            elif k == SPREAD or k == Z_SPREAD:
                low, high = max(spot[k] - 0.3, _NARROWEST), min(spot[k] + 0.3, WIDEST)
            else:
                axis, reach = (0, 0.6 * along) if k == Z else (k, 0.6 * across)
                low = max(spot[k] - reach, patch.start[axis] - 1.0)
                high = min(spot[k] + reach, patch.stop[axis] + 0.0)
            spot[k] = min(max(spot[k] + step[flat + each * n + k], low), high)
