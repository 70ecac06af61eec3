"""The motion that all spots share, from the steps of their links. This is its one estimator.

It is a nested analysis of variance, equation (13). The mean velocity is taken in each frame, then
over ever longer runs of frames, and last over the movie. A level counts if its means scatter more
than those of the separate tracks within it explain, and is shrunk to the share that they do not.
So a few particles that each keep their own direction are not taken for a moving stage. A frame far
outside that scatter is a jolt, and keeps its own mean.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by

DIRECTIONS = (slice(0, 2), slice(2, 3))
"""x and y are judged together, and z apart: it may have a unit of its own."""

_RUNS = (1, 4, 16, 64, 256, 1024)  # in frames
_LEAST_FREEDOM = 20
_FALSE_ALARM = 1e-3  # per level
_JOLT = 30.0  # a chi-square of two degrees of freedom passes it once in three million frames
_FEWEST_FOR_JOLT = 3  # links


class Velocities(NamedTuple):
    """One entry for each link."""

    velocity: Floats
    """Shape (links, axes)."""
    probability: Floats
    precision: Floats
    """Of the velocity, up to a factor."""
    frame: Ints
    """The frame that it starts in, as an index."""
    track: Ints


class SharedVelocity(NamedTuple):
    """One entry for each frame."""

    velocity: Floats
    """Shape (frames, axes)."""
    error_variance: Floats
    """The variance that the links' own steps have put into `velocity`, per axis."""
    price: float
    """The log likelihood that so free a path would gain from steps that share nothing."""
    shake: float
    """The variance of the velocity from frame to frame, jolts apart."""


class _Level(NamedTuple):
    """For each frame, the mean velocity and the weight of the run that holds it."""

    mean: Floats
    weight: Floats
    runs: int
    """Those that hold a link."""


def shared_velocity(links: Velocities, time: Ints) -> SharedVelocity:
    """The velocity that all share in each frame. `time` numbers the frames from 0."""
    weight = links.probability * links.precision
    frames = _level(*_sums(links.frame, weight, links.velocity, len(time)), np.arange(len(time)))
    if frames.runs == 0:
        return SharedVelocity(frames.mean, frames.weight, 0.0, 0.0)
    jolts, scatter = _jolts(links, weight, frames)
    calm = np.flatnonzero(~jolts[links.frame])
    calm = calm[np.argsort(links.track[calm] * len(time) + links.frame[calm], kind="stable")]
    fit = _shrunk(Velocities._make(values.take(calm, axis=0) for values in links), time)
    fit.velocity[jolts] = frames.mean[jolts]
    fit.error_variance[jolts] = scatter[jolts] / frames.weight[jolts]
    return fit._replace(price=fit.price + _JOLT / 2 * jolts.sum())


def _jolts(links: Velocities, weight: Floats, frames: _Level) -> tuple[Flags, Floats]:
    """The frames whose mean is far from the median frame's, by their own scatter and by that of
    the other frames' means; and each frame's own scatter, per axis and unit of weight."""
    count, axes = sums_by(links.frame, links.probability, len(frames.weight)), frames.mean.shape[1]
    residual = links.velocity - frames.mean.take(links.frame, axis=0)
    squares = sums_by(links.frame, weight * np.einsum("ld,ld->l", residual, residual), len(count))
    scatter = squares / axes / np.maximum(count - 1, 1)
    judged = count > _FEWEST_FOR_JOLT - 0.5
    if judged.sum() < 3:
        return np.zeros(len(count), dtype=np.bool_), scatter
    stray = frames.weight * ((frames.mean - np.median(frames.mean[judged], axis=0)) ** 2).sum(1)
    usual = max(np.median(stray[judged]) / (axes - 2 / 3), np.median(scatter[judged]))
    return judged & (stray > _JOLT * np.maximum(scatter, usual)), scatter


def _shrunk(links: Velocities, time: Ints) -> SharedVelocity:
    """`links` are in order of track, and then of frame."""
    from scipy.special import fdtri

    axes, count = links.velocity.shape[1], len(time)
    weight, pull = _sums(links.frame, links.probability * links.precision, links.velocity, count)
    spans = (*(run for run in _RUNS if run <= time[-1]), int(time[-1]) + 1)
    runs = [np.unique(time // span, return_inverse=True)[1] for span in spans]
    levels = [_level(weight, pull, run) for run in runs]
    levels.append(_Level(np.zeros((count, axes)), np.full(count, np.inf), 0))

    velocity, error = np.zeros((count, axes)), np.zeros(count)
    rivalry = _between_rivals(links)
    excess = price = shake = within = freedom = 0.0
    for run, (level, coarser) in zip(runs, pairwise(levels), strict=True):
        own, own_freedom = _between_tracks(links, run, level)
        own += rivalry
        if own_freedom >= 1 and (own_freedom >= _LEAST_FREEDOM or own > within):
            within = own
        freedom = max(freedom, own_freedom)
        detail, details = level.mean - coarser.mean, level.runs - coarser.runs
        if freedom < _LEAST_FREEDOM or details == 0:
            continue
        between = float((weight * (detail**2).sum(axis=1)).sum()) / details / axes
        # Once a level drifts, each coarser one is taken to drift as much or more.
        if excess or between > within * fdtri(axes * details, axes * freedom, 1 - _FALSE_ALARM):
            excess = max(excess, between - within)
            variance = excess * level.runs / weight.sum()
            signal = variance * level.weight
            gain = np.divide(signal, signal + within, out=np.zeros(count), where=signal > 0)
            inverse = np.divide(1, level.weight, out=np.zeros(count), where=signal > 0)
            velocity += gain[:, None] * detail
            error += gain * within * (inverse - 1 / np.maximum(coarser.weight, 1e-300)).clip(0)
            occam = -0.5 * axes * np.log(1 - gain.clip(0, 1 - 1e-9))
            price += float((occam * weight * inverse).sum())
            shake += variance * (coarser.runs > 0)
    return SharedVelocity(velocity, error, price, float(shake))


def _sums(group: Ints, weight: Floats, values: Floats, groups: int) -> tuple[Floats, Floats]:
    pull = [sums_by(group, weight * column, groups) for column in values.T]
    return sums_by(group, weight, groups), np.column_stack(pull)


def _level(weight: Floats, pull: Floats, run: Ints) -> _Level:
    total = sums_by(run, weight)
    mean = np.column_stack([sums_by(run, column) for column in pull.T])
    mean /= np.where(total > 0, total, 1)[:, None]
    return _Level(mean[run], total[run], int(np.count_nonzero(total)))


def _between_rivals(links: Velocities) -> float:
    """The variance among the rival steps of one spot, per axis and unit of weight. Their mean
    scatters less than a step does, but proves no more."""
    new = (np.diff(links.frame, prepend=-1) != 0) | (np.diff(links.track, prepend=-1) != 0)
    spot, weight = np.cumsum(new) - 1, links.probability * links.precision
    total, pull = _sums(spot, weight, links.velocity, 0)
    squares = np.einsum("l,ld,ld->", weight, links.velocity, links.velocity)
    squares -= np.einsum("s,sd,sd->", 1 / np.maximum(total, 1e-300), pull, pull)
    return max(float(squares / pull.shape[1] / links.probability.sum()), 0.0)


def _between_tracks(links: Velocities, run: Ints, level: _Level) -> tuple[float, float]:
    """The variance of the tracks' means about their run's, per axis and unit of weight, and its
    degrees of freedom."""
    of_link = run[links.frame]
    new = (np.diff(of_link, prepend=-1) != 0) | (np.diff(links.track, prepend=-1) != 0)
    unit, first = np.cumsum(new) - 1, links.frame[new]
    weight, pull = _sums(unit, links.probability * links.precision, links.velocity, len(first))
    apart = pull - weight[:, None] * level.mean.take(first, axis=0)
    squares = (np.einsum("ud,ud->u", apart, apart) / np.maximum(weight, 1e-300)).sum()
    tracks = sums_by(run[first], np.minimum(sums_by(unit, links.probability), 1))
    freedom = float((tracks - 1).clip(0).sum())
    return float(squares / pull.shape[1] / max(freedom, 1)), freedom
