"""What a fit says of one spot: its errors, its significance, and how well it fits."""

import math

from linksure.detection.fitting import Fit, parameter_counts, standard_error
from linksure.detection.model import (
    AMPLITUDE,
    BACKGROUND,
    MISFIT,
    SIGNIFICANCE,
    SPLIT_X,
    SPLIT_Y,
    SPREAD,
    STALE,
    XY_ERROR,
    Z_ERROR,
    Optics,
    X,
    Y,
    Z,
    flux,
    variance,
    widths,
)
from linksure.detection.patches import (
    DATA,
    DX,
    DY,
    DZ,
    MODEL,
    SHAPE,
    WEIGHT,
    WINDOW,
    Patch,
    background,
    draw,
)
from linksure.kernels import Floats, kernel, vector_kernel

# The chi-square, of 2 degrees of freedom, at which a spot is elongated enough to try a split.
_ELONGATED_IF_BRIGHT, _ELONGATED = 5.0, 15.0
_ROOM = 0.15  # a spot that has grown to within this of its window's limit needs a larger window
_MISFIT_SDS = 2.5  # chi-square may exceed its mean by this many sds before it counts


@kernel
def describe(spot: Floats, patch: Patch, result: Fit, optics: Optics) -> None:
    """Fill in the columns of the last spot of a fitted group that are not its parameters."""
    own = len(result.factor) - 1 - parameter_counts(optics)[1]
    z, y, x = patch.start
    level = spot[BACKGROUND] = background(patch.plane, spot[Y] - y, spot[X] - x, spot[Z] - z)
    errors = standard_error(result.factor, own + Y), standard_error(result.factor, own + X)
    spot[XY_ERROR] = math.sqrt((errors[0] * errors[0] + errors[1] * errors[1]) / 2)
    spot[Z_ERROR] = standard_error(result.factor, own + Z) if optics.sd_z > 0 else 0.0
    # Wald's statistic weighs by the variance with the spot (on average 2/3 of its amplitude), the
    # likelihood ratio by that with a third of it.
    wald = spot[AMPLITUDE] * result.factor[own, own]
    with_spot = variance(optics.noise, level + spot[AMPLITUDE] * 2 / 3)
    with_third = variance(optics.noise, level + spot[AMPLITUDE] * 2 / 9)
    spot[SIGNIFICANCE] = wald * wald * with_spot / with_third
    _inspect_residual(spot, patch, optics)
    spot[STALE] = not result.converged or spot[SPREAD] > patch.widest[-1] - _ROOM


@vector_kernel
def _inspect_residual(spot: Floats, patch: Patch, optics: Optics) -> None:
    """Set the misfit from chi-square, and the split from the residual's quadrupole moment."""
    across, along = widths(spot, optics)
    y, x, z = spot[Y] - patch.start[1], spot[X] - patch.start[2], spot[Z] - patch.start[0]
    rows = patch.rows
    draw(spot, optics, patch.start, patch.stop, rows[SHAPE])
    count = chi_square = stretch = shear = norm = 0.0
    for i in range(rows.shape[1]):
        dy, dx = (rows[DY, i] - y) / across, (rows[DX, i] - x) / across
        dz = (rows[DZ, i] - z) / along
        weight = rows[WEIGHT, i] if dy * dy + dx * dx + dz * dz < WINDOW * WINDOW else 0.0
        left, diagonal = rows[DATA, i] - rows[MODEL, i], rows[SHAPE, i] * 2 * dx * dy
        count += weight > 0
        chi_square += weight * left * left
        stretch += weight * left * rows[SHAPE, i] * (dx * dx - dy * dy)
        shear += weight * left * diagonal
        norm += weight * diagonal * diagonal
    spot[MISFIT] = max(0.0, chi_square / count - 1 - _MISFIT_SDS * math.sqrt(2 / count))
    needed = _ELONGATED_IF_BRIGHT if flux(spot) > 0.8 * optics.single_flux else _ELONGATED
    reach = 0.7 * across if stretch * stretch + shear * shear > needed * norm else 0.0
    angle = math.atan2(shear, stretch) / 2
    spot[SPLIT_Y], spot[SPLIT_X] = reach * math.sin(angle), reach * math.cos(angle)
