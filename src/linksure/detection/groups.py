"""The spots found so far in a frame, and the groups of neighbours that are fitted together."""

from typing import NamedTuple

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import AMPLITUDE, COLUMNS, FITTED, STALE, Optics, Pixels, X, Y, Z
from linksure.detection.pairs import NEAR, is_ring, separation
from linksure.detection.patches import Corner, box, paint
from linksure.kernels import Floats, Indices, kernel

_MOST_NEIGHBOURS = 3
_COUPLED = 3.5  # sds within which two spots are fitted together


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
def gather(field: Field, number: int, optics: Optics) -> tuple[Indices, Floats]:
    """The numbers and copies of a spot's nearest neighbours, and last of the spot itself."""
    spots = field.spots
    numbers = np.empty(_MOST_NEIGHBOURS + 1, np.int32)
    distances = np.zeros(_MOST_NEIGHBOURS + 1)
    start, stop = box(spots[number : number + 1], optics, NEAR, field.owner.shape)
    count = 0
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                other = field.owner[z, y, x] - 1
                if other < 0 or other == number:
                    continue
                squared, at = separation(spots[number], spots[other], optics), count
                if squared < _COUPLED * _COUPLED or is_ring(spots[number], spots[other], squared):
                    while at > 0 and distances[at - 1] > squared:
                        numbers[at], distances[at] = numbers[at - 1], distances[at - 1]
                        at -= 1
                    numbers[at], distances[at] = other, squared
                    count = min(count + 1, _MOST_NEIGHBOURS)
    numbers[count] = number
    group = np.zeros((count + 1, COLUMNS))
    for n in range(count + 1):
        for k in range(COLUMNS):
            group[n, k] = spots[numbers[n], k]
    return numbers, group


@kernel
def store(field: Field, numbers: Indices, group: Floats, placed: int, optics: Optics) -> None:
    """Put back a gathered group, of which the first `placed` were in the field."""
    for n in range(len(group)):
        row = field.spots[numbers[n] : numbers[n] + 1]
        if n < placed:
            paint(field.residual, row, optics, 1.0)
            if field.owner[_pixel(row[0], field.owner.shape)] == numbers[n] + 1:
                field.owner[_pixel(row[0], field.owner.shape)] = 0
        for k in range(COLUMNS if n == len(group) - 1 else FITTED):
            row[0, k] = group[n, k]
        if row[0, AMPLITUDE] > 0:
            paint(field.residual, row, optics, -1.0)
            field.owner[_pixel(row[0], field.owner.shape)] = numbers[n] + 1


@kernel
def disturb(field: Field, number: int, optics: Optics) -> None:
    """Mark every spot near this one for another review."""
    start, stop = box(field.spots[number : number + 1], optics, NEAR, field.owner.shape)
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                if 0 < field.owner[z, y, x] != number + 1:
                    field.spots[field.owner[z, y, x] - 1, STALE] = 1


@kernel
def _pixel(spot: Floats, shape: Corner) -> Corner:
    return (
        min(max(int(spot[Z] + 0.5), 0), shape[0] - 1),
        min(max(int(spot[Y] + 0.5), 0), shape[1] - 1),
        min(max(int(spot[X] + 0.5), 0), shape[2] - 1),
    )
