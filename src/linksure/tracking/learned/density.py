"""How thickly weighted points lie, as each point sees the others.

The box is halved again and again. Each halving shares out its parent's probability as

    (weight in the half + smoothing / 2) / (weight in the parent + smoothing)

so cells follow the data where there is much and stay even where there is little: a Polya tree.
Each point's own weight is left out of the cells that it is judged by, which makes the sum of log
densities a held-out likelihood. Shifted copies of the tree are averaged to hide the cell walls.
"""

import numpy as np

from linksure.kernels import Floats, Ints, kernel

EVEN = np.inf
"""The smoothing that gives the same density everywhere."""

_SMOOTHINGS = (256.0, 64.0, 16.0, 4.0)
_SHIFTS = np.array([[0, 0, 0], [1, 2, 4], [2, 4, 3], [3, 1, 2], [4, 3, 1]]) / 5
_DEEPEST = 16
_LEAST_GAIN = 4.0
_JUDGES = 1500


class Tree:
    """The cells of points in a box."""

    def __init__(self, unit: Floats, sides: Floats) -> None:
        """`unit` has the points in the unit cube; `sides` is the box's size in smallest cells."""
        halvings, sides = [], sides.astype(np.float64)
        while len(halvings) < _DEEPEST and len(sides) and sides.max() >= 2:
            halvings.append(int(sides.argmax()))
            sides[halvings[-1]] /= 2
        self._unit, self._halvings = unit, halvings
        self._leaves: Ints | None = None

    def density(self, weight: Floats, smoothing: float) -> Floats:
        """At each point, relative to the even density."""
        if smoothing == EVEN:
            return np.ones(len(weight))
        return self._held_out(self._masses(weight), weight, slice(None), smoothing)

    def best_smoothing(self, weight: Floats) -> float:
        """The smoothing under which held-out points are likeliest."""
        total = weight.sum()
        if total < _LEAST_GAIN or not self._halvings:
            return EVEN
        marks = (np.arange(_JUDGES) + 0.5) * total / _JUDGES
        judges, votes = np.unique(np.searchsorted(np.cumsum(weight), marks), return_counts=True)
        masses = self._masses(weight)
        best, best_gain = EVEN, _LEAST_GAIN
        for smoothing in _SMOOTHINGS:
            held_out = self._held_out(masses, weight, judges, smoothing)
            gain = min(total / _JUDGES, 1) * (votes @ np.log(held_out))
            if gain > best_gain:
                best, best_gain = smoothing, gain
        return best

    def _masses(self, weight: Floats) -> Floats:
        masses = np.zeros((len(_SHIFTS), 2 << len(self._halvings)))
        _fill(self._leaf_of_points(), weight, masses)
        return masses

    def _held_out(
        self, masses: Floats, weight: Floats, which: Ints | slice, smoothing: float
    ) -> Floats:
        leaves = self._leaf_of_points()[which]
        density = np.zeros(len(leaves))
        _descend(leaves, weight[which], masses, smoothing, density)
        return density

    def _leaf_of_points(self) -> Ints:
        """Shape (points, shifts). Cell n has the halves 2n and 2n + 1, and the box is cell 1."""
        if self._leaves is None:
            depth = len(self._halvings)
            leaves = np.full((len(self._unit), len(_SHIFTS)), 1 << depth)
            for axis in set(self._halvings):
                bits = [depth - 1 - n for n, halved in enumerate(self._halvings) if halved == axis]
                slabs = np.arange(1 << len(bits))
                code = sum(((slabs >> n) & 1) << bit for n, bit in enumerate(reversed(bits)))
                shifted = (self._unit[:, axis, None] + _SHIFTS[:, axis]) * len(slabs)
                leaves += np.tile(code, 2)[shifted.astype(np.int64)]
            self._leaves = leaves
        return self._leaves


@kernel
def _fill(leaves: Ints, weight: Floats, masses: Floats) -> None:
    for shift in range(len(masses)):
        for point in range(len(weight)):
            masses[shift, leaves[point, shift]] += weight[point]
        for cell in range(masses.shape[1] // 2 - 1, 0, -1):
            masses[shift, cell] = masses[shift, 2 * cell] + masses[shift, 2 * cell + 1]


@kernel
def _descend(
    leaves: Ints, weight: Floats, masses: Floats, smoothing: float, density: Floats
) -> None:
    for shift in range(len(masses)):
        for point in range(len(weight)):
            cell, own = leaves[point, shift], weight[point]
            halves = parents = 1.0
            while cell > 1:
                halves *= 2 * (masses[shift, cell] - own) + smoothing
                cell >>= 1
                parents *= masses[shift, cell] - own + smoothing
            density[point] += halves / parents / len(masses)
