"""Choosing the model's parts: each change is kept only if it raises the evidence, equation (15)."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from linksure.kernels import Flags, sums_by
from linksure.tracking.learned.fit.em import adapt, improve, settle
from linksure.tracking.learned.fit.leftovers import SUSPECT, missed_links
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.classes import overreach
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.parameters import Parameters

Proposer = Callable[[Posterior], Iterator[Parameters]]

_MOST_CHANGES = 12
_GROUNDED = 0.25  # of a wide class's links, those that must show without a model
_STAYS_STUCK = 0.8  # a spot that compressed video freezes for a frame or two is no dirt
_PATIENCE = 4  # times three rounds


def grow(inference: Inference, proposers: Sequence[Proposer]) -> Inference:
    """Ask the proposers in turn, until each has failed on the present model."""
    turn = failures = changes = 0
    while failures < len(proposers) and changes < _MOST_CHANGES:
        trials = (_try(inference, model) for model in proposers[turn](inference.posterior))
        better = next(filter(None, trials), None)
        if better is None:
            turn, failures = (turn + 1) % len(proposers), failures + 1
        else:
            inference, failures, changes = better, 0, changes + 1
    return inference


def without_vague_classes(inference: Inference) -> Inference:
    """Drop a class that has come to join deaths to births."""
    vague = _vague(inference.posterior)
    if not vague.any():
        return inference
    ones = np.ones(np.count_nonzero(~vague))
    plainer = inference.rival(inference.parameters.with_classes(np.flatnonzero(~vague), ones, ones))
    improve(plainer, 6)
    return plainer


def _is_admissible(posterior: Posterior) -> bool:
    """No class is vague, and what is called stuck is about as slow as anything, and stays so."""
    speed, stuck = posterior.parameters.mobility.speed, posterior.parameters.classes.stuck
    moves = posterior.parameters.switching.transition[stuck]
    slow = not stuck.any() or speed[stuck].min() <= 2 * speed.min()
    stays = moves[:, stuck].sum() >= _STAYS_STUCK * moves.sum()
    return bool(slow and stays) and not _vague(posterior).any()


def _vague(posterior: Posterior) -> Flags:
    """The classes that press against their limit; and those that reach as far as a neighbour, but
    whose spots lie no nearer to each other from frame to frame than chance would put them."""
    parameters, detections = posterior.parameters, posterior.detections
    candidates = posterior.candidates
    mobility, memory = parameters.mobility, parameters.find(Memory)
    vague = np.asarray(overreach(mobility, posterior) > 0.9)
    wide = 2 * mobility.unit_variance[:, :2].max(axis=1) > detections.spacing**2
    if memory is not None and memory.gain > 0:  # steps that remember are told by their direction
        wide &= (np.diag(memory.recall) < 0.5) | (
            2 * memory.surprise[:, :2].max(axis=1) > detections.spacing**2
        )
    for k in np.flatnonzero(wide & ~vague & (mobility.speed > mobility.speed.min())):
        arcs, (ends, starts) = np.flatnonzero(posterior.probability > 0.01), posterior.loose
        weight = posterior.probability[arcs] * posterior.by_class(arcs)[:, k]
        ends = ends | (sums_by(candidates.source[arcs], weight, len(detections)) > 0.1)
        starts = starts | (sums_by(candidates.target[arcs], weight, len(detections)) > 0.1)
        adjacent = weight[candidates.kinds.gap[candidates.kind[arcs]] == 1].sum()
        position = posterior.steady / np.sqrt(mobility.unit_variance[k])
        missed = missed_links(detections.timeline, position, ends, starts, region=detections.region)
        vague[k] = missed.links < _GROUNDED * adjacent or missed.proof < SUSPECT
    return vague


def _try(inference: Inference, parameters: Parameters) -> Inference | None:
    """Fit a rival model until it wins, or gains too slowly ever to."""
    needed, rival = inference.posterior.evidence, inference.rival(parameters)
    evidence = rival.posterior.evidence
    regrouped = parameters.classes.stuck.any() != inference.parameters.classes.stuck.any()
    for _ in range(_PATIENCE):
        if regrouped:
            adapt(rival, displacing=True)
        before, evidence = evidence, improve(rival, 3)
        if _vague(rival.posterior).any():
            break
        if evidence > needed:
            settle(rival)
            return rival if _is_admissible(rival.posterior) else None
        if needed - evidence > 2 * (evidence - before):
            break
    return None
