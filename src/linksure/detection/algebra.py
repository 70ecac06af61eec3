"""Weighted least squares in a few unknowns, without the overhead of a library call.

The normal equations of `count` unknowns are the lower triangle of a matrix. Its row `count` holds
the right-hand side.
"""

import math
from typing import cast

import numpy as np

from linksure.detection.model import Pixels
from linksure.kernels import Floats, inner_kernel

BLOCK = 4  # sums are made in squares of this side, so a matrix needs this many rows to spare
_FIRST = cast(int, np.int64(0))  # a plain literal would compile a kernel of its own
Four = tuple[np.float32, np.float32, np.float32, np.float32]


@inner_kernel
def normal_equations(slopes: Pixels, weights: Pixels, normal: Floats) -> None:
    """normal[j, k] = sum of weights * slopes[j] * slopes[k], for k <= j.

    Sixteen sums at a time stay in registers, and share the eight numbers read for each pixel.
    """
    last, zero = len(slopes) - 1, np.float32(0)
    for j in range(0, len(slopes), BLOCK):
        a, b, c = slopes[j], slopes[min(j + 1, last)], slopes[min(j + 2, last)]
        d = slopes[min(j + 3, last)]
        for k in range(0, j + 1, BLOCK):
            p, q, r = slopes[k], slopes[min(k + 1, last)], slopes[min(k + 2, last)]
            s = slopes[min(k + 3, last)]
            by_a = by_b = by_c = by_d = (zero, zero, zero, zero)
            for i in range(len(weights)):
                w = weights[i]
                terms = w * p[i], w * q[i], w * r[i], w * s[i]
                by_a, by_b = _plus(by_a, a[i], terms), _plus(by_b, b[i], terms)
                by_c, by_d = _plus(by_c, c[i], terms), _plus(by_d, d[i], terms)
            _put(normal[j], k, by_a)
            _put(normal[j + 1], k, by_b)
            _put(normal[j + 2], k, by_c)
            _put(normal[j + 3], k, by_d)


@inner_kernel
def _plus(sums: Four, factor: np.float32, terms: Four) -> Four:
    return (
        sums[0] + factor * terms[0],
        sums[1] + factor * terms[1],
        sums[2] + factor * terms[2],
        sums[3] + factor * terms[3],
    )


@inner_kernel
def _put(row: Floats, at: int, values: Four) -> None:
    row[at], row[at + 1], row[at + 2], row[at + 3] = values


@inner_kernel
def factorise(normal: Floats, count: int) -> float:
    """Cholesky's method in place, which turns the right-hand side g into L^-1 g.

    Returns |L^-1 g|^2: by how much the solution lowers the sum of squares.
    """
    promise = 0.0
    for k in range(count):
        pivot = normal[k]
        least = 1e-5 * pivot[k] + 1e-60  # where the data leave an unknown undetermined
        pivot[k] = math.sqrt(max(_less_products(pivot[k], pivot, pivot, _FIRST, k), least))
        inverse = 1 / pivot[k]
        for j in range(k + 1, count + 1):
            row = normal[np.uint64(j)]
            row[k] = _less_products(row[k], row, pivot, _FIRST, k) * inverse
        promise += normal[count, k] * normal[count, k]
    return promise


@inner_kernel
def solve(factor: Floats, count: int) -> None:
    """Turn L^-1 g into the solution, by back substitution."""
    solution = factor[count]
    for k in range(count - 1, -1, -1):
        row, at = factor[np.uint64(k)], np.uint64(k)
        value = solution[at] = solution[at] / row[at]
        for j in range(k):
            solution[j] -= row[j] * value


@inner_kernel
def standard_error(factor: Floats, count: int, index: int) -> float:
    """The root of a diagonal element of the inverse: |L^-1 e|. It overwrites the solution."""
    column, total = factor[count], 0.0
    for i in range(index, count):
        row = factor[i]
        column[i] = _less_products(1.0 if i == index else 0.0, row, column, index, i) / row[i]
        total += column[i] * column[i]
    return math.sqrt(total)


@inner_kernel
def _less_products(value: float, first: Floats, second: Floats, start: int, stop: int) -> float:
    for i in range(start, stop):
        value -= first[np.uint64(i)] * second[np.uint64(i)]
    return value
