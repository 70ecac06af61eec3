"""What a fit says of each spot: its errors, its significance, and how well it fits."""

import math

from linksure.detection.algebra import standard_error
from linksure.detection.model import (
    AMPLITUDE,
    BACKGROUND,
    KIND,
    MISFIT,
    SD,
    SD_ERROR,
    SD_LIMIT,
    SETTLED,
    SIGNIFICANCE,
    SINGLE_FLUX,
    SPLIT_X,
    SPLIT_Y,
    STALE,
    STATE,
    WINDOW,
    XY_ERROR,
    Z_ERROR,
    Z_SD,
    Optics,
    Pixels,
    X,
    Y,
    Z,
    flux,
    variance,
)
from linksure.detection.patches import (
    DATA,
    DX,
    DY,
    DZ,
    MODEL,
    SLOPES,
    WEIGHT,
    Patch,
    Single,
    background,
    offsets,
    parameter_counts,
)
from linksure.kernels import Floats, inner_kernel

# The chi-square, of 2 degrees of freedom, at which a spot is elongated enough to try a split.
_ELONGATED_IF_BRIGHT, _ELONGATED = 4.0, 15.0
_ROOM = 0.86  # a spot that has grown to this share of its window's limit needs a larger window
_MISFIT_SDS = 2.5  # chi-square may exceed its mean by this many sds before it counts


@inner_kernel
def describe(group: Floats, patch: Patch, converged: bool, optics: Optics) -> None:
    """Fill in the columns of a group, just fitted, that are not its parameters.

    A spot's significance allows for the spots before it in the group, so only the last one's
    allows for all.
    """
    flat, each = parameter_counts(optics)
    count, factor = flat + each * len(group), patch.normal
    for n in range(len(group)):
        spot, own = group[n], flat + each * n
        y, x, z = offsets(spot, patch.start)
        level = spot[BACKGROUND] = background(patch, y, x, z)
        errors = standard_error(factor, count, own + Y), standard_error(factor, count, own + X)
        spot[XY_ERROR] = math.sqrt((errors[0] * errors[0] + errors[1] * errors[1]) / 2)
        spot[SD_ERROR] = standard_error(factor, count, own + SD)
        spot[Z_ERROR] = standard_error(factor, count, own + Z) if each > Z else 0.0
        # Wald's statistic weighs by the variance with the spot (on average 2/3 of its amplitude),
        # the likelihood ratio by that with a third of it.
        wald = spot[AMPLITUDE] * factor[own, own]
        with_spot = variance(optics.noise, level + spot[AMPLITUDE] * 2 / 3)
        with_third = variance(optics.noise, level + spot[AMPLITUDE] * 2 / 9)
        spot[SIGNIFICANCE] = wald * wald * with_spot / with_third
        _inspect_residual(spot, patch.rows[SLOPES + each * n], patch, optics)
        spot[STATE] = SETTLED if converged and spot[SD] < _ROOM * spot[SD_LIMIT] else STALE


@inner_kernel
def _inspect_residual(spot: Floats, shape: Pixels, patch: Patch, optics: Optics) -> None:
    """Set the misfit from chi-square, and the split from the residual's quadrupole moment."""
    y, x, z = offsets(spot, patch.start)
    rows, across, along = patch.rows, Single(1 / spot[SD]), Single(1 / spot[Z_SD])
    zero = count = chi_square = stretch = shear = norm = Single(0)
    for i in range(len(shape)):
        dy, dx = (rows[DY, i] - y) * across, (rows[DX, i] - x) * across
        dz, weight = (rows[DZ, i] - z) * along, rows[WEIGHT, i]
        weight = weight if dy * dy + dx * dx + dz * dz < Single(WINDOW * WINDOW) else zero
        left, diagonal = rows[DATA, i] - rows[MODEL, i], shape[i] * Single(2) * dx * dy
        count += Single(1) if weight > zero else zero
        chi_square += weight * left * left
        stretch += weight * left * shape[i] * (dx * dx - dy * dy)
        shear += weight * left * diagonal
        norm += weight * diagonal * diagonal
    spot[MISFIT] = max(0.0, float(chi_square / count) - 1 - _MISFIT_SDS * math.sqrt(2 / count))
    bright = flux(spot) > 0.8 * optics.kinds[int(spot[KIND]), SINGLE_FLUX]
    spot[SPLIT_Y] = spot[SPLIT_X] = 0.0
    if math.hypot(stretch, shear) ** 2 > (_ELONGATED_IF_BRIGHT if bright else _ELONGATED) * norm:
        reach, angle = 0.7 * spot[SD], math.atan2(shear, stretch) / 2
        spot[SPLIT_Y], spot[SPLIT_X] = reach * math.sin(angle), reach * math.cos(angle)
