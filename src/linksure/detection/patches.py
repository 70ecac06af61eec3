"""Gaussians drawn into images, and the window of pixels on which a group of them is fitted."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import AMPLITUDE, SPREAD, Z_SPREAD, Optics, Pixels, X, Y, Z
from linksure.kernels import Floats, kernel, vector_kernel

Corner = tuple[int, int, int]

WINDOW = 3.5  # sds round a spot that are fitted
_CORE = 2.0  # and round the neighbours that are fitted with it
_SUPPORT = 5.0  # sds round a spot that are drawn

# The rows of `Patch.rows`. The first four are also the derivatives of the background plane.
ONE, DY, DX, DZ, DATA, OTHERS, USABLE, SATURATED, MODEL, WEIGHT = range(10)
_ROWS = 10


class Patch(NamedTuple):
    """A box of a frame, flattened."""

    start: Corner
    stop: Corner
    rows: Pixels
    """Shape (10, pixels): 1; the offsets from `start`; the frame less the spots outside the group;
    the light of those; 1 if usable; 1 if saturated; and the last fit's model and weights."""
    plane: Floats
    """The background: its value at `start`, and its slopes along y, x and z."""


@kernel
def widths(spot: Floats, optics: Optics) -> tuple[float, float]:
    """A spot's sds across and along z. In a flat image the second is tiny, so that z drops out."""
    along_z = max(optics.sd_z, 1e-3) * math.exp(spot[Z_SPREAD])
    return optics.sd_xy * math.exp(spot[SPREAD]), along_z


@kernel
def box(group: Floats, optics: Optics, reach: float, shape: Corner) -> tuple[Corner, Corner]:
    """The start and stop of the pixels within `reach` sds of any spot of the group."""
    z0, y0, x0 = shape
    z1 = y1 = x1 = 0
    for n in range(len(group)):
        spot = group[n]
        across, along = widths(spot, optics)
        across, along = max(reach * across, 3.0), reach * along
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
            row, in_row = out[at:], np.float32(in_slice * _bell((y - spot[Y]) / across))
            for i in range(width):
                row[i] = in_row * out[i]


@kernel
def _bell(distance: float) -> float:
    """exp(-distance^2 / 2), cut off before products of it turn into slow subnormal numbers."""
    return math.exp(-0.5 * distance * distance) if abs(distance) < _SUPPORT else 0.0


@kernel
def paint(image: Pixels, group: Floats, optics: Optics, sign: float) -> None:
    """Add `sign` times the group's light to the image."""
    start, stop = box(group, optics, _SUPPORT, image.shape)
    size = (stop[0] - start[0]) * (stop[1] - start[1]) * (stop[2] - start[2])
    light = np.empty((1, size), np.float32)[0]
    for n in range(len(group)):
        draw(group[n], optics, start, stop, light)
        amplitude, at = np.float32(sign * group[n, AMPLITUDE]), 0
        for z in range(start[0], stop[0]):
            for y in range(start[1], stop[1]):
                row, source = image[z, y, start[2] :], light[at:]
                for i in range(stop[2] - start[2]):
                    row[i] += amplitude * source[i]
                at += stop[2] - start[2]


@kernel
def cut(frame: Frame, residual: Pixels, group: Floats, placed: int, optics: Optics) -> Patch:
    """The window round a group, of which the first `placed` are subtracted in the residual."""
    own_start, own_stop = box(group[-1:], optics, WINDOW, residual.shape)
    start, stop = box(group, optics, _CORE, residual.shape)
    start = (min(start[0], own_start[0]), min(start[1], own_start[1]), min(start[2], own_start[2]))
    stop = (max(stop[0], own_stop[0]), max(stop[1], own_stop[1]), max(stop[2], own_stop[2]))
    size = (stop[0] - start[0]) * (stop[1] - start[1]) * (stop[2] - start[2])
    rows, plane = np.empty((_ROWS, size), np.float32), np.zeros((1, 4))[0]
    at = 0
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                rows[ONE, at], rows[DZ, at] = 1, z - start[0]
                rows[DY, at], rows[DX, at] = y - start[1], x - start[2]
                rows[DATA, at] = residual[z, y, x]
                rows[OTHERS, at] = frame.image[z, y, x] - residual[z, y, x]
                rows[USABLE, at] = frame.usable[z, y, x]
                rows[SATURATED, at] = frame.image[z, y, x] >= frame.ceiling
                plane[0] += residual[z, y, x] / size
                at += 1
    for n in range(placed):
        draw(group[n], optics, start, stop, rows[MODEL])
        for at in range(size):
            rows[DATA, at] += group[n, AMPLITUDE] * rows[MODEL, at]
            rows[OTHERS, at] -= group[n, AMPLITUDE] * rows[MODEL, at]
    return Patch(start, stop, rows, plane)
