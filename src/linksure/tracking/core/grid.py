"""The spots of every frame, sorted into the cells of a grid in x and y."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, borrowing_kernel, inlined_kernel

_ENOUGH = 2000  # spots, for a quantile
_STRAY = 0.01
# A search takes one run of spots from each column that it touches, so columns are wide and cells
# are low. These bear on speed alone, and widths from 1 to 6 are as fast.
_WIDTH = 3.0  # mean spacings
_SPOTS_PER_CELL = 0.5


class Grid(NamedTuple):
    """Cells are numbered by frame, then by column, then along y. Those at the edge reach on without
    end."""

    corner: Floats
    """Shape (frames, 2)."""
    per_length: Floats
    """Cells in a unit of x and of y."""
    shape: Ints
    cells: Indices
    """Cell c holds the entries ``cells[c]`` up to ``cells[c + 1]``."""
    spot: Indices
    place: Floats
    """Shape (entries, 3)."""


def grid_of(start: Ints, position: Floats) -> Grid:
    """Frame f holds the spots ``start[f]`` up to ``start[f + 1]``. Each frame's grid lies about its
    own spots, which a drift may have taken far from the others'."""
    counts = np.diff(start)
    some = np.arange(0, len(position), len(position) // _ENOUGH + 1)
    box = np.quantile(position[some, :2], [_STRAY, 1 - _STRAY], axis=0).T
    sums = [np.add.reduceat(position[:, n].clip(*box[n]), start[:-1]) for n in (0, 1)]
    centre = np.column_stack(sums) / counts[:, None]
    offset = position[some, :2] - centre[np.searchsorted(start, some, side="right") - 1]
    low, high = np.quantile(offset, [_STRAY, 1 - _STRAY], axis=0)
    size, spots = (high - low).clip(1e-9), counts.mean()
    columns = int(np.clip(np.sqrt(spots * size[0] / size[1]) / _WIDTH, 1, spots))
    shape = np.array([columns, int(spots / columns / _SPOTS_PER_CELL)])
    cells = np.zeros(len(counts) * shape.prod() + 2, np.int32)
    spot, cell = np.empty((2, len(position)), np.int32)
    grid = Grid(centre + low, shape / size, shape, cells, spot, np.empty_like(position))
    _sort_by_cell(start, position, cell, grid)
    return grid


@inlined_kernel
def cell_of(at: float, cells: int) -> int:
    """Along one axis, for a place that is measured in cells."""
    return int(min(max(0.0, at), cells - 1))


@borrowing_kernel
def _sort_by_cell(start: Ints, position: Floats, cell: Indices, grid: Grid) -> None:
    """By counting. `grid.cells` has a spare place, and serves as the cursor."""
    corner, per_length, shape, cells, spot, place = grid
    for f in range(len(start) - 1):
        for i in range(start[f], start[f + 1]):
            column = cell_of((position[i, 0] - corner[f, 0]) * per_length[0], shape[0])
            row = cell_of((position[i, 1] - corner[f, 1]) * per_length[1], shape[1])
            cell[i] = (f * shape[0] + column) * shape[1] + row
            cells[cell[i] + 2] += 1
    for c in range(2, len(cells)):
        cells[c] += cells[c - 1]
    for i in range(len(cell)):
        n = cells[cell[i] + 1]
        cells[cell[i] + 1] += 1
        spot[n] = i
        for axis in range(3):
            place[n, axis] = position[i, axis]
