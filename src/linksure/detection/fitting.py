"""The joint fit of a few spots and a plane to a patch, by Fisher scoring.

Parameters are in this order: the plane's, then each spot's. Widths are fitted as logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.algebra import factorise, normal_equations, solve
from linksure.detection.model import (
    AMPLITUDE,
    KIND,
    NARROWEST,
    SD,
    SD_LIMIT,
    SD_SCATTER,
    USUAL_SD,
    USUAL_Z_SD,
    WIDEST,
    Z_SD,
    Optics,
    Pixels,
    X,
    Y,
    Z,
)
from linksure.detection.patches import (
    DATA,
    DX,
    DY,
    DZ,
    MODEL,
    ONE,
    OTHERS,
    SATURATED,
    SLOPES,
    USABLE,
    WEIGHT,
    YY,
    Patch,
    Single,
    draw,
    offsets,
    parameter_counts,
)
from linksure.kernels import Floats, inner_kernel

_MOST_STEPS = 12
_CONVERGED = 1.0  # the fall in deviance that the last step promises: it moves by under one sd
_USUAL = 0.12  # a relative change of width that needs no second loose step
_LOOSE_SCATTER = 0.4


class Fit(NamedTuple):
    """A fit leaves the Cholesky factor of the information matrix in `Patch.normal`."""

    cost: float
    """The deviance, plus twice the negative log prior of the widths."""
    converged: bool


@inner_kernel
def fit(patch: Patch, group: Floats, optics: Optics, loose_steps: np.int64) -> Fit:
    """Move the group and the patch's plane to their most probable values, in place.

    In the first `loose_steps` the widths are barely held, so that a wide spot can escape its prior.
    """
    flat, each = parameter_counts(optics)
    count, rows, normal = flat + each * len(group), patch.rows, patch.normal
    slopes = rows[SLOPES - flat : SLOPES - flat + count + 1]  # the last row holds the residual
    cost, caution = math.inf, 1.0
    for step in range(_MOST_STEPS):
        _linearise(patch, group, optics)
        earlier, cost = cost, _weigh(rows, optics, slopes[count])
        normal_equations(slopes, rows[WEIGHT], normal)
        cost += _add_priors(group, optics, _LOOSE_SCATTER if step < loose_steps else 0.0, normal)
        promise = factorise(normal, count)
        solve(normal, count)
        if step > loose_steps and cost > earlier:
            caution *= 2
        _advance(patch, group, optics, normal[count], caution)
        if step == 0 and loose_steps and abs(normal[count, count - each + SD]) < _USUAL:
            loose_steps = np.int64(1)
        tolerance = _CONVERGED * max(1.0, cost / rows.shape[1])
        if step >= loose_steps and promise < tolerance:
            return Fit(cost - promise, True)
        if step > loose_steps + 1 and abs(earlier - cost) < tolerance / 3:
            return Fit(cost, True)  # against a bound
    return Fit(cost, False)


@inner_kernel
def _linearise(patch: Patch, group: Floats, optics: Optics) -> None:
    """Fill in the patch's model, and its derivative by each parameter of each spot."""
    each, rows = parameter_counts(optics)[1], patch.rows
    model, ys, xs, zs = rows[MODEL], rows[DY], rows[DX], rows[DZ]
    per_z, level = Single(patch.plane[DZ]), Single(patch.plane[ONE])
    per_y, per_x = Single(patch.plane[DY]), Single(patch.plane[DX])
    for i in range(len(model)):
        model[i] = level + per_z * zs[i] + per_y * ys[i] + per_x * xs[i]
    for k in range(YY, DZ if len(optics.profiles) else YY):
        factor, term = Single(patch.plane[k]), rows[k]
        for i in range(len(model)):
            model[i] += factor * term[i]
    for n in range(len(group)):
        spot, own = group[n], SLOPES + each * n
        shape, by_y, by_x, by_sd = rows[own], rows[own + Y], rows[own + X], rows[own + SD]
        draw(spot, optics, patch, shape, by_sd)
        y, x, z = offsets(spot, patch.start)
        amplitude = Single(spot[AMPLITUDE])
        for i in range(len(model)):
            model[i] += amplitude * shape[i]
        if each > Z:
            scale = Single(spot[AMPLITUDE] / spot[Z_SD] ** 2)
            for i in range(len(model)):
                rows[own + Z, i] = scale * by_sd[i] * (zs[i] - z)
                rows[own + Z_SD, i] = rows[own + Z, i] * (zs[i] - z)
        scale = Single(spot[AMPLITUDE] / spot[SD] ** 2)
        for i in range(len(model)):
            steep, dy, dx = scale * by_sd[i], ys[i] - y, xs[i] - x
            by_y[i], by_x[i], by_sd[i] = steep * dy, steep * dx, steep * (dy * dy + dx * dx)


@inner_kernel
def _weigh(rows: Pixels, optics: Optics, residual: Pixels) -> float:
    """Fill in the residual r and the weights 1 / variance(model). Returns the deviance.

    The deviance of shot noise is close to the sum of r^2 / variance(model + r / 3). A saturated
    pixel counts only while the model is below it.
    """
    noise, deviance = optics.noise, Single(0)
    offset, gain, floor = Single(noise.offset), Single(noise.gain), Single(noise.floor)
    for i in range(len(residual)):
        left, usable = rows[DATA, i] - rows[MODEL, i], rows[USABLE, i]
        variance = offset + gain * (rows[MODEL, i] + rows[OTHERS, i])
        counted = usable if left * rows[SATURATED, i] >= 0 else Single(0)
        residual[i] = left
        rows[WEIGHT, i] = counted / max(variance, floor)
        deviance += counted * left * left / max(variance + gain * left * Single(1 / 3), floor)
    return float(deviance)


@inner_kernel
def _add_priors(group: Floats, optics: Optics, least_scale: float, normal: Floats) -> float:
    """Add a Cauchy prior on each width, and damp the positions. Returns the prior's cost.

    With u = log(sd / usual sd) the cost is 2 log(1 + (u / scale)^2), and the weight is
    2 / (scale^2 + u^2). An sd at its limit is held, so that the other steps do not count on it.
    """
    flat, each = parameter_counts(optics)
    count, cost = flat + each * len(group), 1.0
    for n in range(len(group)):
        spot, own, kind = group[n], flat + each * n, optics.kinds[int(group[n, KIND])]
        scale = max(kind[SD_SCATTER], least_scale)
        for k in range(1, each):
            if k in (SD, Z_SD):
                u = math.log(spot[k] / kind[USUAL_SD if k == SD else USUAL_Z_SD])
                weight = 2 / (scale * scale + u * u)
                normal[count, own + k] -= weight * u
                cost *= 1 + u * u / (scale * scale)
            else:
                weight = 0.5 / spot[Z_SD if k == Z else SD] ** 2
            normal[own + k, own + k] += weight
        if spot[SD] >= spot[SD_LIMIT]:
            normal[own + SD, own + SD] *= 1e9
    return 2 * math.log(cost)


@inner_kernel
def _advance(patch: Patch, group: Floats, optics: Optics, step: Floats, caution: float) -> None:
    """Take 1 / caution of the step, or as much as leaves the model nearly linear, within bounds."""
    flat, each = parameter_counts(optics)
    for n in range(len(group)):
        spot, own = group[n], step[flat + each * n :]
        shift = max(abs(own[Y]), abs(own[X])) / spot[SD]
        caution = max(caution, shift / 0.7, abs(own[SD]) / 0.3)
        if each > Z:
            caution = max(caution, abs(own[Z]) / (0.7 * spot[Z_SD]), abs(own[Z_SD]) / 0.3)
    share = 1 / caution
    for k in range(flat):
        patch.plane[SLOPES - flat + k] += share * step[k]
    start, stop = patch.start, patch.stop
    for n in range(len(group)):
        spot, own = group[n], step[flat + each * n :]
        height, narrowest = spot[AMPLITUDE], NARROWEST * optics.kinds[int(spot[KIND]), USUAL_SD]
        spot[AMPLITUDE] = _within(height + share * own[AMPLITUDE], height / 4, height * 4)
        spot[Y] = _within(spot[Y] + share * own[Y], start[1] - 1.0, float(stop[1]))
        spot[X] = _within(spot[X] + share * own[X], start[2] - 1.0, float(stop[2]))
        spot[SD] = _within(spot[SD] * math.exp(share * own[SD]), narrowest, spot[SD_LIMIT])
        if each > Z:
            usual, z_sd = optics.kinds[int(spot[KIND]), USUAL_Z_SD], math.exp(share * own[Z_SD])
            spot[Z] = _within(spot[Z] + share * own[Z], start[0] - 1.0, float(stop[0]))
            spot[Z_SD] = _within(spot[Z_SD] * z_sd, NARROWEST * usual, WIDEST * usual)


@inner_kernel
def _within(value: float, low: float, high: float) -> float:
    """Never NaN, since a position becomes an index."""
    return min(value, high) if value > low else low
