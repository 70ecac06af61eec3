"""Keeping the candidates and the messages of some detections in step with a changing model."""

from copy import copy
from dataclasses import replace

import numpy as np

from linksure.kernels import Floats, Indices
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import (
    LEAST_ODDS,
    Displacement,
    Limits,
    Looseness,
    Pairs,
    find_pairs,
    in_range,
    merged,
)
from linksure.tracking.learned.infer.beliefs import Beliefs, beliefs_of
from linksure.tracking.learned.infer.candidates import (
    Candidates,
    candidates_of,
    displaced,
    relative_noise,
    step_weights,
)
from linksure.tracking.learned.infer.messages import Factors
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.boundary import Boundary
from linksure.tracking.learned.model.encounters import Encounters
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.part import SpotFactors

JOLT = 3.0
"""Step sds: a frame that moves by more leaves its likely links behind."""

_FIRST_ROUNDS = 3
_LEAST_SKIP = 1e-4  # the least probability that is reported
_REGATE = 1.5  # a class's variance may grow so much before its gate misses one step in a thousand
_COMMON = 0.003  # a rarer class may outgrow its gate


class Inference:
    """Set `parameters`, then `update`."""

    posterior: Posterior
    _candidates: Candidates

    def __init__(self, detections: Detections, parameters: Parameters, limits: Limits) -> None:
        """`parameters` must have moved to these detections."""
        self.detections, self.parameters, self.limits = detections, parameters, limits
        self._noise = relative_noise(detections, parameters.classes.typical_error)
        self._beliefs: Beliefs | None = None

    def connect(self, *, gaps: bool = True) -> None:
        """Find the candidates anew: neighbouring ticks first, then gaps between what is loose."""
        self._gated_for, self._strayed = self._widest(), 0.0
        self._set_horizon(1)
        self._set_arcs(self._pairs(None))
        self._propagate_anew(_FIRST_ROUNDS if self._beliefs is None else 2)
        if gaps:
            self.add_gaps()

    def add_gaps(self) -> None:
        """Keep a gap if its odds, sum(onward weight backward) / both ends' totals, are not tiny."""
        gaps = self.parameters.blinking.gaps
        if len(gaps) == 1:
            return
        total = self.posterior.beliefs.messages.total[:, None]
        onward, backward = (values / total for values in self.posterior.beliefs.any_step())
        self._set_horizon(len(gaps))
        loose = Looseness(np.log(onward.sum(axis=1)), np.log(backward.max(axis=1)), np.log(gaps))
        adjacent = self._candidates[1:3]
        self._set_arcs(self._pairs(loose))
        _, source, target, kind, kinds, _ = self._candidates
        over = np.flatnonzero((kinds.gap > 1).take(kind))
        ends = onward.take(source[over], axis=0) * backward.take(target[over], axis=0)
        keep = np.ones(len(source), dtype=np.bool_)
        keep[over] = np.einsum("ak,ak->a", ends, self._weights()[0].take(over, axis=0)) > LEAST_ODDS
        if self.posterior.beliefs.recall is None:
            self._set_arcs((source[keep], target[keep]))
        else:  # the adjacent ones have been pruned
            self._set_arcs(merged(adjacent, (source[over[keep[over]]], target[over[keep[over]]])))
        self._propagate_anew(2)

    def add_skips(self) -> None:
        """Add a link past each detection that may be false, or another particle's, although it
        fits well. The messages are too sure of such a one for `add_gaps` to find that link."""
        mobility, (_, source, target, *_) = self.parameters.mobility, self._candidates
        cell = np.sqrt(2 * np.pi * mobility.unit_variance[:, mobility.active]).prod(axis=1)
        missed = (1 - self.parameters.blinking.gaps[0]) * (mobility.share @ cell)
        likely = self.posterior.probability > 0.5
        successor = np.full(len(self.detections), -1, dtype=np.int32)
        successor[source[likely]] = target[likely]
        suspect = self.posterior.spots.false * missed > _LEAST_SKIP
        encounters = self.parameters.find(Encounters)
        if encounters is not None:
            suspect |= encounters.suspects(self.posterior)
        into = likely & (suspect & (successor >= 0)).take(target)
        skips = self._allowed(source[into], successor[target[into]])
        if len(skips[0]):
            self._set_arcs(merged((source, target), skips))
            self._propagate(1)

    def update(self, rounds: int = 1) -> None:
        """Bring the posterior up to date, with new candidates if the model has left its gate."""
        if self._fits_gate():
            self._propagate(rounds)
        else:
            self.connect(gaps=self._horizon > 1)

    def rival(self, parameters: Parameters) -> "Inference":
        """The same detections under another model. This inference is left as it is."""
        rival, before = copy(self), self.parameters
        rival.parameters = parameters
        moves = [[part for part in p.extras if part.displaces] for p in (before, parameters)]
        same_steps = list(map(id, moves[0])) == list(map(id, moves[1]))
        same_steps &= before.classes.stuck.any() == parameters.classes.stuck.any()
        remembers = [p.find(Memory) is not None for p in (before, parameters)]
        if same_steps and remembers[0] <= remembers[1] and rival._fits_gate():
            rival._candidates = self._candidates._replace(target=self._candidates.target.copy())
            (rival._propagate_anew if remembers[0] < remembers[1] else rival._propagate)(2)
        else:
            rival.connect()
        return rival

    def follow(self) -> float:
        """Measure the steps anew if the stage or the flow has changed, and leave the messages.
        Returns how far that moves the plausible links, in step sds: the root mean square, or
        the size of a `JOLT`, after which a frame may have no plausible links left."""
        before = self._displacements
        self._set_horizon(self._horizon)
        pairs = zip(before, self._displacements, strict=True)
        if all(np.array_equal(a, b) for old, new in pairs for a, b in zip(old, new, strict=True)):
            return 0.0
        old, mobility = self._candidates, self.parameters.mobility
        self._candidates = displaced(old, self.detections, self._displacements)
        self.posterior = replace(self.posterior, candidates=self._candidates)
        near = np.flatnonzero((old.kinds.gap == 1).take(old.kind))
        change = self._candidates.step.take(near, axis=1) - old.step.take(near, axis=1)
        squared = np.einsum("gad,d->a", change**2, 1 / mobility.unit_variance.max(axis=0))
        jolted = max(
            float(np.abs(np.diff(new.path - was.path, axis=0) / mobility.typical_sd).max())
            for was, new in zip(before, self._displacements, strict=True)
        )
        self._strayed += max(float(np.sqrt((squared**2).sum() / (squared.sum() + 1e-300))), jolted)
        return max(float(np.sqrt(squared.sum() / (len(near) + 1))), jolted * (jolted > JOLT))

    def _widest(self) -> Floats:
        mobility = self.parameters.mobility
        common = mobility.share >= min(_COMMON, mobility.share.max())
        return np.asarray(mobility.unit_variance[common].max(axis=0))

    def _fits_gate(self) -> bool:
        growth = (self._widest() / self._gated_for)[self.parameters.mobility.active].max()
        return bool(_REGATE**-2 < growth < _REGATE and self._strayed < 1)

    def _propagate_anew(self, rounds: int) -> None:
        """Memory costs as the square of a spot's arcs, and rules most of them out at once."""
        if self.parameters.find(Memory) is None:
            return self._propagate(rounds)
        self._propagate(1)
        keep = self.posterior.beliefs.worth_keeping()
        self._set_arcs((self._candidates.source[keep], self._candidates.target[keep]))
        return self._propagate(rounds)

    def _set_horizon(self, ticks: int) -> None:
        groups = (False, True) if self.parameters.classes.stuck.any() else (False,)
        self._horizon = ticks
        self._displacements: list[Displacement] = [
            self.parameters.displacement(self.detections, ticks, stuck=stuck) for stuck in groups
        ]

    def _pairs(self, looseness: Looseness | None) -> Pairs:
        noise = np.full(3, 2.0) if self._noise is None else 1 + np.quantile(self._noise, 0.99, 0)
        mobility, stuck = self.parameters.mobility, self.parameters.classes.stuck
        found = [
            find_pairs(
                self.detections, moved, mobility.take(stuck == n), noise, self.limits, looseness
            )
            for n, moved in enumerate(self._displacements)
        ]
        return found[0] if len(found) == 1 else merged(*found)

    def _allowed(self, source: Indices, target: Indices) -> Pairs:
        timeline, frame = self.detections.timeline, self.detections.frame
        first, last = frame[source], frame[target]
        soon = timeline.tick[last] - timeline.tick[first] <= self._horizon
        soon &= timeline.time[last] - timeline.time[first] <= (self.limits.longest or np.inf)
        return in_range(self.detections, source[soon], target[soon], self.limits.search_range)

    def _set_arcs(self, pairs: Pairs) -> None:
        self._candidates = candidates_of(self.detections, pairs, self._noise, self._displacements)

    def _weights(self) -> tuple[Floats, Floats | None]:
        """Each arc's weight in each class, and the product of the parts' factors in it."""
        parameters, product = self.parameters, None
        weight = step_weights(self._candidates, parameters.classes, parameters.blinking.gaps)
        for part in parameters.extras:
            factor = part.link_factor(self._candidates)
            if factor is not None:
                product = factor if product is None else product * factor
        return weight if product is None else np.multiply(weight, product, out=weight), product

    def _propagate(self, rounds: int) -> None:
        detections, parameters, candidates = self.detections, self.parameters, self._candidates
        timeline, blinking, switching = (
            detections.timeline,
            parameters.blinking,
            parameters.switching,
        )
        unseen, earlier = (
            blinking.outlasts(np.minimum(room, self._horizon)).take(detections.frame)
            for room in (timeline.until, timeline.since)
        )
        _, born, alive, false = parameters.origins.densities(detections)
        if boundary := parameters.find(Boundary):
            unseen, earlier = boundary.out_of_view(unseen), boundary.out_of_view(earlier)
        lost = boundary.by_class(unseen) if boundary else unseen[:, None]
        end = switching.death + (1 - switching.death) * lost
        spots = SpotFactors(born, alive * earlier, false, np.ones(1), end)
        for part in parameters.extras:
            spots = part.weigh_spots(spots)

        last = spots.inherited * parameters.mean_death
        birth = spots.born + spots.inherited - last
        weight, link_factor = self._weights()
        factors = Factors(
            candidates.start,
            candidates.target,
            weight,
            birth * spots.first,
            spots.false + last + birth * unseen,
            spots.end,
            switching.first,
            np.ascontiguousarray(switching.transition),
        )
        self._beliefs = beliefs_of(factors, candidates, parameters, link_factor, self._beliefs)
        self._beliefs.propagate(rounds)
        self.posterior = Posterior(detections, parameters, candidates, self._beliefs, spots, unseen)
