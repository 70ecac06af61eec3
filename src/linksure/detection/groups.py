"""The spots found so far in a frame, and the groups of neighbours that are fitted together."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import (
    AMPLITUDE,
    COLUMNS,
    NEXT,
    PROPOSED,
    SD,
    SETTLED,
    SIGNIFICANCE,
    STALE,
    STATE,
    USUAL_SD,
    Optics,
    X,
    Y,
)
from linksure.detection.pairs import NEAR, is_ring, separation
from linksure.detection.patches import Canvas, paint
from linksure.kernels import Flags, Floats, Indices, inner_kernel

MOST_NEIGHBOURS = 3
_COUPLED = 3.5  # sds within which two spots are fitted together
_FELT = 1.0  # sds of a spot's amplitude: a smaller change in the light round it needs no new fit


class Field(NamedTuple):
    """A frame that is being explained."""

    canvas: Canvas
    cell: float
    """The side of a cell, in pixels."""
    first: Indices
    """For each cell, in rows and columns, its first spot, counted from 1."""
    changed: Flags
    """For each row of cells, whether a spot in it has been added, moved or removed."""
    spots: Floats
    """Shape (rows, COLUMNS). A row of amplitude 0 holds no spot."""

    @classmethod
    def of(cls, frame: Frame, optics: Optics) -> "Field":
        """With no spots yet."""
        image, cell = frame.image, NEAR * float(optics.kinds[:, USUAL_SD].max())
        line = np.empty(image.shape[2], np.float32)
        canvas = Canvas(image, frame.usable, frame.ceiling, frame.rest().copy(), line)
        first = np.zeros([int(side / cell) + 1 for side in image.shape[1:]], np.int32)
        return cls(canvas, cell, first, np.zeros(len(first), np.bool_), np.zeros((0, COLUMNS)))


@inner_kernel
def neighbours(field: Field, number: int, found: Indices) -> int:
    """List the tested spots that are to be fitted with this one, the nearest first.

    Returns how many there are. `found` has room for one more than `MOST_NEIGHBOURS`.
    """
    spots, spot, count = field.spots, field.spots[number], 0
    low, high = _cells_near(field, spot)
    for row in range(low[0], high[0] + 1):
        for column in range(low[1], high[1] + 1):
            following = field.first[row, column]
            while following:
                other, following = following - 1, np.int32(spots[following - 1, NEXT])
                if other == number or spots[other, STATE] == PROPOSED:
                    continue
                squared, at = separation(spot, spots[other]), count
                if squared < _COUPLED * _COUPLED or is_ring(spot, spots[other], squared):
                    while at > 0 and separation(spot, spots[found[at - 1]]) > squared:
                        found[at] = found[at - 1]
                        at -= 1
                    found[at] = other
                    count = min(count + 1, MOST_NEIGHBOURS)
    return count


@inner_kernel
def place(field: Field, number: int, optics: Optics) -> None:
    """Subtract a spot from the residual, and list it in its cell."""
    spot = field.spots[number]
    paint(field.canvas, spot, optics, -1.0)
    cell = _cell(field, spot[Y], spot[X])
    spot[NEXT], field.first[cell] = field.first[cell], number + 1


@inner_kernel
def lift(field: Field, number: int, optics: Optics) -> None:
    """Undo `place`."""
    spots, spot = field.spots, field.spots[number]
    paint(field.canvas, spot, optics, 1.0)
    cell = _cell(field, spot[Y], spot[X])
    before = field.first[cell] - 1
    if before == number:
        field.first[cell] = spot[NEXT]
    else:
        while spots[before, NEXT] != number + 1:
            before = int(spots[before, NEXT]) - 1
        spots[before, NEXT] = spot[NEXT]


@inner_kernel
def store(field: Field, numbers: Indices, group: Floats, placed: int, optics: Optics) -> None:
    """Put back a fitted group, of which the first `placed` were in the field."""
    for n in range(len(group)):
        old = field.spots[numbers[n]]
        disturb(field, group[n], _change(old, group[n]) if n < placed else group[n, AMPLITUDE])
    for n in range(len(group)):
        if n < placed:
            lift(field, numbers[n], optics)
        for k in range(COLUMNS):
            field.spots[numbers[n], k] = group[n, k]
        place(field, numbers[n], optics)
        field.changed[_cell(field, group[n, Y], group[n, X])[0]] = True


@inner_kernel
def remove(field: Field, number: int, optics: Optics) -> None:
    """Take a spot out of the field for good."""
    spot = field.spots[number]
    lift(field, number, optics)
    disturb(field, spot, spot[AMPLITUDE])
    field.changed[_cell(field, spot[Y], spot[X])[0]] |= spot[STATE] != PROPOSED
    spot[AMPLITUDE] = 0


@inner_kernel
def disturb(field: Field, spot: Floats, change: float) -> None:
    """Mark for another fit each spot that would feel this change in a spot's amplitude.

    Through the shared pixels and the background, a spot at s sds feels about 2 exp(-s^2 / 8) of it.
    """
    spots = field.spots
    low, high = _cells_near(field, spot)
    for row in range(low[0], high[0] + 1):
        for column in range(low[1], high[1] + 1):
            following = field.first[row, column]
            while following:
                other = spots[following - 1]
                following, squared = np.int32(other[NEXT]), separation(spot, other)
                if other[STATE] == SETTLED and squared < NEAR * NEAR:
                    felt = change * min(1.0, 2 * math.exp(-squared / 8))
                    if felt * math.sqrt(other[SIGNIFICANCE]) > _FELT * other[AMPLITUDE]:
                        other[STATE] = STALE


@inner_kernel
def _change(old: Floats, new: Floats) -> float:
    """The amplitude of a spot with as much energy as the difference between these two."""
    moved, grown = separation(old, new) / 2, 2 * (new[SD] / old[SD] - 1) ** 2
    height = new[AMPLITUDE]
    return math.sqrt((height - old[AMPLITUDE]) ** 2 + height * height * (moved + grown))


@inner_kernel
def _cells_near(field: Field, spot: Floats) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first and last cell that can hold a spot of the usual width `NEAR` this one."""
    reach = max(NEAR * spot[SD], (NEAR * spot[SD] + field.cell) / 2)
    return (
        _cell(field, spot[Y] - reach, spot[X] - reach),
        _cell(field, spot[Y] + reach, spot[X] + reach),
    )


@inner_kernel
def _cell(field: Field, y: float, x: float) -> tuple[int, int]:
    rows, columns = field.first.shape
    return (
        min(max(int(y / field.cell), 0), rows - 1),
        min(max(int(x / field.cell), 0), columns - 1),
    )
