"""The steps that candidate links would be: their densities, and their sums for learning.

Arcs of one *kind* share a gap, a duration and (to within a fifth) the noise of their two spots,
so each kind's Gaussians are worked out once.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, vector_kernel
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.parameters import Parameters
from linksure.tracking.learned.propagation import Arcs, Messages

_NOISE_LEVELS = 2.0 ** (np.arange(-5, 12) / 2)
_NEGLIGIBLE = -60.0


class Kinds(NamedTuple):
    """One entry for each kind of arc."""

    gap: Ints
    elapsed: Ints
    noise: Floats
    """Shape (kinds, 3): the two spots' error variances together, over a typical spot's."""


class Steps(NamedTuple):
    """One entry for each arc."""

    source: Indices
    target: Indices
    kind: Indices
    position: Floats
    """Of each detection, less the drift."""


class Moments(NamedTuple):
    """Expected sums over the links, by kind and class, of powers of (step - mean step)."""

    count: Floats  # type: ignore[assignment]
    first: Floats
    second: Floats


def relative_noise(clip: Clip, typical_error: Floats) -> Floats | None:
    """Shape (spots, 3): each spot's error variance over a typical one's, if the table gives any."""
    if clip.error_variance is None or np.isnan(typical_error).all():
        return None
    return np.nan_to_num(clip.error_variance / typical_error, nan=1.0).clip(0, _NOISE_LEVELS[-1])


def classify(
    clip: Clip, source: Indices, target: Indices, noise: Floats | None
) -> tuple[Indices, Kinds]:
    """Each arc's kind, and the kinds that occur."""
    tick, time = clip.timeline.tick[clip.frame], clip.timeline.time[clip.frame]
    gap = tick[target] - tick[source]
    traits = [gap, time[target] - time[source] - gap]
    if noise is not None:
        edges = _NOISE_LEVELS[1:] / 2**0.25
        for axis in (0, 2):
            traits.append(np.searchsorted(edges, noise[source, axis] + noise[target, axis]))
    shape = [int(trait.max(initial=0)) + 1 for trait in traits]
    code = np.ravel_multi_index(traits, shape)
    occurs = np.bincount(code) > 0
    gaps, dropped, *levels = np.unravel_index(np.flatnonzero(occurs), shape)
    if levels:
        summed = _NOISE_LEVELS[np.column_stack([levels[0], levels[0], levels[1]])]
    else:
        summed = np.full((len(gaps), 3), 2.0)
    return (np.cumsum(occurs, dtype=np.int32) - 1)[code], Kinds(gaps, gaps + dropped, summed)


def weigh(steps: Steps, kinds: Kinds, parameters: Parameters, weight: Floats) -> None:
    """Set ``weight[a, k]`` to P(the arc's gap) Normal(its step; class k)."""
    motion = parameters.motion
    variance = motion.step_variance(kinds.elapsed, kinds.noise)
    log_peak = -0.5 * np.log(2 * np.pi * variance[..., motion.active]).sum(axis=2)
    log_peak += np.log(parameters.gaps)[kinds.gap - 1, None]
    curvature = np.ascontiguousarray(-0.5 * motion.active / variance)
    _log_weights(steps, mean_steps(kinds, parameters), curvature, log_peak, weight)
    np.exp(weight, out=weight)  # several times as fast as in the kernel


def moments(
    steps: Steps, kinds: Kinds, parameters: Parameters, arcs: Arcs, messages: Messages
) -> Moments:
    """Sum the steps by their probabilities under `messages`."""
    mean = mean_steps(kinds, parameters)
    sums = Moments(np.zeros(mean.shape[:2]), np.zeros(mean.shape), np.zeros(mean.shape))
    _sum_steps(steps, mean, arcs.weight, messages, sums)
    return sums


def mean_steps(kinds: Kinds, parameters: Parameters) -> Floats:
    """Shape (kinds, K, 3)."""
    return np.asarray(kinds.elapsed[:, None, None] * parameters.motion.velocity)


@vector_kernel
def _log_weights(
    steps: Steps, mean: Floats, curvature: Floats, log_peak: Floats, weight: Floats
) -> None:
    source, target, kinds, position = steps
    for a in range(len(source)):
        i, j, kind = source[a], target[a], kinds[a]
        dx = position[j, 0] - position[i, 0]
        dy = position[j, 1] - position[i, 1]
        dz = position[j, 2] - position[i, 2]
        for k in range(weight.shape[1]):
            power = (
                curvature[kind, k, 0] * (dx - mean[kind, k, 0]) ** 2
                + curvature[kind, k, 1] * (dy - mean[kind, k, 1]) ** 2
                + curvature[kind, k, 2] * (dz - mean[kind, k, 2]) ** 2
            )
            weight[a, k] = log_peak[kind, k] + max(power, _NEGLIGIBLE)


@vector_kernel
def _sum_steps(
    steps: Steps, mean: Floats, weight: Floats, messages: Messages, sums: Moments
) -> None:
    """P(arc a is on in class k) = onward weight backward from_source / the target's total."""
    source, target, kinds, position = steps
    count, first, second = sums
    for a in range(len(source)):
        i, j, kind = source[a], target[a], kinds[a]
        scale = messages.from_source[a] / messages.total[j]
        for k in range(weight.shape[1]):
            probability = messages.onward[i, k] * weight[a, k] * messages.backward[j, k] * scale
            if probability > 1e-6:
                count[kind, k] += probability
                for axis in range(3):
                    residual = position[j, axis] - position[i, axis] - mean[kind, k, axis]
                    first[kind, k, axis] += probability * residual
                    second[kind, k, axis] += probability * residual * residual
