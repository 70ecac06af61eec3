"""Expectation-maximisation: the parameters under which the current soft links are likeliest.

Every estimate carries a prior worth a link or two, which decides only in very small movies.
"""

from dataclasses import replace

import numpy as np

from linksure.kernels import Floats, vector_kernel
from linksure.tracking.learned.inference import Inference
from linksure.tracking.learned.origins import with_shares
from linksure.tracking.learned.parameters import Chain, Motion, Parameters
from linksure.tracking.learned.propagation import Ends, Messages, arc_probability
from linksure.tracking.learned.steps import Kinds, Moments, moments

_NOISE_FACTORS = np.linspace(0.02, 2.5, 63)
_NOISE_DOUBT = 0.25
_EXPONENTS = np.linspace(0, 2.5, 26)
_EXPONENT_DOUBT = 0.2
_NO_GAIN = 1e-4  # log likelihood per detection
_REGATE = 1.5  # the growth of a common class's variance that calls for new candidates
_COMMON = 0.003
_MUCH_DOUBT = 0.03
_HASTE = 1.6


def improve(inference: Inference, rounds: int) -> float:
    """Iterate for `rounds`, or until a round gains next to nothing. Returns the log likelihood."""
    likelihood = -np.inf
    for done in range(rounds):
        better = _maximise(inference)
        if 0 < done < rounds - 1:
            better = _hastened(inference.parameters, better)
        inference.parameters = better
        growth = better.motion.unit_variance / inference.connected_for.unit_variance
        growth = growth[better.motion.share >= min(_COMMON, better.motion.share.max())]
        if not _REGATE**-2 < growth.max() < _REGATE:
            inference.connect()
        else:
            inference.update(1)
        before, likelihood = likelihood, inference.log_likelihood()
        if abs(likelihood - before) < _NO_GAIN * len(inference.clip):
            break
    return likelihood


def improve_maps(inference: Inference) -> None:
    """Refit where and when detections appear, at the sharpness that held-out ones prefer."""
    arrivals = inference.arrivals()
    inference.parameters = inference.origins.with_best_smoothing(arrivals, inference.parameters)
    inference.origins = inference.origins.refitted(arrivals, inference.parameters)
    inference.update(1, reweigh=False)


def correct(inference: Inference) -> None:
    """One last step, from the true probabilities. The messages are too sure of short links, and
    so in a crowd they leave the steps a little short and the gaps a little rare."""
    believed = arc_probability(inference.messages)
    if (believed * (1 - believed)).sum() < _MUCH_DOUBT * believed.sum():
        return
    inference.add_skips()
    messages, old = inference.messages, inference.parameters
    scale = inference.probabilities() / np.maximum(arc_probability(messages), 1e-300)
    scaled = messages._replace(from_source=messages.from_source * scale)
    sums = moments(inference.steps, inference.kinds, old, inference.arcs, scaled)
    new = replace(
        old, motion=_motion(old.motion, inference.kinds, sums), gaps=_gaps(inference, sums)
    )
    inference.parameters = _hastened(old, new)


def _maximise(inference: Inference) -> Parameters:
    """One step."""
    parameters, kinds = inference.parameters, inference.kinds
    sums = moments(inference.steps, kinds, parameters, inference.arcs, inference.messages)
    motion = _motion(parameters.motion, kinds, sums)
    return replace(
        with_shares(inference.arrivals(), parameters),
        motion=motion,
        chain=_chain(inference, motion.share),
        gaps=_gaps(inference, sums),
    )


def _hastened(old: Parameters, new: Parameters) -> Parameters:
    """Go further in the direction of the step, in the parameters that converge slowly."""

    def further(before: Floats | float, after: Floats | float) -> Floats:
        return np.asarray(after * np.clip(after / before, 0.5, 2) ** (_HASTE - 1))

    gaps = further(old.gaps, new.gaps)
    death = further(old.chain.death, new.chain.death).clip(0, (1 + new.chain.death) / 2)
    return replace(
        new,
        gaps=gaps / gaps.sum(),
        chain=Chain.of(new.chain.first, new.chain.transition, death),
        births=new.births._replace(share=float(further(old.births.share, new.births.share))),
        clutter=new.clutter._replace(share=float(further(old.clutter.share, new.clutter.share))),
    )


def _motion(motion: Motion, kinds: Kinds, sums: Moments) -> Motion:
    links = sums.count.sum(axis=0)
    count, elapsed = sums.count[..., None], kinds.elapsed[:, None, None]
    variance = motion.step_variance(kinds.elapsed, kinds.noise)
    pull = (sums.first * elapsed / variance).sum(axis=0)
    stiffness = (count * elapsed**2 / variance).sum(axis=0) + 1 / motion.unit_variance
    motion = replace(
        motion,
        share=(links + 0.1) / (links + 0.1).sum(),
        velocity=motion.velocity + motion.directed[:, None] * pull / stiffness,
    )
    motion = _variances(motion, kinds, count, sums.second)
    return _exponents(motion, kinds, count, sums.second) if (kinds.elapsed > 1).any() else motion


def _variances(motion: Motion, kinds: Kinds, count: Floats, second: Floats) -> Motion:
    """A scoring step: regress the squared steps on t^exponent and on the spots' noise, with
    weights 1 / (2 variance^2). The noise is searched on a grid, since variances have a floor."""
    weight = 0.5 / motion.step_variance(kinds.elapsed, kinds.noise) ** 2
    growth = (kinds.elapsed[:, None].astype(np.float64) ** motion.exponent)[..., None]
    noise, prior = kinds.noise[:, None], 0.5 / motion.unit_variance**2
    gg = (weight * count * growth**2).sum(axis=0) + prior
    gn = (weight * count * growth * noise).sum(axis=0) + 2 * prior
    nn = (weight * count * noise**2).sum(axis=0) + 4 * prior
    gs = (weight * second * growth).sum(axis=0) + prior * motion.unit_variance
    ns = (weight * second * noise).sum(axis=0) + 2 * prior * motion.unit_variance

    tried = _NOISE_FACTORS[:, None, None] * motion.expected_noise
    variance = np.maximum((gs - tried * gn) / gg, motion.least_variance)
    misfit = variance * (variance * gg + 2 * tried * gn - 2 * gs) + tried * (tried * nn - 2 * ns)
    misfit = (
        motion.active * misfit.sum(axis=1) + ((_NOISE_FACTORS[:, None] - 1) / _NOISE_DOUBT) ** 2
    )
    misfit[:, :2] = misfit[:, :2].sum(axis=1, keepdims=True)
    best = misfit.argmin(axis=0)
    fitted = variance[best, :, np.arange(3)].T
    if motion.active[:2].all():
        fitted = _round_unless_proven(fitted, gg)
    return replace(motion, variance=fitted, noise=_NOISE_FACTORS[best] * motion.expected_noise)


def _round_unless_proven(variance: Floats, information: Floats) -> Floats:
    """Give x and y one variance, except in classes where they differ by over four errors."""
    lateral = variance[:, :2]
    differ = np.diff(lateral)[:, 0] ** 2 > 16 * (1 / information[:, :2]).sum(axis=1)
    pooled = np.where(differ[:, None], lateral, lateral.mean(axis=1, keepdims=True))
    return np.column_stack([pooled, variance[:, 2]])


def _exponents(motion: Motion, kinds: Kinds, count: Floats, second: Floats) -> Motion:
    """For each class, the likeliest exponent on a grid. Kinds of one duration are pooled."""
    elapsed, duration = np.unique(kinds.elapsed, return_inverse=True)
    pool = np.equal.outer(np.arange(len(elapsed)), duration)
    active = motion.active
    links = np.einsum("eq,qkd->ekd", pool, count)
    squares = np.einsum("eq,qkd->ekd", pool, second[..., active])
    noise = np.einsum("eq,qkd->ekd", pool, count * (kinds.noise * motion.noise)[:, None, active])
    growth = elapsed[:, None, None] ** _EXPONENTS[:, None, None, None]
    variance = growth * motion.variance[:, active] + noise / (links + 1e-12)
    misfit = (links * np.log(variance) + squares / variance).sum(axis=(1, 3))
    misfit += ((_EXPONENTS[:, None] - 1) / _EXPONENT_DOUBT) ** 2
    return replace(motion, exponent=_EXPONENTS[misfit.argmin(axis=0)])


def _chain(inference: Inference, share: Floats) -> Chain:
    chain, classes = inference.parameters.chain, len(share)
    sums = np.zeros((classes + 1, classes + 2))
    _sum_transitions(inference.messages, inference.ends, sums)
    first = sums[-1, :classes] * chain.first + share
    moves = sums[:-1, :classes] * chain.transition
    deaths = sums[:-1, -2] * chain.death
    visits = moves.sum(axis=1) + deaths + sums[:-1, -1] * (1 - chain.death)
    deaths, visits = deaths + 0.2 * share, visits + share
    death = (deaths + 2 * deaths.sum() / (visits.sum() + 2)) / (visits + 2)
    moves += 0.5 * share + np.eye(classes)
    return Chain.of(first, moves, death)


@vector_kernel
def _sum_transitions(messages: Messages, ends: Ends, sums: Floats) -> None:
    """Sum over detections of the outer product (arriving, birth) x (leaving, 1, unseen) / total."""
    classes = len(sums) - 1
    for i in range(len(messages.total)):
        scale = 1 / messages.total[i]
        for c in range(classes + 1):
            before = scale * (messages.arriving[i, c] if c < classes else ends.birth[i])
            if before > 0:
                for k in range(classes):
                    sums[c, k] += before * messages.leaving[i, k]
                sums[c, classes] += before
                sums[c, classes + 1] += before * ends.unseen[i]


def _gaps(inference: Inference, sums: Moments) -> Floats:
    """Links over chances to see them, pooled in bins that widen: 1, 2, 3, 4, 5-6, 7-8, 9-12..."""
    timeline, longest = inference.clip.timeline, len(inference.parameters.gaps)
    links = np.bincount(inference.kinds.gap - 1, sums.count.sum(axis=1), longest)
    by_room = np.bincount(np.minimum(timeline.until, longest), timeline.counts, longest + 1)
    chances = np.cumsum(by_room[::-1])[::-1][1:] + 0.2 * len(inference.clip) / longest
    gap = np.arange(1, longest + 1)
    bins = np.ceil(2 * np.log2(gap)).astype(np.int64)
    rate = np.bincount(bins, links + gap**-1.5)[bins] / np.bincount(bins, chances)[bins]
    return np.asarray(rate / rate.sum())
