"""Whether two fitted profiles are two spots, or parts of one that is blurred or out of focus."""

import math

from linksure.detection.model import (
    AMPLITUDE,
    KIND,
    SD,
    SINGLE_FLUX,
    USUAL_SD,
    Z_SD,
    Optics,
    X,
    Y,
    Z,
    flux,
)
from linksure.detection.patches import DATA, DX, DY, DZ, ONE, USABLE, Patch, Single, bell, offsets
from linksure.kernels import Floats, inner_kernel

NEAR = 6.0  # sds within which one spot can matter to another
_DIP = 0.87  # of the lower summit
_SHOULDER = 0.2  # of the higher amplitude: less is the flank of a spot that is not quite Gaussian
_RING = 0.04  # of the higher amplitude: an Airy pattern's first ring has 0.018
_APART = 3.0  # sds: a learned profile's reach, so that each centre lies outside the other


@inner_kernel
def separation(first: Floats, second: Floats) -> float:
    """The squared distance between two spots, in units of their mean sds."""
    dy, dx, dz = first[Y] - second[Y], first[X] - second[X], first[Z] - second[Z]
    across, along = (first[SD] + second[SD]) / 2, (first[Z_SD] + second[Z_SD]) / 2
    return float((dy * dy + dx * dx) / (across * across) + dz * dz / (along * along))


@inner_kernel
def is_ring(first: Floats, second: Floats, squared: float) -> bool:
    """Whether one is so faint beside the other that it may be its diffraction ring."""
    low, high = min(first[AMPLITUDE], second[AMPLITUDE]), max(first[AMPLITUDE], second[AMPLITUDE])
    return bool(low < _RING * high and squared < NEAR * NEAR)


@inner_kernel
def are_distinct(first: Floats, second: Floats, patch: Patch, optics: Optics) -> bool:
    """True if they are too bright for one spot, or if both model and image dip between them."""
    squared = separation(first, second)
    if squared < 1 or is_ring(first, second, squared):
        return False
    low, high = min(first[AMPLITUDE], second[AMPLITUDE]), max(first[AMPLITUDE], second[AMPLITUDE])
    single = max(
        optics.kinds[int(first[KIND]), SINGLE_FLUX], optics.kinds[int(second[KIND]), SINGLE_FLUX]
    )
    if squared > NEAR * NEAR or (flux(first) + flux(second) > single and low > _SHOULDER * high):
        return True
    if len(optics.profiles):
        return squared > _APART * _APART or (first[KIND] != second[KIND] and low > _SHOULDER * high)
    if (low + high) * math.exp(-squared / 8) > _DIP * (low + high * math.exp(-squared / 2)):
        return False
    one, other = _height(first, first, patch, optics), _height(second, second, patch, optics)
    return _height(first, second, patch, optics) < _DIP * min(one, other)


@inner_kernel
def _height(first: Floats, second: Floats, patch: Patch, optics: Optics) -> float:
    """The image above its background midway between two spots, lightly smoothed."""
    rows, one, other = patch.rows, offsets(first, patch.start), offsets(second, patch.start)
    half = Single(0.5)
    y, x, z = half * (one[0] + other[0]), half * (one[1] + other[1]), half * (one[2] + other[2])
    smoothing = max(0.3, 0.45 / optics.kinds[0, USUAL_SD])
    across = Single(1 / (smoothing * optics.kinds[0, USUAL_SD]) ** 2)
    along = Single(1 / (smoothing * first[Z_SD]) ** 2)
    per_z, level = Single(patch.plane[DZ]), Single(patch.plane[ONE])
    per_y, per_x = Single(patch.plane[DY]), Single(patch.plane[DX])
    light = total = Single(0)
    for i in range(rows.shape[1]):
        dy, dx, dz = rows[DY, i] - y, rows[DX, i] - x, rows[DZ, i] - z
        weight = rows[USABLE, i] * bell((dy * dy + dx * dx) * across + dz * dz * along)
        plane = level + per_z * rows[DZ, i] + per_y * rows[DY, i] + per_x * rows[DX, i]
        light += weight * (rows[DATA, i] - plane)
        total += weight
    return float(light / total)
