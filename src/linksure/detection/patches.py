"""Gaussians drawn into images, and the window of pixels on which a group of them is fitted.

Indices in the innermost loops are unsigned, which spares Numba its test for negative ones.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import AMPLITUDE, SPREAD, WIDEST, Optics, Pixels, X, Y, Z, widths
from linksure.kernels import Floats, kernel, vector_kernel

Corner = tuple[int, int, int]

WINDOW = 3.5  # sds round a spot that are fitted
_CORE = 2.0  # and round the neighbours that are fitted with it
_GROWTH = 0.3  # of a spread within one window; twice that for a new spot
_SUPPORT = 4.5  # sds round a spot that are drawn

# The rows of `Patch.rows`. The first four are also the derivatives of the background plane.
ONE, DY, DX, DZ, DATA, OTHERS, USABLE, SATURATED, MODEL, WEIGHT, SHAPE = range(11)
_ROWS = 11
_LANES = 32  # rows are padded with unusable pixels to a length that vector instructions divide


class Patch(NamedTuple):
    """A box of a frame, flattened."""

    start: Corner
    stop: Corner
    rows: Pixels
    """Shape (11, pixels): 1; the offsets from `start`; the frame less the spots outside the group;
    the light of those; 1 if usable; 1 if saturated; the last fit's model and weights; scratch."""
    plane: Floats
    """The background: its value at `start`, and its slopes along y, x and z."""
    widest: Floats
    """For each spot of the group, the largest spread that a window of this size can vouch for."""


@kernel
def background(plane: Floats, dy: float, dx: float, dz: float) -> float:
    """A patch's background at these offsets from its start."""
    return float(plane[ONE] + plane[DY] * dy + plane[DX] * dx + plane[DZ] * dz)


@kernel
def box(group: Floats, optics: Optics, reach: float, shape: Corner) -> tuple[Corner, Corner]:
    """The start and stop of the pixels within `reach` sds of any spot of the group."""
    z0, y0, x0 = shape
    z1 = y1 = x1 = 0
    for n in range(len(group)):
        spot = group[n]
        across, along = widths(spot, optics)
        across, along = max(reach * across, 3.0), max(reach * along, 1.0)
        z0, z1 = min(z0, int(spot[Z] - along + 0.5)), max(z1, int(spot[Z] + along + 1.5))
        y0, y1 = min(y0, int(spot[Y] - across + 0.5)), max(y1, int(spot[Y] + across + 1.5))
        x0, x1 = min(x0, int(spot[X] - across + 0.5)), max(x1, int(spot[X] + across + 1.5))
    stop = (min(z1, shape[0]), min(y1, shape[1]), min(x1, shape[2]))
    return (max(z0, 0), max(y0, 0), max(x0, 0)), stop


@vector_kernel
def draw(spot: Floats, optics: Optics, start: Corner, stop: Corner, out: Pixels) -> None:
    """Write the spot with amplitude 1 into `out`, the flattened box from `start` to `stop`."""
    across, along = widths(spot, optics)
    width = stop[2] - start[2]
    for i in range(width):
        out[i] = _bell((start[2] + i - spot[X]) / across)
    # The first row holds the profile along x until last.
    at = width * (stop[1] - start[1]) * (stop[0] - start[0])
    for z in range(stop[0] - 1, start[0] - 1, -1):
        in_slice = _bell((z - spot[Z]) / along)
        for y in range(stop[1] - 1, start[1] - 1, -1):
            at -= width
            in_row = np.float32(in_slice * _bell((y - spot[Y]) / across))
            for i in range(width):
                out[np.uint64(at + i)] = in_row * out[i]


@kernel
def _bell(distance: float) -> float:
    """exp(-distance^2 / 2), cut off before products of it turn into slow subnormal numbers."""
    return math.exp(-0.5 * distance * distance) if abs(distance) < _SUPPORT else 0.0


@kernel
def paint(image: Pixels, group: Floats, optics: Optics, sign: float) -> None:
    """Add `sign` times the group's light to the image."""
    start, stop = box(group, optics, _SUPPORT, image.shape)
    size = (stop[0] - start[0]) * (stop[1] - start[1]) * (stop[2] - start[2])
    light = np.empty(size, np.float32)
    for n in range(len(group)):
        draw(group[n], optics, start, stop, light)
        amplitude, at = np.float32(sign * group[n, AMPLITUDE]), 0
        for z in range(start[0], stop[0]):
            for y in range(start[1], stop[1]):
                for x in range(start[2], stop[2]):
                    image[z, y, np.uint64(x)] += amplitude * light[np.uint64(at)]
                    at += 1


@kernel
def cut(frame: Frame, residual: Pixels, group: Floats, placed: int, optics: Optics) -> Patch:
    """The window round a group, of which the first `placed` are subtracted in the residual."""
    own_start, own_stop = box(group[-1:], optics, WINDOW, residual.shape)
    start, stop = box(group, optics, _CORE, residual.shape)
    start = (min(start[0], own_start[0]), min(start[1], own_start[1]), min(start[2], own_start[2]))
    stop = (max(stop[0], own_stop[0]), max(stop[1], own_stop[1]), max(stop[2], own_stop[2]))
    size = (stop[0] - start[0]) * (stop[1] - start[1]) * (stop[2] - start[2])
    rows = np.zeros((_ROWS, -(-size // _LANES) * _LANES), np.float32)
    plane = np.zeros(4)
    image, usable, ceiling = frame
    at, total = 0, 0.0
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                left, value = residual[z, y, x], image[z, y, x]
                rows[ONE, at], rows[DZ, at] = 1, z - start[0]
                rows[DY, at], rows[DX, at] = y - start[1], x - start[2]
                rows[DATA, at], rows[OTHERS, at] = left, value - left
                rows[USABLE, at], rows[SATURATED, at] = usable[z, y, x], value >= ceiling
                total += left
                at += 1
    plane[ONE] = total / size
    for n in range(placed):
        draw(group[n], optics, start, stop, rows[SHAPE])
        amplitude = np.float32(group[n, AMPLITUDE])
        for at in range(rows.shape[1]):
            rows[DATA, at] += amplitude * rows[SHAPE, at]
            rows[OTHERS, at] -= amplitude * rows[SHAPE, at]
    widest = np.empty(len(group))
    for n in range(len(group)):
        widest[n] = min(group[n, SPREAD] + (_GROWTH if n < placed else 2 * _GROWTH), WIDEST)
    return Patch(start, stop, rows, plane, widest)
