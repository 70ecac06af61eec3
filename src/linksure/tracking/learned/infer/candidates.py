"""The candidate links, the steps that they would be, and the densities of those steps.

Arcs of one *kind* share a gap, a duration and (to within a fifth) the noise of their two spots,
so each kind's Gaussians are worked out once.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Indices, Ints, kernel, sums_by, vector_kernel
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import Displacement, Pairs
from linksure.tracking.learned.model.classes import Classes

_NOISE_LEVELS = 2.0 ** (np.arange(-5, 21) / 2)
MOST_NOISE = _NOISE_LEVELS[-1]
"""A step's error variance counts as at most so many times a typical spot's."""
_DURATIONS_PER_OCTAVE = 16  # of uneven frames: the durations of one kind agree to 2%
_NEGLIGIBLE = -60.0


class Kinds(NamedTuple):
    """One entry for each kind of arc."""

    gap: Ints
    elapsed: Floats
    noise: Floats
    """Shape (kinds, 3): the two spots' error variances together, over a typical spot's."""


class Candidates(NamedTuple):
    """Detection i has the outgoing arcs ``start[i]`` up to ``start[i + 1]``."""

    start: Ints
    source: Indices
    target: Indices
    kind: Indices
    kinds: Kinds
    step: Floats
    """Shape (1 or 2, arcs, 3), less the displacement of a free particle, and of a stuck one."""


class Moments(NamedTuple):
    """Expected sums over the links, by kind and class."""

    links: Floats
    squares: Floats


def relative_noise(detections: Detections, typical_error: Floats) -> Floats | None:
    """Shape (spots, 3): each spot's error variance over a typical one's, if the table gives any."""
    if detections.error_variance is None or np.isnan(typical_error).all():
        return None
    relative = np.nan_to_num(detections.error_variance / typical_error, nan=1.0)
    return relative.clip(0, MOST_NOISE)


def candidates_of(
    detections: Detections, pairs: Pairs, noise: Floats | None, displacements: list[Displacement]
) -> Candidates:
    """Sort the pairs into kinds, and measure their steps."""
    start = np.zeros(len(detections) + 1, dtype=np.int64)
    np.cumsum(np.bincount(pairs[0], minlength=len(detections)), out=start[1:])
    unmeasured = Candidates(start, *pairs, *_classify(detections, *pairs, noise), np.empty(0))
    return displaced(unmeasured, detections, displacements)


def displaced(
    candidates: Candidates, detections: Detections, displacements: list[Displacement]
) -> Candidates:
    """The same arcs, with their steps under these displacements."""
    _, source, target, kind, kinds, _ = candidates
    step = np.empty((len(displacements), len(source), 3))
    for (path, carried), own in zip(displacements, step, strict=True):
        steady = detections.position - path.take(detections.frame, axis=0)
        _steps(source, target, kind, kinds.gap, steady, carried, own)
    return candidates._replace(step=step)


def _classify(
    detections: Detections, source: Indices, target: Indices, noise: Floats | None
) -> tuple[Indices, Kinds]:
    timeline, frame = detections.timeline, detections.frame
    tick, clock = timeline.tick[frame], timeline.clock[frame]
    traits = [tick.take(target) - tick.take(source)]
    elapsed = None
    if (np.diff(timeline.clock) != np.diff(timeline.tick))[np.diff(timeline.block) == 0].any():
        elapsed = clock.take(target) - clock.take(source)
        level = np.rint(_DURATIONS_PER_OCTAVE * np.log2(elapsed / traits[0])).astype(np.int64)
        traits.append(level - level.min(initial=0))
    if noise is not None:
        edges = _NOISE_LEVELS[1:] / 2**0.25
        for axis in (0, 2):
            traits.append(np.searchsorted(edges, noise[source, axis] + noise[target, axis]))
    shape = [int(trait.max(initial=0)) + 1 for trait in traits]
    code = np.ravel_multi_index(traits, shape) if len(traits) > 1 else traits[0]
    count = np.bincount(code)
    codes = np.flatnonzero(count)
    gaps, *levels = np.unravel_index(codes, shape)
    summed = np.full((len(gaps), 3), 2.0)
    if noise is not None:
        summed = _NOISE_LEVELS[np.column_stack([levels[-2], levels[-2], levels[-1]])]
    mean = (
        gaps.astype(np.float64) if elapsed is None else sums_by(code, elapsed)[codes] / count[codes]
    )
    kinds = Kinds(np.ascontiguousarray(gaps), mean, summed)
    return (np.cumsum(count > 0, dtype=np.int32) - 1).take(code), kinds


def step_weights(candidates: Candidates, classes: Classes, gaps: Floats) -> Floats:
    """Shape (arcs, K): P(the arc's gap) Normal(its step; class k)."""
    mobility, kinds = classes.mobility, candidates.kinds
    variance = mobility.step_variance(kinds.elapsed, kinds.noise)
    log_peak = -0.5 * np.log(2 * np.pi * variance[..., mobility.active]).sum(axis=2)
    log_peak += np.log(gaps)[kinds.gap - 1, None]
    curvature = np.ascontiguousarray(-0.5 * mobility.active / variance)
    weight = np.empty((len(candidates.kind), len(classes.stuck)))
    _log_weights(candidates.kind, candidates.step, classes.stuck, curvature, log_peak, weight)
    return np.exp(weight, out=weight)  # several times as fast as in the kernel


def moments_of(candidates: Candidates, stuck: Flags, arcs: Ints, probability: Floats) -> Moments:
    """Sum the steps of these arcs by their probabilities, of shape (arcs, K)."""
    shape = (len(candidates.kinds.gap), len(stuck))
    sums = Moments(np.zeros(shape), np.zeros((*shape, 3)))
    _sum_steps(candidates.kind, candidates.step, stuck, arcs, probability, sums)
    return sums


@kernel
def _steps(
    source: Indices,
    target: Indices,
    kind: Indices,
    gaps: Ints,
    steady: Floats,
    carried: Floats,
    step: Floats,
) -> None:
    known = carried.shape[1]
    for a in range(len(source)):
        i, j, gap = source[a], target[a], gaps[kind[a]]
        for axis in range(3):
            step[a, axis] = steady[j, axis] - steady[i, axis]
            if known:
                step[a, axis] -= carried[i, min(gap, known) - 1, axis] * gap / min(gap, known)


@vector_kernel
def _log_weights(
    kind: Indices, step: Floats, stuck: Flags, curvature: Floats, log_peak: Floats, weight: Floats
) -> None:
    for k in range(len(stuck)):
        own = step[int(stuck[k])]
        for a in range(len(kind)):
            q = np.uint32(kind[a])
            power = (
                curvature[q, k, 0] * own[a, 0] ** 2
                + curvature[q, k, 1] * own[a, 1] ** 2
                + curvature[q, k, 2] * own[a, 2] ** 2
            )
            weight[a, k] = log_peak[q, k] + max(power, _NEGLIGIBLE)


@vector_kernel
def _sum_steps(
    kind: Indices, step: Floats, stuck: Flags, arcs: Ints, probability: Floats, sums: Moments
) -> None:
    links, squares = sums
    for k in range(len(stuck)):
        own = step[int(stuck[k])]
        for n in range(len(arcs)):
            a, p = np.uint64(arcs[n]), probability[n, k]
            q = np.uint32(kind[a])
            links[q, k] += p
            squares[q, k, 0] += p * own[a, 0] ** 2
            squares[q, k, 1] += p * own[a, 1] ** 2
            squares[q, k, 2] += p * own[a, 2] ** 2
