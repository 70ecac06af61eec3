"""The motion that all spots share, found from the links and taken out of their steps.

A nested analysis of variance: the mean step is taken in each frame, then over ever longer runs of
frames. Drift starts at the first level whose means scatter more than chance explains, and each
level is shrunk to the share that chance does not. Subtracting a mean of n steps takes 1/n of each
step's own variance with it, so the steps are stretched to give that back: few particles a frame do
not lower D.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, one_blas_thread
from linksure.kinetics.motion import Motion, rows_summed

_RUNS = (1, 4, 16, 64, 256, 1024)  # in frames
_LEAST_FREEDOM = 20
_FALSE_ALARM = 1e-3  # per level


class Steadied(NamedTuple):
    """A `Motion` without its drift."""

    step: Floats
    """Per link."""
    offset: Floats
    """Per link: how far the drift had come by its first frame."""
    velocity: Floats
    """The mean of the drift, per frame."""


class _Level(NamedTuple):
    """For each frame, the mean step and the number of links in the run that holds it."""

    mean: Floats
    links: Floats
    groups: int
    """The runs that hold a link."""


@one_blas_thread()
def steady(motion: Motion, *, subtract_drift: bool) -> Steadied:
    """The steps of `motion`, without its drift if that is asked for."""
    step = motion.step
    if not subtract_drift:
        return Steadied(step, np.zeros_like(step), np.zeros(step.shape[1]))
    frames, index = np.unique(motion.frame, return_inverse=True)
    start, end = index[motion.source], index[motion.target]
    duration = motion.usual_duration()
    usual = motion.duration == duration
    mean, leverage = _mean_steps(
        step[usual], motion.probability[usual], start[usual], (frames - frames[0]) // duration
    )
    path = np.zeros_like(mean)
    path[1:] = np.cumsum(mean[:-1] / duration * np.diff(frames)[:, None], axis=0)
    step = (step - (path[end] - path[start])) / np.sqrt(1 - leverage[start, None])
    return Steadied(step, path[start], path[-1] / (frames[-1] - frames[0]))


def _mean_steps(step: Floats, weight: Floats, start: Ints, time: Ints) -> tuple[Floats, Floats]:
    """For each frame: the shared step, and the share of a step's variance that goes with it."""
    from scipy.special import fdtri

    step, axes = _without_outliers(step, weight), step.shape[1]
    runs = (*(run for run in _RUNS if run <= time[-1]), int(time[-1]) + 1)
    levels = [_level(step, weight, start, time // run) for run in runs]
    levels.append(_Level(np.zeros((len(time), axes)), np.full(len(time), np.inf), 0))
    mean, leverage = np.zeros((len(time), axes)), np.zeros(len(time))
    within = freedom = excess = 0.0
    for level, coarser in pairwise(levels):
        if freedom < _LEAST_FREEDOM:
            within, freedom = _scatter(step, weight, start, level)
        detail, details = level.mean - coarser.mean, level.groups - coarser.groups
        if freedom < _LEAST_FREEDOM or details == 0:
            continue
        between = weight @ (detail[start] ** 2).sum(axis=1) / details
        # Once a level drifts, each coarser one is taken to drift as much or more.
        if excess or between > within * fdtri(axes * details, axes * freedom, 1 - _FALSE_ALARM):
            excess = max(excess, between - within)
            signal = excess * level.links * level.groups / weight.sum()
            gain = np.divide(signal, signal + within, out=np.zeros_like(signal), where=signal > 0)
            mean += gain[:, None] * detail
            leverage += gain * (1 / level.links.clip(1) - 1 / coarser.links.clip(1))
    return mean, leverage.clip(0, 0.99)


def _without_outliers(step: Floats, weight: Floats) -> Floats:
    """Pull in the steps that stray over twice as far as 95% of them do."""
    centre = np.median(step[weight >= weight.max() / 2], axis=0)
    length = np.linalg.norm(step - centre, axis=1)
    order = np.argsort(length)
    below = np.cumsum(weight[order])
    limit = 2 * length[order[np.searchsorted(below, 0.95 * below[-1])]]
    pull = np.divide(limit, length, out=np.ones_like(length), where=length > limit)
    return np.asarray(centre + (step - centre) * pull[:, None])


def _level(step: Floats, weight: Floats, start: Ints, run: Ints) -> _Level:
    group = np.unique(run, return_inverse=True)[1]
    sums = rows_summed(group[start], np.column_stack([weight, weight[:, None] * step]), len(run))
    count = sums[:, 0]
    mean = sums[:, 1:] / np.where(count > 0, count, 1)[:, None]
    return _Level(mean[group], count[group], int(np.count_nonzero(count)))


def _scatter(step: Floats, weight: Floats, start: Ints, level: _Level) -> tuple[float, float]:
    """The variance of the steps about their own run's mean, and its degrees of freedom."""
    count = level.links[start]
    weight = weight * (count > 1.5)
    freedom = float(weight @ (1 - 1 / count))
    return weight @ ((step - level.mean[start]) ** 2).sum(axis=1) / max(freedom, 1), freedom
