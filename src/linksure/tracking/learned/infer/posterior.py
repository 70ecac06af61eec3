"""The posterior over the links of some detections under a model, as the M steps read it.

It is a view of `Beliefs`, and holds until they are propagated again.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Indices, Ints, sums_by
from linksure.tracking.core.chains import track_labels
from linksure.tracking.core.detections import Detections
from linksure.tracking.learned.infer.beliefs import Beliefs
from linksure.tracking.learned.infer.candidates import Candidates, Moments, moments_of
from linksure.tracking.learned.infer.recall import recalled_weight
from linksure.tracking.learned.model.boundary import Boundary
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.part import SpotFactors

_PLAUSIBLE = 0.02
_NEGLIGIBLE = 1e-5


class Arrivals(NamedTuple):
    """Per detection, the probability that it has no predecessor, by cause."""

    born: Floats
    inherited: Floats
    """The particle was alive already, but its last detection is out of view."""
    false: Floats


class LikelyLinks(NamedTuple):
    """The plausible links of the usual gap. A *group* is the free classes, or the stuck ones."""

    source: Indices
    target: Indices
    probability: Floats
    duration: Floats
    by_class: Floats
    """Shape (links, K), given that the link is true."""
    membership: Floats
    """Shape (groups, links)."""
    step: Floats
    """Shape (groups, links, 3)."""
    precision: Floats
    """Shape (groups, links, 3): the sum over the group of `by_class` over the step's variance."""


class Successive(NamedTuple):
    """Pairs of arcs in a row, of which the second remembers the first."""

    before: Ints
    after: Ints
    probability: Floats
    """Shape (pairs, K, K), by their classes."""


class Transitions(NamedTuple):
    """Expected counts, by class."""

    first: Floats
    fresh: Floats
    recalled: Floats
    deaths: Floats
    unseen: Floats
    """Tracks that go on out of view."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """With `exact` probabilities for the arcs, those stand in for the beliefs' own."""

    detections: Detections
    parameters: Parameters
    candidates: Candidates
    beliefs: Beliefs
    spots: SpotFactors
    unseen: Floats
    """Per detection: the probability that a surviving particle's next one lies out of view."""
    exact: Floats | None = None

    @cached_property
    def log_likelihood(self) -> float:
        """Up to a constant. The sources are Poisson, which costs their mean count."""
        origins = self.parameters.origins
        shares = origins.births.share + origins.clutter.share
        return self.beliefs.log_partition(self._odds) - shares * len(self.detections)

    @property
    def evidence(self) -> float:
        """The log likelihood less the price of the model's parts: equation (15)."""
        return self.log_likelihood - self.parameters.price(len(self.detections))

    @cached_property
    def probability(self) -> Floats:
        """That each arc is on."""
        return self._odds / (1 + self._odds) if self.exact is None else self.exact

    @cached_property
    def _odds(self) -> Floats:
        return self.beliefs.on_odds()

    def by_class(self, arcs: Ints) -> Floats:
        """Shape (arcs, K): the probability of each class, given that the arc is on."""
        if len(self.parameters.classes.stuck) == 1:
            return np.ones((len(arcs), 1))
        both = self.beliefs.past(arcs) * self.beliefs.future(arcs)
        return np.divide(both, self.beliefs.messages.odds.take(arcs)[:, None] + 1e-300, out=both)

    @cached_property
    def moments(self) -> Moments:
        """The links and their squared steps, with those that the edges of regions cut off."""
        arcs = np.flatnonzero(self.probability > _NEGLIGIBLE)
        probability = self.by_class(arcs) * self.probability.take(arcs)[:, None]
        if (edges := self.detections.edges) is not None:
            _, source, *_, step = self.candidates
            probability /= edges.inside(source[arcs], step[0, arcs])[:, None]
        return moments_of(self.candidates, self.parameters.classes.stuck, arcs, probability)

    @cached_property
    def arrivals(self) -> Arrivals:
        """See `Arrivals`."""
        messages, (born, inherited, false, *_) = self.beliefs.messages, self.spots
        last = inherited * self.parameters.mean_death
        goes_on = (messages.no_predecessor - self.beliefs.factors.alone) / (born + inherited - last)
        goes_on += self.unseen
        inherited = (inherited - last) * goes_on + last
        scale = self._loose_scale(self.candidates.target, messages.no_predecessor)
        return Arrivals(born * goes_on * scale, inherited * scale, false * scale + self._exchanged)

    @cached_property
    def _exchanged(self) -> Floats | float:
        """What a detection has lost on both sides, against the beliefs: another stands in."""
        if self.exact is None:
            return 0.0
        lost, spots = self._odds / (1 + self._odds) - self.exact, len(self.detections)
        ends = (self.candidates.source, self.candidates.target)
        return np.minimum(*(sums_by(end, lost, spots) for end in ends)).clip(0)

    def _loose_scale(self, end: Indices, loose: Floats) -> Floats:
        """What turns the weights of each detection's ways to lack a link, which sum to `loose`,
        into probabilities."""
        if self.exact is None:
            return 1 / self.beliefs.messages.total
        return np.asarray(
            (1 - sums_by(end, self.exact, len(loose)) - self._exchanged).clip(0) / loose
        )

    @cached_property
    def likely(self) -> LikelyLinks:
        """The links from which the stage, the flow and the features are judged."""
        _, source, target, kind, kinds, step = self.candidates
        usual = kinds.gap == 1 + self.parameters.blinking.gaps.argmax()
        arcs = np.flatnonzero((self.probability > _PLAUSIBLE) & usual.take(kind))
        mobility, stuck = self.parameters.mobility, self.parameters.classes.stuck
        by_class, kind = self.by_class(arcs), kind[arcs]
        inverse = mobility.active / mobility.step_variance(kinds.elapsed, kinds.noise)
        groups = [np.flatnonzero(stuck == group) for group in range(len(step))]
        precision = [
            sum(by_class[:, k, None] * inverse[:, k].take(kind, 0) for k in g) for g in groups
        ]
        return LikelyLinks(
            source[arcs],
            target[arcs],
            self.probability[arcs],
            kinds.elapsed[kind],
            by_class,
            np.array([sum(by_class[:, k] for k in group) for group in groups]),
            step.take(arcs, axis=1),
            np.array(precision),
        )

    @property
    def loose(self) -> tuple[Flags, Flags]:
        """The detections that probably have no successor, and those with no predecessor."""
        messages = self.beliefs.messages
        return (
            2 * messages.no_successor > messages.total,
            2 * messages.no_predecessor > messages.total,
        )

    @property
    def steady(self) -> Floats:
        """The positions, less the path that the free particles share."""
        path = self.parameters.displacement(self.detections, 0, stuck=False).path
        return self.detections.position - path.take(self.detections.frame, axis=0)

    @cached_property
    def tracks(self) -> Ints:
        """Each detection's track, under the links that are likelier than not."""
        likely, (_, source, target, *_) = self.probability > 0.5 + 1e-9, self.candidates
        return track_labels(len(self.detections), source[likely], target[likely])

    @cached_property
    def successive(self) -> Successive:
        """None without memory."""
        recall, messages = self.beliefs.recall, self.beliefs.messages
        classes, target = len(self.parameters.classes.stuck), self.candidates.target
        if recall is None:
            none = np.empty(0, dtype=np.int64)
            return Successive(none, none, np.empty((0, classes, classes)))
        arcs = np.flatnonzero(self.probability > _PLAUSIBLE / 4)
        which, after = self.beliefs.following(arcs, arcs)
        before = arcs[which]
        scale = messages.from_source[before] * messages.from_target[after]
        inflow = self.beliefs.past(before) * (scale / messages.total[target[before]])[:, None]
        outflow = recalled_weight(recall, recall.state.take(before, axis=0), after)
        outflow *= self.beliefs.future(after)
        return Successive(before, after, inflow[..., None] * recall.transition * outflow[:, None])

    @cached_property
    def transitions(self) -> Transitions:
        """See `Transitions`."""
        factors, messages = self.beliefs.factors, self.beliefs.messages
        arriving, leaving = (np.ascontiguousarray(v.T) for v in messages[:2])
        ends = arriving * self._loose_scale(self.candidates.source, messages.no_successor)
        arriving, ends = arriving / messages.total, ends * factors.end.T
        death = self.parameters.switching.death[:, None]
        boundary = self.parameters.find(Boundary)
        unseen = boundary.by_class(self.unseen).T if boundary else self.unseen
        deaths = (ends * death / (death + (1 - death) * unseen)).sum(axis=1)
        return Transitions(
            first=np.einsum("i,ki->k", factors.birth / messages.total, leaving) * factors.first,
            fresh=np.einsum("ci,ki->ck", arriving, leaving) * factors.transition,
            recalled=self.successive.probability.sum(axis=0),
            deaths=deaths,
            unseen=ends.sum(axis=1) - deaths,
        )

    def per_spot(self, values: Floats) -> Floats:
        """The expected `values` of each detection's outgoing likely link; 0 for none."""
        return sums_by(self.likely.source, self.likely.probability * values, len(self.detections))
