"""What the edges of regions do to steps, and to densities.

A long step is likelier than a short one to end outside its region, and so to be lost. Had a step
of length r pointed in any other direction, it would have been kept with the chance

    inside(r) = the share of the circle of radius r about its start that lies in the region

So a step that was kept stands for ``1 / inside(r)`` steps: Ripley's (1977) isotropic correction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Flags, Floats, Indices, Ints, kernel
from linksure.records.mask import OUTSIDE, Labels, Mask

_DIRECTIONS = 16
_RUNGS_PER_OCTAVE = 2
_GOLDEN = (5**0.5 - 1) / 2  # of a direction: each circle's points lie between those of the others


class Edges(NamedTuple):
    """The surroundings of some spots, in x and y."""

    radii: Floats
    """From a quarter of the mask's pixel to its diagonal, in even ratios."""
    points: NDArray[np.uint8]
    """Shape (spots, radii): how many of each circle's points lie in the spot's own region."""

    def inside(self, spot: Ints | Indices, step: Floats) -> Floats:
        """For steps from these spots. It is never 0: the step's own direction is inside."""
        length = np.hypot(step[:, 0], step[:, 1]).clip(self.radii[0], self.radii[-1])
        rung = np.log2(length / self.radii[0]) * _RUNGS_PER_OCTAVE
        low = rung.astype(np.int64).clip(0, len(self.radii) - 2)
        count = self.points[spot, low] * (low + 1 - rung) + self.points[spot, low + 1] * (
            rung - low
        )
        return np.asarray(count.clip(1) / _DIRECTIONS)

    def crossing(self, variance: Floats) -> Floats:
        """Shape (spots, variances): the chance that a Gaussian step ends outside. Its length is
        over r with the chance ``exp(-r^2 / (2 variance))``."""
        between = np.append(0, np.sqrt(self.radii[1:] * self.radii[:-1]))
        share = -np.diff(np.exp(-(between[:, None] ** 2) / (2 * variance)), axis=0, append=0)
        inside = np.einsum("ir,rk->ik", self.points, share / _DIRECTIONS)
        return np.asarray((1 - inside).clip(0, 1 - 1 / _DIRECTIONS))

    def take(self, spots: Ints | Flags) -> "Edges":
        """Of these spots."""
        return self._replace(points=self.points[spots])


def edges_of(mask: Mask, frame: Ints, position: Floats, region: Ints) -> Edges:
    """Measure each spot's surroundings, in the plane of the mask that it lies in."""
    rungs = np.arange(int(np.log2(4 * np.hypot(*mask.shape[2:])) * _RUNGS_PER_OCTAVE) + 2)
    radii = 2 ** (rungs / _RUNGS_PER_OCTAVE) / 4
    angle = (np.arange(_DIRECTIONS) + _GOLDEN * rungs[:, None]) * 2 * np.pi / _DIRECTIONS
    circles = radii[:, None, None] * np.stack([np.cos(angle), np.sin(angle)], axis=2)
    count, place = np.zeros((len(frame), len(radii)), np.uint8), mask.in_pixels(position)
    for labels, own in mask.by_plane(frame, position):
        _count_inside(labels, place, region, own[region[own] != OUTSIDE], circles, count)
    return Edges(radii * mask.pixel, count)


def without_outside(mask: Mask, frame: Ints, position: Floats) -> tuple[Floats, Floats]:
    """The spots' x and y once the regions are pressed into a rectangle, and its sides.

    Column by column, the pixels inside are put end to end, and each column gets a width in
    proportion to their number (Rosenblatt 1952). Areas are kept, so a density in the rectangle is
    one per area inside the regions. Only the part of the mask that the spots reach counts.
    """
    place = mask.in_pixels(position).clip(0, np.array(mask.shape[:1:-1]) - 1e-6)
    low, high = place.min(axis=0).astype(np.int64), place.max(axis=0).astype(np.int64) + 1
    pixel, within = np.divmod(place - low, 1)
    unit, width, area = np.empty_like(place), 0.0, 0.0
    for labels, own in mask.by_plane(frame, position):
        column, row = pixel[own].astype(np.int64).T
        inside = labels[low[1] : high[1], low[0] : high[0]] != OUTSIDE
        inside[row, column] = True  # a polygon's pixels may miss a spot at its very edge
        above, height = np.cumsum(inside, axis=0, dtype=np.int32), inside.sum(axis=0)
        before = np.cumsum(height)[column] - (1 - within[own, 0]) * height[column]
        unit[own, 0] = before / height.sum()
        unit[own, 1] = (above[row, column] - 1 + within[own, 1]) / height[column]
        width += np.count_nonzero(height) * len(own) / len(place)
        area += height.sum() * len(own) / len(place)
    sides = np.array([width, area / width]) * mask.pixel
    return unit * sides, sides


@kernel
def _count_inside(
    labels: Labels,
    place: Floats,
    region: Ints,
    spots: Ints,
    circles: Floats,
    count: NDArray[np.uint8],
) -> None:
    rows, columns = labels.shape
    for spot in spots:
        for rung in range(len(circles)):
            for point in range(circles.shape[1]):
                x = place[spot, 0] + circles[rung, point, 0]
                y = place[spot, 1] + circles[rung, point, 1]
                if 0 <= x < columns and 0 <= y < rows and labels[int(y), int(x)] == region[spot]:
                    count[spot, rung] += 1
