"""Memory: a step that resembles or opposes those before it.

A track carries a hidden mean step m. Each stride it moves by m plus a surprise e, and then

    m <- decay m + gain e

which is the ARMA(1,1) process of equation (8). A gain and a decay near 1 make a swimmer. A negative
gain makes a step that is taken back: with no decay that is localisation noise, and with
decay - gain near 1 it is a particle that stays by its site. Now and then a track forgets, as in a
tumble, and its step follows the law of its class alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.model import Model
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.learned.model.classes import round_unless_proven
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Kinds
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_SUSPECT = 4.0  # standard errors of the correlation between successive steps
_LEAST_WORTH = 0.04  # log likelihood per step: a correlation of 0.2 removes some 4% of the errors
_MOST_DECAY = 0.995  # at 1 the sums over a gap divide by zero
_LAGGING = (-0.8, 0.98)  # the range of decay - gain; outside -1 to 1 the filter diverges


class Filter(NamedTuple):
    """The Kalman filter of m over an arc of each kind, equation (9). Given m, the step is
    Normal(reach m, spread), and m becomes fade m plus a part of the surprises."""

    reach: Floats
    fade: Floats
    spread: Floats
    """Shape (kinds, K, 3)."""
    cross: Floats
    """The covariance of the step and the new m, over `surprise`."""
    renewal: Floats
    """The variance of the new m, over `surprise`."""
    surprise: Floats
    """Shape (K, 3): the variance of e."""
    unknown: Floats
    """Shape (K, 3): the variance of m where a track begins or forgets."""


@dataclass(frozen=True)
class Memory(Part):
    """All classes share the `gain` and the `decay`."""

    gain: float
    decay: float
    surprise: Floats
    recall: Floats
    """[c, k]: the probability that a step of class k remembers the one of class c before it."""

    @classmethod
    def proposals(cls, posterior: "Posterior") -> "Iterator[Parameters]":
        """With memory if successive steps are correlated enough to matter, else without it.

        Knowing a correlation r gains -log(1 - r^2) / 2 along each axis. Each class counts by its
        share of the doubt: those that are linked surely anyway have nothing to gain.
        """
        parameters, links, spots = posterior.parameters, posterior.likely, len(posterior.detections)
        mobility, free = parameters.mobility, ~parameters.classes.stuck
        correlation, proof = np.zeros((2, len(free)))
        for k in np.flatnonzero(free):
            weight = links.probability * links.by_class[:, k]
            step = (links.step[0] / np.sqrt(mobility.unit_variance[k])).T[mobility.active]
            ends = (links.source, links.target)
            product = sum(np.prod([sums_by(e, weight * s, spots) for e in ends], 0) for s in step)
            pairs = np.prod([sums_by(end, weight, spots) for end in ends], axis=0).sum()
            correlation[k] = np.clip(np.sum(product) / (len(step) * pairs + 1), -0.6, 0.95)
            proof[k] = abs(np.sum(product)) / np.sqrt(np.sum(product**2) + 1e-300)
        doubt = np.einsum(
            "l,lk->k", links.probability * (1.001 - links.probability), links.by_class
        )
        worth = -np.log(1 - correlation**2) * mobility.active.sum() / 2 * doubt / (doubt.sum() or 1)
        memory = parameters.find(cls)
        if memory is not None and worth.sum() < _LEAST_WORTH / 2:
            yield parameters.swapped(memory, None)
        elif memory is None and worth[proof > _SUSPECT].sum() > _LEAST_WORTH:
            gain = float(correlation[(worth * (proof > _SUSPECT)).argmax()])
            alike = free & (correlation / gain > 0.3)
            recall = np.where(np.outer(alike, alike), 0.9, 0.1 * np.outer(free, free))
            surprise = mobility.unit_variance * (1 - gain**2)
            yield parameters.swapped(None, cls(gain, max(gain, 0.2), surprise, recall))

    def filter(self, kinds: "Kinds", mobility: Mobility) -> Filter:
        """A surprise l strides before the arc's end adds 1 + gain (1 - decay^l) / (1 - decay) of
        itself to the step, and gain decay^l to m. These are the sums over l."""
        t, decay, active = kinds.elapsed, self.decay, mobility.active
        fade, beta = decay**t, self.gain / (1 - decay)
        once, twice, alpha = (1 - fade) / (1 - decay), (1 - fade**2) / (1 - decay**2), 1 + beta
        growth = np.maximum(alpha**2 * t - 2 * alpha * beta * once + beta**2 * twice, t / 20)
        spread = growth[:, None, None] * self.surprise
        spread = np.maximum(spread + ((kinds.noise - 2) * mobility.noise)[:, None], spread / 4)
        return Filter(
            reach=once,
            fade=fade,
            spread=np.where(active, spread, 1 / (2 * np.pi)),  # a density of 1
            cross=self.gain * (alpha * once - beta * twice),
            renewal=self.gain**2 * twice,
            surprise=self.surprise * active,
            unknown=(mobility.unit_variance - self.surprise).clip(0) * active,
        )

    def refitted(self, posterior: "Posterior") -> Self:
        """Extended least squares: over pairs of steps, regress the second on the first and on the
        m that the first had. The slopes are gain and decay - gain."""
        pairs, (_, fresh, recalled, *_) = posterior.successive, posterior.transitions
        classes, beliefs = posterior.parameters.classes, posterior.beliefs
        candidates = posterior.candidates
        assert beliefs.recall is not None
        law, state, active = beliefs.recall.law, beliefs.recall.state, classes.mobility.active
        before, after = pairs.before, pairs.after
        kind, weight = candidates.kind[after], pairs.probability.sum(axis=1)[..., None]
        reach = law.reach[kind, None]
        variance = (reach**2 * state[before, 1])[:, None] + law.spread[kind]
        step = candidates.step[0].take(after, axis=0)

        first_kind = candidates.kind[before]
        last = candidates.step[0].take(before, axis=0) / law.reach[first_kind, None]
        terms = np.stack([last, state[before, 2]]) * reach
        plain = (candidates.kinds.gap == 1)[first_kind, None]
        precision = (weight / variance).sum(axis=1) * active * plain
        gram = np.einsum("apd,bpd,pd->ab", terms, terms, precision) + np.eye(2)
        residual = step - reach * state[before, 0]
        change = np.linalg.solve(gram, np.einsum("apd,pd,pd->a", terms, residual, precision))
        gain = float(np.clip(self.gain + change[0], -0.98, 1.8))
        lagging = np.clip(self.decay - self.gain + change[1], *_LAGGING)

        part = weight * (1 - (reach**2 * state[before, 1])[:, None] / variance)
        excess = (part * (residual[:, None] ** 2 / variance - 1)).sum(axis=0) * active
        information = (part**2 / np.maximum(weight, 1e-300)).sum(axis=0) * active
        surprise = self.surprise * (1 + excess / (information + 2)).clip(0.3, 3)
        if active[:2].all():
            surprise = round_unless_proven(surprise, (information + 2) / (2 * surprise**2))
        free = np.outer(~classes.stuck, ~classes.stuck)
        return replace(
            self,
            gain=gain,
            decay=float(np.clip(gain + lagging, 0, _MOST_DECAY)),
            surprise=np.clip(surprise, classes.least_variance, classes.mobility.unit_variance),
            recall=free * (recalled + 0.5) / (recalled + fresh + 1),
        )

    def with_classes(self, parent: Ints, scale: Floats) -> Self:
        """The new classes remember as their parents did."""
        surprise = self.surprise[parent] * scale[:, None]
        return replace(self, surprise=surprise, recall=self.recall[np.ix_(parent, parent)])

    def price(self, detections: int) -> float:
        """Two slopes, K variances and K^2 chances to recall."""
        return float((2 + len(self.recall) + self.recall.size) * np.log(detections) / 2)

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """The correlation of successive steps, over all classes."""
        mobility, switching = parameters.mobility, parameters.switching
        known = 1 - self.surprise[:, 0] / mobility.unit_variance[:, 0]
        own = self.decay * known + self.gain * (1 - known)
        recalls = (switching.transition * self.recall).sum(axis=1) / (1 - switching.death)
        return replace(model, step_correlation=float(mobility.share @ (recalls * own)))
