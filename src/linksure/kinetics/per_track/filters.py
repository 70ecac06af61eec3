"""Kalman filters for the two models of a track.

A filter turns a track into independent Gaussian innovations, given its first point. Times are in
frames. The length of the parameter vector tells the models apart:

- the linear SDE ``dr = (a + M r) dt + sqrt(2 D) dW``, seen with noise of covariance R, has
  Dxx, Dxy, Dyy, Rxx, Rxy, Ryy, ax, ay, Mxx, Mxy, Myx, Myy. The paper's force is
  ``A + B r = D^-1 (a + M r)``, in units of kT;
- free diffusion has D, the noise variance along x and y, and in 3D that along z.
"""

import math
from typing import NamedTuple

from linksure.kernels import Floats, kernel
from linksure.kinetics.per_track.matrices import (
    Matrix,
    Vector,
    affine,
    carried,
    inverse,
    plus,
    scaled,
    times,
)

SDE_PARAMETERS = 12

_SERIES_TERMS = 12
_SERIES_RANGE = 0.125  # of |M| t: the terms above then leave an error under 1e-16
_MOST_DOUBLINGS = 80


class Track(NamedTuple):
    """One track, as the filters read it."""

    duration: Floats
    """Shape (points - 1,)."""
    position: Floats
    """Shape (points, axes)."""
    blur: float
    """Motion blur lowers the noise variance by ``blur * D``."""


@kernel
def innovations(parameters: Floats, track: Track, out: Floats) -> None:
    """Fill `out`, shaped (steps * axes, 2), with each innovation and its variance."""
    if len(parameters) == SDE_PARAMETERS:
        _filter_sde(parameters, track, out)
    else:
        _filter_free(parameters, track, out)


@kernel
def deviance(out: Floats) -> float:
    """-2 log likelihood of these innovations: the sum of ``e^2 / S + log(2 pi S)``."""
    total = 0.0
    for i in range(len(out)):
        total += out[i, 0] ** 2 / out[i, 1] + math.log(2 * math.pi * out[i, 1])
    return total


@kernel
def _filter_free(parameters: Floats, track: Track, out: Floats) -> None:
    steps, axes = len(track.duration), track.position.shape[1]
    diffusion = parameters[0]
    for axis in range(axes):
        noise = parameters[1 + axis // 2] - track.blur * diffusion
        mean, variance = track.position[0, axis], noise
        for i in range(steps):
            seen = track.position[i + 1, axis]
            error, spread = seen - mean, variance + 2 * diffusion * track.duration[i] + noise
            out[axes * i + axis, 0], out[axes * i + axis, 1] = error, spread
            mean, variance = seen - noise / spread * error, noise - noise**2 / spread


@kernel
def _filter_sde(p: Floats, track: Track, out: Floats) -> None:
    """The innovation along y is taken given that along x, which makes the two independent."""
    diffusion = (p[0], p[1], p[1], p[2])
    noise = plus((p[3], p[4], p[4], p[5]), diffusion, -track.blur)
    velocity, rate = (p[6], p[7]), (p[8], p[9], p[10], p[11])
    first = _transition(diffusion, velocity, rate, track.duration[0])
    mean, covariance = (track.position[0, 0], track.position[0, 1]), noise
    for i in range(len(track.duration)):
        decay, shift, spread = first
        if track.duration[i] != track.duration[0]:
            decay, shift, spread = _transition(diffusion, velocity, rate, track.duration[i])
        mean = affine(decay, mean, shift)
        total = plus(plus(carried(decay, covariance), spread, 1.0), noise, 1.0)
        seen = (track.position[i + 1, 0], track.position[i + 1, 1])
        miss = (mean[0] - seen[0], mean[1] - seen[1])
        slope = total[1] / total[0]
        out[2 * i, 0], out[2 * i, 1] = miss[0], total[0]
        out[2 * i + 1, 0], out[2 * i + 1, 1] = (
            miss[1] - slope * miss[0],
            total[3] - slope * total[1],
        )
        doubt = times(noise, inverse(total))
        mean, covariance = affine(doubt, miss, seen), plus(noise, times(doubt, noise), -1.0)


@kernel
def _transition(
    diffusion: Matrix, velocity: Vector, rate: Matrix, duration: float
) -> tuple[Matrix, Vector, Matrix]:
    """F, c and Q of the exact step ``r -> F r + c + N(0, Q)``, by series and then doubling.

    ``F = exp(M t)``; c and Q are the integrals of ``F a`` and of ``2 F D F'`` up to t.
    """
    size = abs(rate[0]) + abs(rate[1]) + abs(rate[2]) + abs(rate[3])
    doublings = 0
    while size * duration > _SERIES_RANGE and doublings < _MOST_DOUBLINGS:
        duration /= 2
        doublings += 1
    power = decay = (1.0, 0.0, 0.0, 1.0)
    integral = scaled(power, duration)
    term = spread = scaled(diffusion, 2 * duration)
    for k in range(1, _SERIES_TERMS):
        power = scaled(times(rate, power), duration / k)
        half = scaled(times(rate, term), duration / (k + 1))
        term = (2 * half[0], half[1] + half[2], half[1] + half[2], 2 * half[3])
        decay, spread = plus(decay, power, 1.0), plus(spread, term, 1.0)
        integral = plus(integral, power, duration / (k + 1))
    shift = affine(integral, velocity, (0.0, 0.0))
    for _ in range(doublings):
        shift, spread = affine(decay, shift, shift), plus(carried(decay, spread), spread, 1.0)
        decay = times(decay, decay)
    return decay, shift, spread
