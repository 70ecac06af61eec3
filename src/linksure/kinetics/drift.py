"""The motion that all spots share, found from the links and taken out of their steps.

The mean step is taken over the whole movie, then over ever shorter runs of frames. A level counts
only if its means scatter more than chance explains, and is then shrunk to the share that chance
does not. Subtracting a mean of n steps takes 1/n of each step's own variance with it, so the steps
are stretched to give that back: few particles a frame do not lower D.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.kinetics.motion import Motion

_RUNS = (1024, 256, 64, 16, 4, 1)  # in frames
_FALSE_ALARM = 1e-3  # per level


class Steadied(NamedTuple):
    """A `Motion` without its drift."""

    step: Floats
    """Per link."""
    offset: Floats
    """Per link: how far the drift had come by its first frame."""
    velocity: Floats
    """The mean of the drift, per frame."""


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
    residual = _without_outliers(step, weight)
    mean, leverage = np.zeros((len(time), step.shape[1])), np.zeros(len(time))
    for run in (int(time[-1]) + 1, *(run for run in _RUNS if run <= time[-1])):
        group = np.unique(time // run, return_inverse=True)[1]
        shared, taken = _shrunk_means(residual, weight, group[start], int(group[-1]) + 1)
        residual = residual - shared[group[start]]
        mean += shared[group]
        leverage = np.maximum(leverage, taken[group])
    return mean, leverage


def _without_outliers(step: Floats, weight: Floats) -> Floats:
    """Pull in the steps that stray over twice as far as 95% of them do."""
    centre = np.median(step[weight >= weight.max() / 2], axis=0)
    length = np.linalg.norm(step - centre, axis=1)
    order = np.argsort(length)
    below = np.cumsum(weight[order])
    limit = 2 * length[order[np.searchsorted(below, 0.95 * below[-1])]]
    pull = np.divide(limit, length, out=np.ones_like(length), where=length > limit)
    return np.asarray(centre + (step - centre) * pull[:, None])


def _shrunk_means(step: Floats, weight: Floats, group: Ints, groups: int) -> tuple[Floats, Floats]:
    """A one-way analysis of variance: each group's predicted mean, and its leverage."""
    from scipy.special import fdtri

    axes = step.shape[1]
    count = np.bincount(group, weight, groups)
    total = np.column_stack([np.bincount(group, weight * along, groups) for along in step.T])
    full = count > 1.5
    nothing = np.zeros((groups, axes)), np.zeros(groups)
    if not full.any():
        return nothing
    explained = (total[full] ** 2).sum(axis=1) @ (1 / count[full])
    spare = (count[full] - 1).sum()
    within = max((weight * full[group]) @ (step**2).sum(axis=1) - explained, 0) / spare
    between = explained / full.sum()
    if between <= within * fdtri(axes * full.sum(), axes * spare, 1 - _FALSE_ALARM):
        return nothing
    gain = 1 / np.maximum(count + count[full].mean() * within / (between - within), 1.5)
    return total * gain[:, None], gain
