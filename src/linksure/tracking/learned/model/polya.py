"""How thickly weighted points lie, as judged from other points.

The box is halved again and again. Each halving shares out its parent's probability as

    (weight in the half + smoothing / 2) / (weight in the parent + smoothing)

so cells follow the data where there is much and stay even where there is little: a Polya tree.
The points come in folds, and each is judged by the other folds alone, which makes the sum of log
densities a held-out likelihood. Shifted copies of the tree are averaged to hide the cell walls.
"""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Floats, Ints, kernel

Leaves = NDArray[np.uint16]

EVEN = np.inf
"""The smoothing that gives the same density everywhere."""
FOLDS = 4
GOLDEN = (5**0.5 - 1) / 2

_SMOOTHINGS = (256.0, 64.0, 16.0, 4.0, 1.0)
_SHIFTS = np.array([[0, 0, 0], [1, 2, 4], [2, 4, 3], [3, 1, 2], [4, 3, 1]]) / 5
_DEEPEST = 15  # so a cell's number fits in `Leaves`
_CELLS_PER_WEIGHT = 16
_LEAST_GAIN = 4.0
_JUDGES = 2000


def folds_of(group: Ints) -> Ints:
    """By a multiplicative hash, since groups such as tracks are numbered in order of place."""
    return np.asarray((group * GOLDEN % 1 * FOLDS).astype(np.int64))


class PolyaTree:
    """The cells of points in a box. Cell n has the halves 2n and 2n + 1; the box is cell 1."""

    def __init__(self, unit: Floats, sides: Floats, fold: Ints) -> None:
        """`unit` has the points in the unit cube; `sides` is the box's size in smallest cells."""
        halvings: list[int] = []
        sides = sides.astype(np.float64)
        while len(halvings) < _DEEPEST and len(sides) and sides.max() >= 2:
            halvings.append(int(sides.argmax()))
            sides[halvings[-1]] /= 2
        self._unit, self._halvings, self._fold = unit, halvings, fold

    def dealt(self, group: Ints) -> "PolyaTree":
        """The same cells, with the points of each group in one fold."""
        _ = self._leaves
        other = copy(self)
        other._fold = folds_of(group)
        return other

    def density(self, weight: Floats, smoothing: float) -> Floats:
        """At each point, relative to the even density."""
        if smoothing == EVEN:
            return np.ones(len(weight))
        return self._held_out(self._masses(weight), slice(None), smoothing)

    def best_density(self, weight: Floats) -> tuple[Floats, float]:
        """The `density` at the smoothing under which held-out points are likeliest, and that."""
        total = weight.sum()
        if total < _LEAST_GAIN:
            return np.ones(len(weight)), EVEN
        marks = (np.arange(_JUDGES) + 0.5) * total / _JUDGES
        judges, votes = np.unique(np.searchsorted(np.cumsum(weight), marks), return_counts=True)
        masses = self._masses(weight)
        best, best_gain = EVEN, _LEAST_GAIN
        for smoothing in _SMOOTHINGS:
            held_out = self._held_out(masses, judges, smoothing)
            gain = min(total / _JUDGES, 1) * float((votes * np.log(held_out)).sum())
            if gain > best_gain:
                best, best_gain = smoothing, gain
            elif gain < 0 or best != EVEN:
                break
        if best == EVEN:
            return np.ones(len(weight)), EVEN
        return self._held_out(masses, slice(None), best), best

    def _masses(self, weight: Floats) -> Floats:
        """Shape (shifts, cells, folds): the weight of the other folds. Few points, few cells."""
        depth = min(len(self._halvings), int(np.log2(1 + _CELLS_PER_WEIGHT * weight.sum())))
        masses = np.zeros((len(_SHIFTS), 2 << depth, FOLDS))
        _fill(self._leaves, len(self._halvings) - depth, self._fold, weight, masses)
        return masses

    def _held_out(self, masses: Floats, which: Ints | slice, smoothing: float) -> Floats:
        leaves = np.ascontiguousarray(self._leaves[:, which])
        skipped = len(self._halvings) + 2 - masses.shape[1].bit_length()
        density = np.zeros(leaves.shape[1])
        _share_out(leaves, skipped, self._fold[which], masses, smoothing, density)
        return density

    @cached_property
    def _leaves(self) -> Leaves:
        """Shape (shifts, points): the deepest cell of each point."""
        depth = len(self._halvings)
        leaves = np.full((len(_SHIFTS), len(self._unit)), 1 << depth, dtype=np.uint16)
        for axis in set(self._halvings):
            bits = [depth - 1 - n for n, halved in enumerate(self._halvings) if halved == axis]
            slabs = np.arange(1 << len(bits))
            code = sum(((slabs >> n) & 1) << bit for n, bit in enumerate(reversed(bits)))
            along = np.ascontiguousarray(self._unit[:, axis])
            codes = np.tile(code, 2).astype(np.uint16)
            for own, shift in zip(leaves, _SHIFTS[:, axis], strict=True):
                own += codes.take(((along + shift) * len(slabs)).astype(np.int64))
        return leaves


@kernel
def _fill(leaves: Leaves, skipped: int, fold: Ints, weight: Floats, masses: Floats) -> None:
    for shift in range(len(masses)):
        for point in range(len(weight)):
            masses[shift, leaves[shift, point] >> skipped, fold[point]] += weight[point]
        for cell in range(masses.shape[1] // 2, masses.shape[1]):
            total = 0.0
            for f in range(FOLDS):
                total += masses[shift, cell, f]
            for f in range(FOLDS):
                masses[shift, cell, f] = total - masses[shift, cell, f]
        for cell in range(masses.shape[1] // 2 - 1, 0, -1):
            for f in range(FOLDS):
                masses[shift, cell, f] = masses[shift, 2 * cell, f] + masses[shift, 2 * cell + 1, f]


@kernel
def _share_out(
    leaves: Leaves, skipped: int, fold: Ints, masses: Floats, smoothing: float, density: Floats
) -> None:
    """Only the cells on the way to some point are worked out, each once: 0 stands for not yet."""
    of_cell = np.empty((masses.shape[1], FOLDS))
    for shift in range(len(masses)):
        of_cell.fill(0.0)
        for point in range(len(density)):
            leaf, f, known = leaves[shift, point] >> skipped, fold[point], 0
            of_cell[1, f] = 1.0
            while of_cell[leaf >> known, f] == 0:
                known += 1
            for up in range(known - 1, -1, -1):
                cell = leaf >> up
                half, parent = masses[shift, cell, f], masses[shift, cell >> 1, f]
                of_cell[cell, f] = of_cell[cell >> 1, f] * (2 * half + smoothing)
                of_cell[cell, f] /= parent + smoothing
            density[point] += of_cell[leaf, f] / len(masses)
