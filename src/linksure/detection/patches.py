"""Spots drawn into images, and the window of pixels on which a group of them is fitted.

Indices in the innermost loops are unsigned, which spares Numba its test for negative ones.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.algebra import BLOCK
from linksure.detection.model import (
    AMPLITUDE,
    KIND,
    OWN_WINDOW,
    SD,
    SUPPORT,
    WINDOW,
    Z_SD,
    Optics,
    Pixels,
    X,
    Y,
    Z,
    is_stack,
)
from linksure.kernels import Flags, Floats, inner_kernel, kernel

Corner = tuple[int, int, int]
Single = np.float32

_CORE = 3.0  # sds that are fitted round the neighbours in a group

# The rows of `Patch.rows`. From YY on they are the model's derivatives: by the terms of the
# background, and then by each parameter of each spot.
DATA, OTHERS, USABLE, SATURATED, MODEL, WEIGHT = range(6)
YY, YX, XX, YRR, XRR, DZ, ONE, DY, DX, SLOPES = range(6, 16)  # RR is y^2 + x^2
_LANES = 32  # rows are padded with unusable pixels to a length that vector instructions divide
_TAYLOR = tuple(Single((-1 / 32) ** n / math.factorial(n)) for n in range(6))


class Canvas(NamedTuple):
    """A frame, and what is left of it."""

    image: Pixels
    usable: Flags
    ceiling: float
    residual: Pixels
    """The image less its spots. The background is still in it."""
    line: Pixels
    """Scratch, as long as a row."""


class Patch(NamedTuple):
    """A box of a frame, flattened, with room for a fit."""

    start: Corner
    stop: Corner
    rows: Pixels
    """Shape (rows, pixels): the frame less the spots outside the group; the light of those; 1 if
    usable; 1 if saturated; the last fit's model and weights; and the terms of the background."""
    plane: Floats
    """The background: for each row from YY to DX, its factor."""
    normal: Floats
    """The normal equations of the last fit."""


@inner_kernel
def parameter_counts(optics: Optics) -> tuple[int, int]:
    """How many parameters the background has, and how many a spot has.

    Particles of a learned profile are wide, so their background may curve. Of its cubic terms it
    has the two that would otherwise be taken for a shift.
    """
    if len(optics.profiles):
        return SLOPES - YY, 4
    return (SLOPES - DZ, 6) if is_stack(optics) else (SLOPES - ONE, 4)


@inner_kernel
def background(patch: Patch, dy: Single, dx: Single, dz: Single) -> float:
    """A patch's background at these offsets from its start."""
    plane, (y, x) = patch.plane, _from_middle(patch, dy, dx)
    curve = plane[YY] * y * y + plane[YX] * y * x + plane[XX] * x * x
    curve += (plane[YRR] * y + plane[XRR] * x) * (y * y + x * x)
    return float(curve + plane[DZ] * dz + plane[ONE] + plane[DY] * dy + plane[DX] * dx)


@inner_kernel
def _from_middle(patch: Patch, dy: Single, dx: Single) -> tuple[Single, Single]:
    height, width = Single(patch.stop[1] - patch.start[1]), Single(patch.stop[2] - patch.start[2])
    return dy - height * Single(0.5), dx - width * Single(0.5)


@inner_kernel
def bell(squared: Single) -> Single:
    """exp(-squared / 2) up to `SUPPORT`, as exp(-squared / 32)^16, which vector instructions do."""
    a, b, c, d, e, f = _TAYLOR
    q = min(squared, Single(SUPPORT * SUPPORT))
    value = a + q * (b + q * (c + q * (d + q * (e + q * f))))
    for _ in range(4):
        value *= value
    return value if squared < Single(SUPPORT * SUPPORT) else Single(0)


@inner_kernel
def _look_up(table: Pixels, squared: Single) -> tuple[Single, Single]:
    """Both rows of a learned profile at this squared radius, by linear interpolation."""
    last = Single(table.shape[1] - 1)
    place = min(np.sqrt(squared) * last * Single(1 / SUPPORT), last - Single(1))
    at = np.uint32(place)
    after, part = at + np.uint32(1), place - Single(at)
    return (
        table[0, at] + part * (table[0, after] - table[0, at]),
        table[1, at] + part * (table[1, after] - table[1, at]),
    )


@inner_kernel
def offsets(spot: Floats, start: Corner) -> tuple[Single, Single, Single]:
    """A spot's y, x and z from the start of a patch."""
    return Single(spot[Y] - start[1]), Single(spot[X] - start[2]), Single(spot[Z] - start[0])


@inner_kernel
def draw(spot: Floats, optics: Optics, patch: Patch, shape: Pixels, falloff: Pixels) -> None:
    """Write the spot's profile P(r) at each pixel of the patch, and -P'(r) / r."""
    y, x, z = offsets(spot, patch.start)
    across, along = Single(1 / (spot[SD] * spot[SD])), Single(1 / (spot[Z_SD] * spot[Z_SD]))
    ys, xs, zs = patch.rows[DY], patch.rows[DX], patch.rows[DZ]
    for i in range(len(shape)):
        dy, dx, dz = ys[i] - y, xs[i] - x, zs[i] - z
        falloff[i] = (dy * dy + dx * dx) * across + dz * dz * along
    if len(optics.profiles):
        table = optics.profiles[int(spot[KIND])]
        for i in range(len(shape)):
            shape[i], falloff[i] = _look_up(table, falloff[i])
    else:
        for i in range(len(shape)):
            shape[i] = falloff[i] = bell(falloff[i])


@inner_kernel
def box(spot: Floats, reach: float, shape: Corner) -> tuple[Corner, Corner]:
    """The start and stop of the pixels within `reach` sds of a spot."""
    across, along = max(reach * spot[SD], 3.0), max(reach * spot[Z_SD], 1.0)
    z, y, x = spot[Z] + 0.5, spot[Y] + 0.5, spot[X] + 0.5
    return (max(int(z - along), 0), max(int(y - across), 0), max(int(x - across), 0)), (
        min(int(z + along) + 1, shape[0]),
        min(int(y + across) + 1, shape[1]),
        min(int(x + across) + 1, shape[2]),
    )


@inner_kernel
def paint(canvas: Canvas, spot: Floats, optics: Optics, sign: float) -> None:
    """Add `sign` times the spot's light to the residual."""
    start, stop = box(spot, SUPPORT, canvas.residual.shape)
    line, width, across = canvas.line, stop[2] - start[2], 1 / (spot[SD] * spot[SD])
    learned, amplitude = len(optics.profiles) > 0, Single(sign * spot[AMPLITUDE])
    for i in range(width):
        squared = Single((start[2] + i - spot[X]) ** 2 * across)
        line[i] = squared if learned else amplitude * bell(squared)
    for z in range(start[0], stop[0]):
        in_slice = ((z - spot[Z]) / spot[Z_SD]) ** 2
        for y in range(start[1], stop[1]):
            row = canvas.residual[np.uint64(z), np.uint64(y), np.uint64(start[2]) :]
            squared = Single((y - spot[Y]) ** 2 * across + in_slice)
            if learned:
                table = optics.profiles[int(spot[KIND])]
                for i in range(width):
                    row[i] += amplitude * _look_up(table, squared + line[i])[0]
            else:
                in_row = bell(squared)
                for i in range(width):
                    row[i] += in_row * line[i]


@kernel
def cut(canvas: Canvas, group: Floats, painted: Floats, optics: Optics) -> Patch:
    """The window round a group. The light of the `painted` spots is put back into it."""
    start, stop = _window(group, optics, canvas.image.shape)
    size = (stop[0] - start[0]) * (stop[1] - start[1]) * (stop[2] - start[2])
    flat, each = parameter_counts(optics)
    rows = np.empty((SLOPES + each * len(group) + 1, size + -size % _LANES), np.float32)
    side = flat + each * len(group) + BLOCK
    patch = Patch(start, stop, rows, np.empty(SLOPES), np.empty((side, side)))
    _copy_pixels(canvas, patch)
    if len(optics.profiles):
        _round_off(group, patch)
    _put_back(painted, optics, patch)
    return patch


@inner_kernel
def _window(group: Floats, optics: Optics, shape: Corner) -> tuple[Corner, Corner]:
    start, stop = box(group[-1], optics.kinds[int(group[-1, KIND]), OWN_WINDOW], shape)
    for n in range(len(group) - 1):
        low, high = box(group[n], _CORE, shape)
        start = (min(start[0], low[0]), min(start[1], low[1]), min(start[2], low[2]))
        stop = (max(stop[0], high[0]), max(stop[1], high[1]), max(stop[2], high[2]))
    return start, stop


@inner_kernel
def _copy_pixels(canvas: Canvas, patch: Patch) -> None:
    """Fill in the rows that a fit does not change, and start the plane at the mean residual."""
    rows, start, stop, size = patch.rows, patch.start, patch.stop, np.uint64(0)
    for k in (DATA, OTHERS, USABLE):
        for i in range(rows.shape[1] - _LANES, rows.shape[1]):
            rows[k, np.uint64(i)] = 0
    data, others, usable = rows[DATA], rows[OTHERS], rows[USABLE]
    for z in range(start[0], stop[0]):
        for y in range(start[1], stop[1]):
            for x in range(start[2], stop[2]):
                pixel = np.uint64(z), np.uint64(y), np.uint64(x)
                data[size], others[size] = canvas.residual[pixel], canvas.image[pixel]
                usable[size] = canvas.usable[pixel]
                size += np.uint64(1)
    width, height, half = Single(stop[2] - start[2]), Single(stop[1] - start[1]), Single(0.5)
    for i in range(len(data)):
        place = Single(np.int32(i))
        line = np.floor((place + half) / width)
        dz = np.floor((line + half) / height)
        rows[DZ, i], rows[DY, i], rows[DX, i] = dz, line - dz * height, place - line * width
    total, ceiling = Single(0), Single(canvas.ceiling)
    for i in range(len(data)):
        rows[ONE, i], rows[SATURATED, i] = 1, others[i] >= ceiling
    for i in range(len(data)):
        others[i] -= data[i]
        total += data[i]
    for k in range(YY, SLOPES):
        patch.plane[k] = total / size if k == ONE else 0.0


@inner_kernel
def _round_off(group: Floats, patch: Patch) -> None:
    """Fill in the terms of a curved background, and leave out the corners that no window takes."""
    rows = patch.rows
    for i in range(rows.shape[1]):
        y, x = _from_middle(patch, rows[DY, i], rows[DX, i])
        rows[YY, i], rows[YX, i], rows[XX, i], rows[MODEL, i] = y * y, y * x, x * x, 0
        rows[YRR, i], rows[XRR, i] = y * (y * y + x * x), x * (y * y + x * x)
    for n in range(len(group)):
        y, x, _ = offsets(group[n], patch.start)
        reach = Single(WINDOW * group[n, SD] + 1)
        for i in range(rows.shape[1]):
            dy, dx = rows[DY, i] - y, rows[DX, i] - x
            rows[MODEL, i] += dy * dy + dx * dx < reach * reach
    for i in range(rows.shape[1]):
        rows[USABLE, i] *= rows[MODEL, i] > 0


@inner_kernel
def _put_back(painted: Floats, optics: Optics, patch: Patch) -> None:
    data, others, shape = patch.rows[DATA], patch.rows[OTHERS], patch.rows[SLOPES]
    for n in range(len(painted)):
        draw(painted[n], optics, patch, shape, patch.rows[MODEL])
        amplitude = Single(painted[n, AMPLITUDE])
        for i in range(len(shape)):
            data[i] += amplitude * shape[i]
            others[i] -= amplitude * shape[i]
