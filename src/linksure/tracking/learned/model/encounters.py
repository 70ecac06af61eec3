"""Encounters: two particles that are closer than the table's resolution make one spot.

That spot stands for either of them at even odds, and the other seems to blink. So a gap is likelier
where it passes through a spot, equation (23). The resolution shows as a lack of close pairs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from linksure.kernels import Flags, Floats, Indices, Ints, kernel, sums_by
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Candidates
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_LONGEST = 4  # ticks of a gap: a longer one is no encounter in passing
_PROOF = 3.0  # standard errors
_FEW = 0.02  # of the spots: if these were solid after all, the links lose no more than this
_WIDEST = 50.0  # localisation errors: two sds of a spot of 600 photons, beyond which it is no blur
_ACCOUNTED = 0.2  # of the missing pairs
_NEGLIGIBLE = 0.002
_AROUND = 4  # neighbours, for the crowding
_BINS = 64
_BLUR = np.array([1, 8, 28, 56, 70, 56, 28, 8, 1]) / 256  # over bins
_UNSEEN = 0.1  # the least probability that a track has no spot in the frame


class Hole(NamedTuple):
    """The lack of close pairs within a frame."""

    radius: float
    pairs: float
    """Those that are missing."""


@dataclass(frozen=True)
class Encounters(Part):
    """It is learned last, and the other parts are not fitted again."""

    resolution: float
    mobility: Mobility
    gaps: Floats
    detections: Detections
    merged: float = 0.0
    """The share of spots that are two particles."""
    unseen: float = 0.0
    """That of spots whose second particle no short gap accounts for."""

    @classmethod
    def of(cls, posterior: "Posterior") -> "Encounters | None":
        """None unless close pairs are missing. Solid things keep apart too, so all those pairs
        count as merged only if gaps account for a good part of them; or in a table of fitted
        spots, where they must be few, or tracks must break beside spots."""
        detections, parameters = posterior.detections, posterior.parameters
        error = float(np.sqrt(parameters.classes.typical_error[0]))
        fitted = not np.isnan(error)
        hole = _hole(detections, posterior.tracks, _WIDEST * error if fitted else np.inf)
        if hole is None:
            return None
        part = cls(hole.radius, parameters.mobility, parameters.blinking.gaps, detections)
        candidates, factor = posterior.candidates, part.link_factor(posterior.candidates)
        arcs = np.flatnonzero(factor.max(axis=1) > 1)
        through = 1 - np.einsum("ak,ak->a", posterior.by_class(arcs), 1 / factor[arcs])
        through *= posterior.probability[arcs] * (candidates.kinds.gap[candidates.kind[arcs]] - 1)
        missing, hidden = (count / len(detections) for count in (hole.pairs, float(through.sum())))
        if hidden > _ACCOUNTED * missing or (
            fitted and (missing < _FEW or _breaks_at_spots(posterior, hole.radius))
        ):
            return replace(part, merged=missing, unseen=max(missing - hidden, 0.0))
        return replace(part, merged=hidden)

    def link_factor(self, candidates: "Candidates") -> Floats:
        """For a short gap of g ticks: 1 + G(1) / G(g) times the product, over the missed ticks, of
        half the chance to lie within half the resolution of a spot."""
        detections, gap = self.detections, candidates.kinds.gap.take(candidates.kind)
        frame, lead = detections.frame, detections.lead
        arcs = np.flatnonzero((gap > 1) & (gap <= _LONGEST))
        ends = candidates.source[arcs], candidates.target[arcs]
        arcs = arcs[frame[ends[1]] - frame[ends[0]] == gap[arcs]]  # an empty frame hides nothing
        ends = candidates.source[arcs], candidates.target[arcs]
        position = np.ascontiguousarray(detections.position[:, [lead, 1 - lead]])
        variance = self.mobility.variance[:, :2].mean(axis=1)
        blur = np.array([self.resolution**2 / 8, float(self.mobility.noise[:2].mean())])
        covered, missed = np.empty((len(arcs), len(variance))), gap[arcs] - 1
        _covered(detections.timeline.start, frame, position, *ends, variance, blur, covered)
        factor = np.ones((len(gap), len(variance)))
        factor[arcs] += covered * (0.5**missed * self.gaps[0] / self.gaps[missed])[:, None]
        return factor

    def suspects(self, posterior: "Posterior") -> Flags:
        """The spots that may be another particle's. Among them are those within reach of another
        track that has no spot in their frame."""
        _, source, target, kind, kinds, _ = posterior.candidates
        spots, arcs = len(posterior.detections), np.flatnonzero((kinds.gap == 1).take(kind))
        suspect, probability = np.zeros(spots, dtype=np.bool_), posterior.probability[arcs]
        for own, other in ((source[arcs], target[arcs]), (target[arcs], source[arcs])):
            unseen = 1 - sums_by(other, probability, spots)
            suspect[own[(unseen[other] > _UNSEEN) & (probability < 0.5)]] = True
        return suspect | (self._doubles > _NEGLIGIBLE)

    @cached_property
    def _doubles(self) -> Floats:
        """The probability that each spot holds an `unseen` second particle. The prior odds go as
        the crowding and as its width squared, and its brightness weighs them."""
        detections = self.detections
        if self.unseen == 0:
            return np.zeros(len(detections))
        points = (detections.frame, detections.position[:, :2])
        risk = 1 / nearest(points, points, _AROUND + 1)[0].clip(self.resolution) ** 2
        risk = risk + np.median(risk) / _AROUND + 1e-300  # for frames of fewer spots
        if "width" in detections.features:
            width = detections.features["width"]
            risk *= np.exp(2 * np.nan_to_num(width - np.nanmedian(width)).clip(-1, 1))
        odds = risk * self.unseen / (1 - self.unseen) / risk.mean()
        if "brightness" in detections.features:
            odds *= _as_a_sum(detections.features["brightness"])
        return np.asarray(odds / (1 + odds))

    def applied(self, candidates: "Candidates", probability: Floats) -> Floats:
        """Each spot stands for its unseen particle with half that probability, a. A link keeps
        1 - a - a' + 2 a a' of its own, and the link past the spot gains what the two lose."""
        if self.unseen == 0:
            return probability
        (_, source, target, *_), spots = candidates, len(self.detections)
        other = np.append(self._doubles * (self._doubles > _NEGLIGIBLE) / 2, 0.0)
        likely = np.flatnonzero(probability > 0.5 + 1e-9)
        successor, onward = np.full(spots + 1, spots), np.zeros(spots + 1)
        successor[source[likely]], onward[source[likely]] = target[likely], probability[likely]
        first, middle, last = other[source], successor[source], other[target]
        passes = (successor[middle] == target) * onward[source] * onward[middle]
        probability = probability * (1 - first - last + 2 * first * last)
        return np.asarray(probability + passes * other[middle] * (1 - first) * (1 - last))

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """Among these spots."""
        return replace(self, detections=detections)

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """Only if some spots have merged: the hole may be that of solid things."""
        if self.merged < _NEGLIGIBLE:
            return model
        share = f"{self.merged:.1%} of the spots are two particles, too close to be told apart"
        return replace(model, merged_share=self.merged, remarks={**model.remarks, "Merged": share})


def _as_a_sum(log_brightness: Floats) -> Floats:
    """The density of each brightness as that of two spots together, over its density as one's."""
    known = log_brightness[np.isfinite(log_brightness)]
    some = np.quantile(known, (np.arange(_BINS) + 0.5) / _BINS) if len(known) else np.zeros(1)
    edges = np.linspace(some[0], some[-1] + np.log(2), _BINS)
    one, two = (
        np.convolve(np.bincount(np.searchsorted(edges, v), minlength=_BINS + 1), _BLUR, "same")
        / v.size
        for v in (known, np.logaddexp.outer(some, some).ravel())
    )
    ratio = (two / (one + 1 / (len(known) + 1))).take(np.searchsorted(edges, log_brightness))
    return np.where(np.isfinite(log_brightness), ratio, 1.0)


def _hole(detections: Detections, track: Ints, widest: float) -> Hole | None:
    """Of the nearest neighbours within twice some radius, an even spread puts a quarter within it.
    The radius is the one at which the lack is surest. Two tracks that are neighbours for n frames
    add n^1.5 to the variance: diffusion takes them to about sqrt(n) different distances."""
    points = (detections.frame, detections.position[:, :2])
    distance, other = nearest(points, points, rank=2)
    order = np.argsort(distance)[: np.count_nonzero(other >= 0)]
    if len(order) == 0:
        return None
    pair = np.unique(track[order] * len(track) + track[other[order]], return_inverse=True)[1]
    distance = distance[order]
    radius = np.outer([0.7, 1.0], np.quantile(distance, np.geomspace(1e-3, 0.3, 24))).ravel()
    radius = radius.clip(0, widest)
    inner, both = (np.searchsorted(distance, n * radius) for n in (1, 2))
    missing = (both - 4 * inner) / 6  # a pair is counted from both its spots
    scatter = np.array([(np.bincount(pair[:count]) ** 1.5).sum() for count in both])
    proof = missing / np.sqrt(scatter / (6 * np.sqrt(2)) + 1)
    best = proof.argmax()
    return Hole(float(radius[best]), float(missing[best])) if proof[best] > _PROOF else None


def _breaks_at_spots(posterior: "Posterior", radius: float) -> bool:
    """Whether a track lacks its next spot oftener where another lies within the resolution."""
    detections, links = posterior.detections, posterior.likely
    frame, position = detections.frame, posterior.steady[:, :2]
    carried = posterior.parameters.displacement(detections, 1, stuck=False).carried
    ahead = position + carried[:, 0, :2] if carried.size else position
    sure = links.probability > 0.5
    successor = np.full(len(frame), -2)
    successor[links.source[sure]] = links.target[sure]
    tracked = links.target[sure]
    tracked = tracked[np.append(detections.timeline.adjacent, False)[frame[tracked]]]
    distance, spot = nearest((frame[tracked] + 1, ahead[tracked]), (frame, position), (1, 2))
    near = np.where(spot[:, 0] == successor[tracked], distance[:, 1], distance[:, 0]) < radius
    breaks = successor[tracked] < 0
    expected = near.sum() * breaks.sum() / max(len(near), 1)
    return bool((near & breaks).sum() - expected > _PROOF * np.sqrt(expected + 1))


@kernel
def _covered(
    start: Ints,
    frame: Ints,
    position: Floats,
    source: Indices,
    target: Indices,
    variance: Floats,
    blur: Floats,
    covered: Floats,
) -> None:
    """The product over a gap's frames of R / (R + V) exp(-d^2 / (2 (R + V))). R is ``blur[0]``, V
    the variance of the Brownian bridge plus ``blur[1]``, and d the way from it to the nearest spot.
    """
    for a in range(len(source)):
        i, j = source[a], target[a]
        gap = frame[j] - frame[i]
        for k in range(len(variance)):
            covered[a, k] = 1.0
        for t in range(1, gap):
            x = position[i, 0] + (position[j, 0] - position[i, 0]) * t / gap
            y = position[i, 1] + (position[j, 1] - position[i, 1]) * t / gap
            first, stop = start[frame[i] + t], start[frame[i] + t + 1]
            low, high, nearest = first, stop, np.inf
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if position[middle, 0] < x else (low, middle)
            for way in (-1, 1):
                n = low + min(way, 0)
                while first <= n < stop and (position[n, 0] - x) ** 2 < nearest:
                    nearest = min(nearest, (position[n, 0] - x) ** 2 + (position[n, 1] - y) ** 2)
                    n += way
            for k in range(len(variance)):
                spread = blur[0] + blur[1] + variance[k] * t * (gap - t) / gap
                covered[a, k] *= blur[0] / spread * np.exp(-nearest / (2 * spread))
