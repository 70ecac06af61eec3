"""The spots found so far in a frame, and the groups of neighbours that are fitted together."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import (
    AMPLITUDE,
    COLUMNS,
    SPREAD,
    STALE,
    Z_SPREAD,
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
    Corner,
    Patch,
    box,
    draw,
    paint,
    widths,
)
from linksure.kernels import Floats, Indices, kernel

MOST_NEIGHBOURS = 3
_COUPLED = 3.5  # sds within which two spots are fitted together
_NEAR = 6.0  # sds within which a spot's change may matter to another
_DIP = 0.87
_SHOULDER = 0.2
_RING = 0.04


class Field(NamedTuple):
    """A frame that is being explained."""

    frame: Frame
    residual: Pixels
    """The frame less its spots. The background is still in it."""
    owner: Indices
    """Shaped as the frame: the number of the spot centred in each pixel, counted from 1."""
    spots: Floats
    """Shape (rows, COLUMNS). A row of amplitude 0 holds no spot."""


@kernel
def flux(spot: Floats) -> float:
    """A spot's light, as the amplitude that it would have at the usual width."""
    return float(spot[AMPLITUDE] * math.exp(2 * spot[SPREAD] + spot[Z_SPREAD]))


@kernel
def separation(first: Floats, second: Floats, optics: Optics) -> float:
    """The squared distance between two spots, in units of their mean sds."""
    across, along = widths(first, optics)
    other_across, other_along = widths(second, optics)
    dy, dx, dz = first[Y] - second[Y], first[X] - second[X], first[Z] - second[Z]
    across, along = (across + other_across) / 2, (along + other_along) / 2
    return float((dy * dy + dx * dx) / (across * across) + dz * dz / (along * along))


@kernel
def are_distinct(first: Floats, second: Floats, patch: Patch, optics: Optics) -> bool:
    """Whether two Gaussians are two spots, and not parts of one that is blurred or out of focus.

    They are if the light dips between them, or if they are too bright for one and of like size.
    """
    squared = separation(first, second, optics)
    if squared < 1 or _is_ring(first, second, squared):
        return False
    low, high = min(first[AMPLITUDE], second[AMPLITUDE]), max(first[AMPLITUDE], second[AMPLITUDE])
    if flux(first) + flux(second) > optics.single_flux and low > _SHOULDER * high:
        return True
    if squared > _NEAR * _NEAR:
        return True
    ends = min(
        _height(first, second, 0.0, patch, optics), _height(first, second, 1.0, patch, optics)
    )
    midway = (low + high) * math.exp(-squared / 8)
    return (
        midway < _DIP * (low + high * math.exp(-squared / 2))
        and _height(first, second, 0.5, patch, optics) < _DIP * ends
    )


@kernel
def _is_ring(first: Floats, second: Floats, squared: float) -> bool:
    """Whether one is so faint beside the other that it may be its diffraction ring."""
    ratio = first[AMPLITUDE] / second[AMPLITUDE]
    return bool(min(ratio, 1 / ratio) < _RING and squared < _NEAR * _NEAR)


@kernel
def _height(first: Floats, second: Floats, share: float, patch: Patch, optics: Optics) -> float:
    """The light above the background at a share of the way from one spot to the other."""
    point = np.zeros((1, COLUMNS))[0]
    for k in (Y, X, Z):
        point[k] = first[k] + share * (second[k] - first[k])
    point[SPREAD] = point[Z_SPREAD] = math.log(max(0.3, 0.45 / optics.sd_xy))
    rows, plane = patch.rows, patch.plane
    draw(point, optics, patch.start, patch.stop, rows[MODEL])
    light = weight = 0.0
    for i in range(rows.shape[1]):
        background = (
            plane[0] + plane[1] * rows[DY, i] + plane[2] * rows[DX, i] + plane[3] * rows[DZ, i]
        )
        light += rows[MODEL, i] * (rows[DATA, i] - background)
        weight += rows[MODEL, i]
    return light / weight


@kernel
def gather(field: Field, number: int, optics: Optics) -> tuple[Indices, Floats]:
    """The numbers and copies of a spot's nearest neighbours, and last of the spot itself."""
    spots = field.spots
    numbers, distances = (
        np.empty(MOST_NEIGHBOURS + 1, np.int32),
        np.zeros((1, MOST_NEIGHBOURS + 1))[0],
    )
    start, stop = box(spots[number : number + 1], optics, _NEAR, field.owner.shape)
    count = 0
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                other = field.owner[z, y, x] - 1
                if other < 0 or other == number:
                    continue
                squared, at = separation(spots[number], spots[other], optics), count
                if squared < _COUPLED * _COUPLED or _is_ring(spots[number], spots[other], squared):
                    while at > 0 and distances[at - 1] > squared:
                        numbers[at], distances[at] = numbers[at - 1], distances[at - 1]
                        at -= 1
                    numbers[at], distances[at] = other, squared
                    count = min(count + 1, MOST_NEIGHBOURS)
    numbers[count] = number
    group = np.zeros((count + 1, COLUMNS))
    for n in range(count + 1):
        for k in range(COLUMNS):
            group[n, k] = spots[numbers[n], k]
    return numbers, group


@kernel
def store(field: Field, numbers: Indices, group: Floats, placed: int, optics: Optics) -> None:
    """Replace the spots with these numbers. The first `placed` of them were in the field."""
    for n in range(len(group)):
        row = field.spots[numbers[n] : numbers[n] + 1]
        if n < placed:
            paint(field.residual, row, optics, 1.0)
            if field.owner[_pixel(row[0], field.owner.shape)] == numbers[n] + 1:
                field.owner[_pixel(row[0], field.owner.shape)] = 0
        for k in range(COLUMNS):
            row[0, k] = group[n, k]
        if row[0, AMPLITUDE] > 0:
            paint(field.residual, row, optics, -1.0)
            field.owner[_pixel(row[0], field.owner.shape)] = numbers[n] + 1


@kernel
def disturb(field: Field, group: Floats, optics: Optics) -> None:
    """Mark every spot near the group for another review."""
    start, stop = box(group[-1:], optics, _NEAR, field.owner.shape)
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                if field.owner[z, y, x] > 0:
                    field.spots[field.owner[z, y, x] - 1, STALE] = 1


@kernel
def _pixel(spot: Floats, shape: Corner) -> Corner:
    return (
        min(max(int(spot[Z] + 0.5), 0), shape[0] - 1),
        min(max(int(spot[Y] + 0.5), 0), shape[1] - 1),
        min(max(int(spot[X] + 0.5), 0), shape[2] - 1),
    )
