"""The tests by which a spot enters the field, and by which it stays."""

import math

from linksure.detection.fitting import WIDEST, Fit, fit, parameter_counts, standard_error
from linksure.detection.groups import Field, are_distinct, disturb, gather, store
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
    variance,
)
from linksure.detection.patches import (
    DATA,
    DX,
    DY,
    DZ,
    MODEL,
    WEIGHT,
    WINDOW,
    Patch,
    cut,
    widths,
)
from linksure.kernels import Floats, Indices, kernel

_SPLIT_GAIN = 9.0  # a split is tested once a spot, not once a pixel, so it needs less evidence
_ELONGATED = 5.0  # chi-square with 2 degrees of freedom


@kernel
def try_spots(field: Field, first: int, parents: Indices, optics: Optics) -> int:
    """Test the proposals in the rows from `first` on. Returns how many are kept.

    One is kept if fitting it with its neighbours raises the likelihood enough over fitting them
    alone. One with a parent, a spot's number or else -1, takes half of that spot's light.
    """
    kept = 0
    for number in range(first, len(field.spots)):
        numbers, group = gather(field, number, optics)
        placed, parent = len(group) - 1, parents[number - first]
        patch = cut(field.frame, field.residual, group, placed, optics)
        before = fit(patch, group[:placed], optics, 0 * placed).cost
        for n in range(placed):
            if numbers[n] == parent:
                _mirror(group[n], group[placed])
        gain = before - fit(patch, group, optics, 0 * placed + 2).cost
        needed = optics.threshold if parent < 0 else _SPLIT_GAIN
        if gain > needed and group[-1, SPREAD] < WIDEST and _stands_apart(group, patch, optics):
            store(field, numbers, group, placed, optics)
            disturb(field, group, optics)
            kept += 1
        else:
            field.spots[number, AMPLITUDE] = 0
    return kept


@kernel
def review_spots(field: Field, optics: Optics) -> None:
    """Refit each stale spot with its neighbours and describe it. Drop it if it is not needed."""
    for number in range(len(field.spots)):
        if field.spots[number, AMPLITUDE] == 0 or not field.spots[number, STALE]:
            continue
        numbers, group = gather(field, number, optics)
        patch = cut(field.frame, field.residual, group, len(group), optics)
        spot = group[-1]
        _describe(spot, patch, fit(patch, group, optics, 0 * number), optics)
        spot[STALE] = 0
        if not spot[SIGNIFICANCE] > 0.5 * optics.threshold or spot[SPREAD] >= WIDEST:
            spot[AMPLITUDE] = 0
        store(field, numbers, group, len(group), optics)
        if spot[AMPLITUDE] == 0:
            disturb(field, group, optics)


@kernel
def _mirror(parent: Floats, half: Floats) -> None:
    """Make the parent the other half: the proposal's mirror image in its own centre."""
    parent[Y], parent[X] = 2 * parent[Y] - half[Y], 2 * parent[X] - half[X]
    parent[AMPLITUDE], parent[SPREAD] = half[AMPLITUDE], half[SPREAD]


@kernel
def _stands_apart(group: Floats, patch: Patch, optics: Optics) -> bool:
    """Whether the last spot of the group is distinct from all the others."""
    apart = True
    for n in range(len(group) - 1):
        apart &= are_distinct(group[n], group[-1], patch, optics)
    return apart


@kernel
def _describe(spot: Floats, patch: Patch, result: Fit, optics: Optics) -> None:
    """Fill in what a fit says of the last spot of its group."""
    _, each = parameter_counts(optics)
    own = len(result.factor) - 1 - each
    across, along = widths(spot, optics)
    rows, plane = patch.rows, patch.plane
    y, x, z = spot[Y] - patch.start[1], spot[X] - patch.start[2], spot[Z] - patch.start[0]
    spot[BACKGROUND] = plane[0] + plane[1] * y + plane[2] * x + plane[3] * z
    count = chi_square = stretch = shear = norm = 0.0
    for i in range(rows.shape[1]):
        dy, dx, dz = (
            (rows[DY, i] - y) / across,
            (rows[DX, i] - x) / across,
            (rows[DZ, i] - z) / along,
        )
        squared = dy * dy + dx * dx + dz * dz
        if squared < WINDOW * WINDOW and rows[WEIGHT, i] > 0:
            left, shape = rows[DATA, i] - rows[MODEL, i], math.exp(-0.5 * squared)
            count += 1
            chi_square += rows[WEIGHT, i] * left * left
            stretch += rows[WEIGHT, i] * left * shape * (dx * dx - dy * dy)
            shear += rows[WEIGHT, i] * left * shape * 2 * dx * dy
            norm += rows[WEIGHT, i] * (shape * 2 * dx * dy) ** 2
    spot[MISFIT] = max(0.0, chi_square / count - 1 - 2.5 * math.sqrt(2 / count))
    error_y, error_x = (
        standard_error(result.factor, own + Y),
        standard_error(result.factor, own + X),
    )
    spot[XY_ERROR] = math.sqrt((error_y * error_y + error_x * error_x) / 2)
    spot[Z_ERROR] = standard_error(result.factor, own + Z)
    wald = spot[AMPLITUDE] * result.factor[own, own]
    with_spot = variance(optics.noise, spot[BACKGROUND] + spot[AMPLITUDE] * 2 / 3)
    spot[SIGNIFICANCE] = (
        wald * wald * with_spot / variance(optics.noise, spot[BACKGROUND] + spot[AMPLITUDE] * 2 / 9)
    )
    reach = 0.7 * across if stretch * stretch + shear * shear > _ELONGATED * norm else 0.0
    angle = math.atan2(shear, stretch) / 2
    spot[SPLIT_Y], spot[SPLIT_X] = reach * math.sin(angle), reach * math.cos(angle)
