"""The beliefs about one clip's links under a model, as both learning and linking need them."""

import sys
from typing import NamedTuple

import numpy as np

from linksure.association import marginals, problem_from_arcs
from linksure.kernels import Floats, Indices, Ints
from linksure.tracking.learned import propagation
from linksure.tracking.learned.candidates import (
    LEAST_ODDS,
    Looseness,
    Pairs,
    find_pairs,
    in_range,
    merged,
    pairs_around,
)
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.exchanges import Beliefs, with_exchanges
from linksure.tracking.learned.origins import Arrivals, Origins
from linksure.tracking.learned.parameters import Parameters
from linksure.tracking.learned.propagation import Arcs, Ends
from linksure.tracking.learned.steps import Steps, classify, relative_noise, weigh

_FIRST_ROUNDS = 3
_LEAST_SKIP = 1e-4
_TOLERANCE = 0.03  # a tighter one calls for sampling in a crowd, and calibrates no better
_PLAUSIBLE = 0.05


class Limits(NamedTuple):
    """What the user has ruled out."""

    longest: int | None = None
    """The longest duration of a link, in strides."""
    search_range: float | None = None


class LikelySteps(NamedTuple):
    """The plausible links between neighbouring frames."""

    source: Indices
    target: Indices
    probability: Floats
    step: Floats
    """Shape (links, 3), less the drift."""
    residual: Floats
    """The step, less the velocity of its class."""
    precision: Floats
    """Shape (links, 3): one over the variance of its class."""


class Inference:
    """Candidate links and the messages on them. A shallow copy is independent once connected."""

    def __init__(self, clip: Clip, parameters: Parameters, limits: Limits) -> None:
        self.clip, self.parameters, self.limits = clip, parameters, limits
        self.origins = Origins.of(clip, parameters)
        self.shifts = np.diff(clip.timeline.time)[:, None] * parameters.drift
        """Shape (frames - 1, 3): the drift from each frame to the next."""
        self._noise = relative_noise(clip, parameters.typical_error)
        self._messaged: Arcs | None = None

    def connect(self, *, gaps: bool = True) -> None:
        """Find the candidates anew: neighbouring ticks first, then gaps between what is loose."""
        self.connected_for = self.parameters.motion
        offset = np.vstack([np.zeros(3), np.cumsum(self.shifts, axis=0)])
        self._position = self.clip.position - offset[self.clip.frame]
        self._horizon = 1
        self._set_arcs(*self._pairs(None))
        self.update(_FIRST_ROUNDS if self._messaged is None else 2)
        if gaps:
            self.add_gaps()

    def add_gaps(self) -> None:
        """Keep a gap if its odds, sum(onward weight backward) / both ends' totals, are not tiny."""
        if len(self.parameters.gaps) == 1:
            return
        before = self.messages
        looseness = Looseness(
            np.log(before.onward.sum(axis=1) / before.total),
            np.log(before.backward.max(axis=1) / before.total),
            np.log(self.parameters.gaps),
        )
        self._set_arcs(*self._pairs(looseness))
        self._weigh()
        source, target, kind, _ = self.steps
        gaps = np.flatnonzero((self.kinds.gap > 1)[kind])
        totals = before.total[source[gaps]] * before.total[target[gaps]]
        keep = np.ones(len(source), dtype=np.bool_)
        keep[gaps] = self._by_class(gaps).sum(axis=1) > LEAST_ODDS * totals
        self._horizon = len(self.parameters.gaps)
        self._set_arcs(source[keep], target[keep])
        self.update(2)

    def add_skips(self) -> None:
        """Add a link past each detection that may be false although it fits well. The messages
        are too sure of such a detection for `add_gaps` to find that link."""
        parameters, (source, target, *_) = self.parameters, self.steps
        cell = np.sqrt(2 * np.pi * parameters.motion.unit_variance[:, parameters.motion.active])
        missed = parameters.outlasts(np.array(1)) * (parameters.motion.share @ cell.prod(axis=1))
        suspect = self._intensities.false * missed > _LEAST_SKIP
        likely = propagation.arc_probability(self.messages) > 0.5
        skips = self._allowed(*pairs_around(suspect, source[likely], target[likely]))
        if len(skips[0]):
            self._set_arcs(*merged((source, target), skips))
            self.update(1)

    def update(self, rounds: int, *, reweigh: bool = True) -> None:
        """Bring the messages up to date with `parameters` and `origins`."""
        if reweigh:
            self._weigh()
        self.ends = self._ends()
        if self._messaged is None:
            self.messages = propagation.first_messages(self.arcs, self.ends)
        elif self._messaged is not self.arcs:
            self.messages = propagation.carried_messages(self.arcs, self._messaged, self.messages)
        self._messaged = self.arcs
        propagation.propagate(self.arcs, self.parameters.chain, self.ends, self.messages, rounds)

    def arrivals(self) -> Arrivals:
        """The probability that each detection is without a predecessor, by cause."""
        messages, ends, (born, inherited, false) = self.messages, self.ends, self._intensities
        goes_on = (messages.no_predecessor - ends.alone + ends.birth * ends.unseen) / ends.birth
        last = inherited * self.parameters.mean_death
        born, false = born * goes_on / messages.total, false / messages.total
        return Arrivals(born, ((inherited - last) * goes_on + last) / messages.total, false)

    def log_likelihood(self) -> float:
        """Of the clip, up to a constant. The sources are Poisson, which costs their mean count."""
        shares = self.parameters.births.share + self.parameters.clutter.share
        return propagation.log_partition(self.messages) - shares * len(self.clip)

    def probabilities(self, *, seed: int = 0, tolerance: float = _TOLERANCE) -> Floats:
        """Each arc's probability, from the association engine: the messages are too sure.

        With the classes folded into one likelihood ratio for each arc, against leaving both its
        ends unlinked, the clip is an ordinary assignment problem.
        """
        messages, (source, target, *_) = self.messages, self.steps
        ratio = messages.odds / (messages.no_successor[source] * messages.no_predecessor[target])
        arcs = np.flatnonzero(ratio > LEAST_ODDS)
        start = np.searchsorted(arcs, self.arcs.start)
        problem = problem_from_arcs(start, target[arcs], -np.log(ratio[arcs]), len(self.clip))
        probability = np.zeros(len(ratio))
        probability[arcs] = marginals(problem, tolerance=tolerance, seed=seed).matrix.data
        beliefs = Beliefs(self.arcs, self.parameters.chain, self.ends, messages)
        return with_exchanges(probability, ratio, beliefs)

    def likely_steps(self) -> LikelySteps:
        """The links from which drift, noise and directed motion are judged."""
        probability = propagation.arc_probability(self.messages)
        adjacent = (self.kinds.elapsed == 1)[self.steps.kind]
        arcs = np.flatnonzero((probability > _PLAUSIBLE) & adjacent)
        source, target = self.steps.source[arcs], self.steps.target[arcs]
        step = self._position.take(target, axis=0) - self._position.take(source, axis=0)
        classes = self._by_class(arcs) / self.messages.odds[arcs, None]
        motion = self.parameters.motion
        velocity = np.einsum("ak,kd->ad", classes, motion.velocity)
        precision = np.einsum("ak,kd->ad", classes, motion.active / motion.unit_variance)
        return LikelySteps(source, target, probability[arcs], step, step - velocity, precision)

    def _by_class(self, arcs: Ints) -> Floats:
        onward = self.messages.onward.take(self.steps.source[arcs], axis=0)
        backward = self.messages.backward.take(self.steps.target[arcs], axis=0)
        return onward * self.arcs.weight.take(arcs, axis=0) * backward

    def _pairs(self, looseness: Looseness | None) -> Pairs:
        ticks = 1 if looseness is None else len(looseness.gap)
        longest = min(self.clip.timeline.longest_time(ticks), self.limits.longest or sys.maxsize)
        noise = np.full(3, 2.0) if self._noise is None else 1 + np.quantile(self._noise, 0.99, 0)
        start, target = find_pairs(
            self.clip, self._position, self.parameters.motion, noise, longest, looseness
        )
        source = np.repeat(np.arange(len(self.clip), dtype=np.int32), np.diff(start))
        return in_range(self.clip, source, target, self.limits.search_range)

    def _allowed(self, source: Indices, target: Indices) -> Pairs:
        timeline, first, last = self.clip.timeline, self.clip.frame[source], self.clip.frame[target]
        soon = timeline.tick[last] - timeline.tick[first] <= self._horizon
        soon &= timeline.time[last] - timeline.time[first] <= (self.limits.longest or np.inf)
        return in_range(self.clip, source[soon], target[soon], self.limits.search_range)

    def _set_arcs(self, source: Indices, target: Indices) -> None:
        kind, self.kinds = classify(self.clip, source, target, self._noise)
        start = np.zeros(len(self.clip) + 1, dtype=np.int64)
        np.cumsum(np.bincount(source, minlength=len(self.clip)), out=start[1:])
        self.steps = Steps(source, target, kind, self._position)
        self.arcs = Arcs(start, target, np.empty((len(target), len(self.parameters.chain.first))))
        self._arc_brightness: Floats | None = None
        self._clutter_brightness: Floats | float = 1.0
        brightness = self.parameters.brightness
        if brightness is not None and self.clip.log_brightness is not None:
            bins = brightness.bins(self.clip.log_brightness)
            self._arc_brightness = brightness.link[bins[source], bins[target]][:, None]
            self._clutter_brightness = brightness.clutter[bins]

    def _weigh(self) -> None:
        weigh(self.steps, self.kinds, self.parameters, self.arcs.weight)
        if self._arc_brightness is not None:
            np.multiply(self.arcs.weight, self._arc_brightness, out=self.arcs.weight)

    def _ends(self) -> Ends:
        born, inherited, false = self.origins.intensities(self.parameters, self._horizon)
        self._intensities = Arrivals(born, inherited, false * self._clutter_brightness)
        in_view = np.minimum(self.clip.timeline.until, self._horizon)
        unseen = self.parameters.outlasts(in_view)[self.clip.frame]
        last = inherited * self.parameters.mean_death
        birth = born + inherited - last
        return Ends(birth, self._intensities.false + last + birth * unseen, unseen)
