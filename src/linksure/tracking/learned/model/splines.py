"""Fitting a `Spline` to velocities by ridge regression, once for each fold that is left out."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, kernel, vector_kernel
from linksure.records.transport import Spline, basis_of, velocity_of
from linksure.tracking.learned.model.polya import FOLDS


class Observations(NamedTuple):
    """One entry for each spot with a step. Velocities are in units of a typical step."""

    time: Floats
    position: Floats
    velocity: Floats
    weight: Floats
    """The precision of the velocity along each axis."""
    fold: Ints


def band_width(spline: Spline) -> int:
    """Of the normal equations, with the coefficients in the order that they are stored in."""
    _, knots, along_x, along_y, _ = spline.coefficients.shape
    within = (min(along_x, 3) - 1) * along_y + min(along_y, 3)
    return int(within + (knots > 1) * along_x * along_y)


def cross_fit(spline: Spline, seen: Observations, prior_variance: float) -> tuple[Spline, Floats]:
    """Fit k leaves out fold k. Also returns what each observation's own fit predicts for it.

    c = argmin of sum of weight |velocity - B c|^2 + |c|^2 / prior_variance
    """
    shape = spline.coefficients.shape[1:4]
    gram = np.zeros((FOLDS, int(np.prod(shape)), band_width(spline)))
    pull = np.zeros((*gram.shape[:2], 3))
    first, weight = basis_of(spline, seen.time, seen.position)
    _accumulate(first, weight, shape, seen, gram, pull)
    gram, pull = gram.sum(axis=0) - gram, pull.sum(axis=0) - pull
    gram[:, :, 0] = gram[:, :, 0] * (1 + 1e-9) + 1 / prior_variance
    for fold in range(FOLDS):
        solve_banded(gram[fold], pull[fold])
    fitted = spline._replace(coefficients=pull.reshape(FOLDS, *shape, 3))
    return fitted, velocity_of([fitted], seen.time, seen.position, seen.fold)


@kernel
def _accumulate(
    first: Ints,
    weight: Floats,
    shape: tuple[int, ...],
    seen: Observations,
    gram: Floats,
    pull: Floats,
) -> None:
    """``gram[fold, i, d]`` sums weight B_i B_(i + d), and ``pull`` weight B_i velocity."""
    index, value = np.empty(18, dtype=np.int64), np.empty(18)
    for n in range(len(first)):
        count, fold = 0, seen.fold[n]
        for t in range(min(shape[0], 2)):
            for x in range(min(shape[1], 3)):
                for y in range(min(shape[2], 3)):
                    row = (first[n, 0] + t) * shape[1] + first[n, 1] + x
                    index[count] = row * shape[2] + first[n, 2] + y
                    value[count] = weight[n, 0, t] * weight[n, 1, x] * weight[n, 2, y]
                    count += value[count] > 0
        for a in range(count):
            scaled = seen.weight[n] * value[a]
            for axis in range(3):
                pull[fold, index[a], axis] += scaled * seen.velocity[n, axis]
            for b in range(a, count):
                gram[fold, index[a], index[b] - index[a]] += scaled * value[b]


@vector_kernel
def solve_banded(band: Floats, right: Floats) -> None:
    """Solve in place, by L D L' with ``band[i, d]`` the entry (i + d, i). Unlike LAPACK's, it
    starts no threads, so its last digits do not depend on their number."""
    size, width = band.shape
    for i in range(size):
        reach = min(width, size - i)
        for d in range(1, reach):
            factor = band[i, d] / band[i, 0]
            for e in range(np.uint64(reach - d)):
                band[i + d, e] -= factor * band[i, np.uint64(d) + e]
            for axis in range(right.shape[1]):
                right[i + d, axis] -= factor * right[i, axis]
    for i in range(size - 1, -1, -1):
        for axis in range(right.shape[1]):
            total = right[i, axis]
            for d in range(1, min(width, size - i)):
                total -= band[i, d] * right[i + d, axis]
            right[i, axis] = total / band[i, 0]
