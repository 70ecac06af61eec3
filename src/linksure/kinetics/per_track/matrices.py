"""Vectors and matrices of the plane as tuples, which a kernel keeps in registers."""

from linksure.kernels import kernel

Vector = tuple[float, float]
Matrix = tuple[float, float, float, float]
"""Row by row."""


@kernel
def plus(a: Matrix, b: Matrix, weight: float) -> Matrix:
    """a + weight b"""
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2], a[3] + weight * b[3]


@kernel
def scaled(a: Matrix, factor: float) -> Matrix:
    """factor a"""
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3]


@kernel
def times(a: Matrix, b: Matrix) -> Matrix:
    """a b"""
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@kernel
def carried(a: Matrix, covariance: Matrix) -> Matrix:
    """a covariance a'"""
    return times(times(a, covariance), (a[0], a[2], a[1], a[3]))


@kernel
def inverse(a: Matrix) -> Matrix:
    """a^-1"""
    return scaled((a[3], -a[1], -a[2], a[0]), 1 / (a[0] * a[3] - a[1] * a[2]))


@kernel
def affine(a: Matrix, v: Vector, shift: Vector) -> Vector:
    """a v + shift"""
    return a[0] * v[0] + a[1] * v[1] + shift[0], a[2] * v[0] + a[3] * v[1] + shift[1]
