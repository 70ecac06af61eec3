"""The motion that is not a particle's own: the stage's drift, and the flow of its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, kernel


class Spline(NamedTuple):
    """A velocity field: B-splines on a square grid in x and y, straight between knots in time.

    Beyond its grid and its knots it keeps the value at the edge.
    """

    corner: Floats
    cell: float
    knots: Floats
    coefficients: Floats
    """Shape (fits, knots, along x, along y, 3). Two along an axis make a straight line, and more
    make parabolas. There are several fits only while each leaves out some tracks."""


def velocity_of(
    splines: Sequence[Spline], time: Floats, position: Floats, fit: Ints | None = None
) -> Floats:
    """Shape (points, 3): the sum of the splines, equation (7)."""
    velocity = np.zeros((len(time), 3))
    fit = np.zeros(len(time), dtype=np.int64) if fit is None else fit
    for spline in splines:
        _add_velocity(*basis_of(spline, time, position), fit, spline.coefficients, velocity)
    return velocity


def basis_of(spline: Spline, time: Floats, position: Floats) -> tuple[Ints, Floats]:
    """For each point and each of t, x and y: the first coefficient that bears on it, shape
    (points, 3), and the weights of that one and the next two, shape (points, 3, 3)."""
    first, weight = np.empty((len(time), 3), dtype=np.int64), np.zeros((len(time), 3, 3))
    when = np.interp(time, spline.knots, np.arange(len(spline.knots), dtype=np.float64))
    where = (position[:, :2] - spline.corner) / spline.cell
    _fill_basis(when, np.ascontiguousarray(where), spline.coefficients.shape[1:4], first, weight)
    return first, weight


@kernel
def _fill_basis(
    when: Floats, where: Floats, shape: tuple[int, ...], first: Ints, weight: Floats
) -> None:
    for n in range(len(when)):
        for axis in range(3):
            straight = axis == 0 or shape[axis] == 2
            cells = shape[axis] - (1 if straight else 2)
            at = min(max(when[n] if axis == 0 else where[n, axis - 1], 0.0), cells)
            first[n, axis] = max(min(int(at), cells - 1), 0)
            u = at - first[n, axis]
            if straight:
                weight[n, axis, 0], weight[n, axis, 1] = 1 - u, u
            else:
                weight[n, axis, 0], weight[n, axis, 2] = (1 - u) ** 2 / 2, u**2 / 2
                weight[n, axis, 1] = 0.5 + u * (1 - u)


@kernel
def _add_velocity(
    first: Ints, weight: Floats, fit: Ints, coefficients: Floats, velocity: Floats
) -> None:
    _, knots, along_x, along_y, _ = coefficients.shape
    for n in range(len(first)):
        vx = vy = vz = 0.0
        for t in range(min(knots, 2)):
            for x in range(min(along_x, 3)):
                for y in range(min(along_y, 3)):
                    w = weight[n, 0, t] * weight[n, 1, x] * weight[n, 2, y]
                    i, j, k = first[n, 0] + t, first[n, 1] + x, first[n, 2] + y
                    vx += w * coefficients[fit[n], i, j, k, 0]
                    vy += w * coefficients[fit[n], i, j, k, 1]
                    vz += w * coefficients[fit[n], i, j, k, 2]
        velocity[n, 0] += vx
        velocity[n, 1] += vy
        velocity[n, 2] += vz


@dataclass(frozen=True, eq=False)
class Flow:
    """The velocity field of a whole movie, in the table's units and in frames."""

    starts: Ints
    """The first frame of each stretch that has splines of its own."""
    stretches: tuple[tuple[Spline, ...], ...]

    @property
    def is_steady(self) -> bool:
        """Whether no spline changes with time."""
        return all(len(spline.knots) == 1 for splines in self.stretches for spline in splines)

    def velocity(self, frame: Floats, position: Floats) -> Floats:
        """Shape (points, 3): the displacement per frame, from `frame` to the next that was kept."""
        stretch = (np.searchsorted(self.starts, frame, side="right") - 1).clip(0)
        velocity = np.empty((len(frame), 3))
        for number in np.unique(stretch):
            own = stretch == number
            velocity[own] = velocity_of(self.stretches[number], frame[own], position[own])
        return velocity


@dataclass(frozen=True, eq=False)
class Transport:
    """Of one channel, in the table's units."""

    frame: Ints
    """The frames that hold a spot."""
    path: Floats
    """Shape (frames, 3): how far the stage has moved since the first."""
    error: Floats
    """Shape (frames, 3): the standard error of its move to the next frame."""
    flow: Flow | None = None
    stuck: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The rows whose spots the flow does not carry."""

    @classmethod
    def still(cls) -> "Transport":
        """Nothing moves."""
        return cls(np.zeros(1, dtype=np.int64), np.zeros((1, 3)), np.zeros((1, 3)))

    @classmethod
    def of_shifts(cls, frame: Ints, shift: Floats, error: Floats) -> "Transport":
        """From the stage's move after each frame."""
        return cls(frame, np.cumsum(np.vstack([np.zeros(3), shift[:-1]]), axis=0), error)

    @property
    def moves(self) -> bool:
        """Whether there is any drift or flow."""
        return bool(self.path.any()) or self.flow is not None

    def error_at(self, frame: Ints) -> Floats:
        """Shape (frames, 3), for frames that hold a spot."""
        return self.error.take(self._index(frame), axis=0)

    def _index(self, frame: Ints) -> Ints:
        return np.searchsorted(self.frame, frame).clip(0, len(self.frame) - 1)

    def path_at(self, frame: Ints) -> Floats:
        """Shape (frames, 3), for frames that hold a spot."""
        return self.path.take(self._index(frame), axis=0)

    def displacement(
        self, row: Ints, start: Ints, end: Ints, position: Floats, duration: Floats
    ) -> Floats:
        """Shape (links, 3): how far the stage and the flow take the spots in `row`, from their
        `position` in frame `start` until frame `end`, which is `duration` frame intervals later."""
        moved = self.path_at(end) - self.path_at(start)
        if self.flow is None:
            return moved
        stride = max(int(np.gcd.reduce(np.diff(self.frame))), 1)
        strides = np.where(np.isin(row, self.stuck), 0, (end - start) // stride)
        carried, free = np.zeros_like(moved), np.arange(len(row))
        for done in range(strides.max(initial=0)):
            free = free[strides[free] > done]
            shift = moved[free] * (done / strides[free, None]) + carried[free]
            frame = (start[free] + done * stride).astype(np.float64)
            velocity = self.flow.velocity(frame, position[free, :2] + shift[:, :2])
            carried[free] += velocity * (duration[free] / strides[free])[:, None]
        return moved + carried
