"""Whether two Gaussians are two spots, or parts of one that is blurred or out of focus."""

import math

import numpy as np

from linksure.detection.model import (
    AMPLITUDE,
    COLUMNS,
    SPREAD,
    Z_SPREAD,
    Optics,
    X,
    Y,
    Z,
    flux,
    widths,
)
from linksure.detection.patches import DATA, DX, DY, DZ, SHAPE, Patch, background, draw
from linksure.kernels import Floats, kernel

NEAR = 6.0  # sds within which one spot can matter to another
_DIP = 0.87  # of the lower summit
_SHOULDER = 0.2  # of the higher amplitude: less is the flank of a spot that is not quite Gaussian
_RING = 0.04  # of the higher amplitude: an Airy pattern's first ring has 0.018


@kernel
def separation(first: Floats, second: Floats, optics: Optics) -> float:
    """The squared distance between two spots, in units of their mean sds."""
    across, along = widths(first, optics)
    other_across, other_along = widths(second, optics)
    dy, dx, dz = first[Y] - second[Y], first[X] - second[X], first[Z] - second[Z]
    across, along = (across + other_across) / 2, (along + other_along) / 2
    return float((dy * dy + dx * dx) / (across * across) + dz * dz / (along * along))


@kernel
def is_ring(first: Floats, second: Floats, squared: float) -> bool:
    """Whether one is so faint beside the other that it may be its diffraction ring."""
    ratio = first[AMPLITUDE] / second[AMPLITUDE]
    return bool(min(ratio, 1 / ratio) < _RING and squared < NEAR * NEAR)


@kernel
def are_distinct(first: Floats, second: Floats, patch: Patch, optics: Optics) -> bool:
    """True if they are too bright for one spot, or if both model and image dip between them."""
    squared = separation(first, second, optics)
    if squared < 1 or is_ring(first, second, squared):
        return False
    low, high = min(first[AMPLITUDE], second[AMPLITUDE]), max(first[AMPLITUDE], second[AMPLITUDE])
    too_bright = flux(first) + flux(second) > optics.single_flux and low > _SHOULDER * high
    if too_bright or squared > NEAR * NEAR:
        return True
    if (low + high) * math.exp(-squared / 8) > _DIP * (low + high * math.exp(-squared / 2)):
        return False
    one, other = _height(first, first, patch, optics), _height(second, second, patch, optics)
    return _height(first, second, patch, optics) < _DIP * min(one, other)


@kernel
def _height(first: Floats, second: Floats, patch: Patch, optics: Optics) -> float:
    """The image above its background midway between two spots, lightly smoothed."""
    point, rows = np.zeros(COLUMNS), patch.rows
    for axis in (Y, X, Z):
        point[axis] = (first[axis] + second[axis]) / 2
    point[SPREAD] = point[Z_SPREAD] = math.log(max(0.3, 0.45 / optics.sd_xy))
    draw(point, optics, patch.start, patch.stop, rows[SHAPE])
    light = weight = 0.0
    for i in range(rows.shape[1]):
        dy, dx, dz = np.float64(rows[DY, i]), np.float64(rows[DX, i]), np.float64(rows[DZ, i])
        level = background(patch.plane, dy, dx, dz)
        light += rows[SHAPE, i] * (rows[DATA, i] - level)
        weight += rows[SHAPE, i]
    return light / weight
