"""Other sets of mobility classes to try. Each is kept only if the likelihood pays for it."""

from dataclasses import replace

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.tracking.learned.inference import LikelySteps
from linksure.tracking.learned.parameters import Chain, Parameters

_MOST_VELOCITIES = 19
_LEAST_PERSISTENCE = 0.15
_IDLE = 3  # steps
_CLUSTERED_STEPS = 3000


def with_faster_class(parameters: Parameters, factor: float = 3.0) -> Parameters:
    """Add a rare class whose steps are `factor` times those of the fastest."""
    return _split(parameters, parameters.motion.fastest, share=0.1, factors=(1.0, factor**2))


def with_split_class(parameters: Parameters) -> Parameters:
    """Split the commonest class into a slower and a faster half."""
    commonest = int(parameters.motion.share.argmax())
    return _split(parameters, commonest, share=0.6, factors=(0.25, 1.5))


def _split(
    parameters: Parameters, old: int, share: float, factors: tuple[float, float]
) -> Parameters:
    """Class `old` hands `share` of its steps to a new one; `factors` scale their variances."""
    motion, chain = parameters.motion, parameters.chain
    parent = np.append(np.arange(len(motion.share)), old)
    pair = [old, -1]
    part, variance = np.ones(len(parent)), motion.variance[parent]
    part[pair] = 1 - share, share
    wanted = np.outer(factors, motion.unit_variance[old]) - 2 * motion.noise
    variance[pair] = np.maximum(wanted, np.outer(factors, motion.variance[old]) / 2)
    transition = chain.transition[np.ix_(parent, parent)] * part
    transition[np.ix_(pair, pair)] *= 0.3
    transition[pair, pair] += 0.7 * chain.transition[old, old]
    return replace(
        _with_classes(parameters, parent, motion.share[parent] * part, variance),
        chain=Chain(chain.first[parent] * part, transition, chain.death[parent]),
    )


def without_idle_classes(parameters: Parameters, detections: int) -> Parameters:
    """Drop the classes that hardly any step is in: a wide one would cost many candidates."""
    motion, chain = parameters.motion, parameters.chain
    kept = np.flatnonzero(motion.share >= min(_IDLE / detections, motion.share.max()))
    moves, death = chain.transition[np.ix_(kept, kept)], chain.death[kept]
    share = motion.share[kept] / motion.share[kept].sum()
    return replace(
        _with_classes(parameters, kept, share, motion.variance[kept]),
        chain=Chain.of(chain.first[kept], moves, death),
    )


def successive(steps: LikelySteps, detections: int, values: Floats) -> tuple[Floats, Floats]:
    """Per detection, the expected `values` (links, 3) of its incoming and its outgoing step."""
    weighted = (steps.probability[:, None] * values).T
    incoming = np.column_stack([sums_by(steps.target, w, detections) for w in weighted])
    return incoming, np.column_stack([sums_by(steps.source, w, detections) for w in weighted])


def is_persistent(steps: LikelySteps, detections: int) -> bool:
    """Whether successive steps point the same way more than chance would have them."""
    incoming, outgoing = successive(steps, detections, steps.step * np.sqrt(steps.precision))
    products = (incoming * outgoing).sum(axis=1)
    scale = np.sqrt((incoming**2).sum() * (outgoing**2).sum())
    return bool(products.sum() > max(_LEAST_PERSISTENCE * scale, 4 * np.sqrt((products**2).sum())))


def with_directed_classes(parameters: Parameters, steps: LikelySteps) -> Parameters:
    """Add a class for each cluster of steps, with the cluster's mean as its velocity."""
    motion, chain = parameters.motion, parameters.chain
    likely = steps.step[steps.probability >= min(0.5, np.median(steps.probability))]
    count = int(np.clip(np.sqrt(steps.probability.sum()) / 3, 4, _MOST_VELOCITIES))
    sd = motion.typical_sd
    centres, share, spread = _clusters(likely[:: len(likely) // _CLUSTERED_STEPS + 1] / sd, count)
    spread = np.maximum(2 * spread / motion.active.sum(), 0.01)

    old = len(motion.share)
    parent = np.append(np.arange(old), np.full(len(centres), motion.share.argmax()))
    share = np.append(0.1 * motion.share, 0.9 * share)
    variance = np.vstack([motion.variance, np.tile(spread * sd**2, (len(centres), 1))])
    grown = _with_classes(parameters, parent, share, variance.clip(motion.least_variance))
    grown.motion.velocity[old:] = centres * sd
    grown.motion.directed[old:] = True

    moves = np.eye(len(share))
    moves[old:, old:] = np.exp(-((centres[:, None] - centres) ** 2).sum(axis=2) / (4 * spread))
    moves = 0.95 * moves / moves.sum(axis=1, keepdims=True) + 0.05 * share
    return replace(grown, chain=Chain.of(share, moves, chain.death[parent]))


def _clusters(points: Floats, count: int) -> tuple[Floats, Floats, float]:
    """k-means. Returns the centres, their shares, and the median squared distance to them."""
    points = points[np.argsort(np.arctan2(points[:, 1], points[:, 0]), kind="stable")]
    centres = points[((np.arange(count) + 0.5) * len(points) / count).astype(np.int64)]
    for _ in range(10):
        distance = (centres**2).sum(axis=1) - 2 * np.einsum("pd,cd->pc", points, centres)
        nearest = distance.argmin(axis=1)
        members = np.bincount(nearest)
        sums = np.column_stack([sums_by(nearest, axis) for axis in points.T])
        centres = sums[members > 0] / members[members > 0, None]
    spread = np.median(distance.min(axis=1) + (points**2).sum(axis=1))
    return centres, members[members > 0] / len(points), float(spread)


def _with_classes(
    parameters: Parameters, parent: Ints, share: Floats, variance: Floats
) -> Parameters:
    motion = parameters.motion
    return replace(
        parameters,
        motion=replace(
            motion,
            share=share,
            variance=variance,
            velocity=motion.velocity[parent],
            exponent=motion.exponent[parent],
            directed=motion.directed[parent],
        ),
    )
