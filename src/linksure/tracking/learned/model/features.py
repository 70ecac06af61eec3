"""What a spot's looks say about its links: its brightness, its width or its area.

The logarithm of a feature is cut into bins. Along a link it changes by a Gaussian amount, or now
and then is drawn afresh; beside a neighbour, whose light gets into the fit, it may change more.
Each mobility class, and the false detections, may have a distribution of their own: motion blurs
fast particles, and false spots are dim. Equation (5).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections
from linksure.tracking.learned.model.part import Part, SpotFactors

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Candidates
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_BINS = 64
_CHANGES = 0.7 * 1.4 ** np.arange(14)  # the sds tried, in bins
_RENEWALS = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9])
_NEAREST = (0.02, 0.05, 0.1, 0.2, 0.35)  # the shares of spots that are tried as having a neighbour
_BLUR = 2.0  # bins, over which a histogram is smoothed
_PER_HISTOGRAM = 6  # parameters: the bumps of that width in the well-filled part of the range


class Steadiness(NamedTuple):
    """How a feature changes along a link."""

    ratio: Floats
    """[i, j]: P(bin j after bin i) / P(bin j)."""
    change: float
    """The sd, in bins."""
    renewal: float
    gain: float


_NO_STEADINESS = Steadiness(np.ones((_BINS, _BINS)), np.inf, 1.0, 0.0)


@dataclass(frozen=True)
class Feature(Part):
    """Likelihood ratios by bin. One more bin, of ones, is for spots that lack the feature."""

    name: str
    edges: Floats
    steadiness: Steadiness
    """Of spots without a neighbour."""
    link: Floats
    """[beside a neighbour, i, j, k]: P(bin j after bin i, in class k) / P(bin j), with the
    `by_class` of i in place of j's. So a track's first spot counts too, and its last at its end."""
    by_class: Floats
    """[bin, k]: P(bin in class k) / P(bin)."""
    clutter: Floats
    """P(bin of a false detection) / P(bin of a particle)."""
    neighbourhood: float
    """A spot with another this near has a neighbour."""
    parameters: int
    bins: Ints
    beside: Flags

    @classmethod
    def proposals(cls, posterior: "Posterior") -> "Iterator[Parameters]":
        """Each feature of the table that is not yet used, if it seems to tell anything."""
        used = {part.name for part in posterior.parameters.extras if isinstance(part, cls)}
        for name, values in posterior.detections.features.items():
            known = values[np.isfinite(values)]
            if name not in used and len(known) > 1:
                low, high = np.quantile(known, [0.002, 0.998])
                feature = _fit(name, np.linspace(low, high, _BINS + 1)[1:-1], posterior)
                if high - low > 1e-6 and feature.parameters:
                    yield posterior.parameters.swapped(None, feature)

    def link_factor(self, candidates: "Candidates") -> Floats:
        """By the bins of the link's two ends."""
        source, target = candidates.source, candidates.target
        entry = self.bins[source] * (_BINS + 1) + self.bins[target]
        if self.neighbourhood:
            entry += (self.beside[source] | self.beside[target]) * (_BINS + 1) ** 2
        return self.link.reshape(-1, self.link.shape[-1]).take(entry, axis=0)

    def weigh_spots(self, factors: SpotFactors) -> SpotFactors:
        """False detections may look unlike particles."""
        end = factors.end * self.by_class.take(self.bins, axis=0)
        return factors._replace(false=factors.false * self.clutter[self.bins], end=end)

    def adapted(self, posterior: "Posterior") -> "Feature":
        """Fit it anew, on the same bins."""
        return _fit(self.name, self.edges, posterior)

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """Look up the new spots."""
        bins = _bins(self.edges, detections.features[self.name])
        return replace(self, bins=bins, beside=_beside(detections, self.neighbourhood))

    def with_classes(self, parent: Ints, scale: Floats) -> Self:
        """The new classes look like their parents."""
        if self.link.shape[-1] == 1:
            return self
        return replace(self, link=self.link[..., parent], by_class=self.by_class[:, parent])

    def price(self, detections: int) -> float:
        """For the parameters that it uses."""
        return float(self.parameters * np.log(detections) / 2)

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """Brightness has a field of its own too."""
        sd = self.steadiness.change * float(self.edges[1] - self.edges[0])
        uses = {
            f"steady to {sd:.0%} along a track": np.isfinite(sd),
            "less steady beside a neighbour": self.neighbourhood > 0,
            "differs between fast and slow": self.link.shape[-1] > 1,
            "marks false spots": (self.clutter != 1).any(),
        }
        words = "; ".join(use for use, holds in uses.items() if holds)
        if self.name == "brightness" and np.isfinite(sd):
            model = replace(model, brightness_sd=sd)
        remark = {self.name.capitalize(): words} if words else {}
        return replace(model, remarks={**model.remarks, **remark})


def _fit(name: str, edges: Floats, posterior: "Posterior") -> Feature:
    """Each of the feature's uses is taken up if it gains more than the price of its parameters."""
    detections, links, false = posterior.detections, posterior.likely, posterior.arrivals.false
    bins, price = _bins(edges, detections.features[name]), np.log(len(detections)) / 2
    real, clutter = (sums_by(bins, weight, _BINS + 1)[:-1] for weight in (1 - false, false))
    histogram = (real + 0.5 / _BINS) / (real.sum() + 0.5)
    weights = (links.probability * each for each in links.by_class.T)
    counts = np.stack([sums_by(bins[links.target], w, _BINS + 1)[:-1] for w in weights])
    by_class, gain = _contrast(counts)
    if not gain > (len(counts) - 1) * _PER_HISTOGRAM * price > 0:
        by_class = np.ones((1, _BINS))
    alone, beside, neighbourhood = _steadiness(posterior, bins, histogram, by_class, price)
    link = np.stack([alone.ratio, beside.ratio])[..., None] * by_class.T
    link /= np.einsum("bijk,j->bik", link, histogram)[:, :, None]
    link *= by_class.T[:, None] / by_class.T
    parameters = 2 * (alone.gain > 0) + 3 * (neighbourhood > 0)
    parameters += (len(by_class) - 1) * _PER_HISTOGRAM

    (of_false, of_real), gain = _contrast(np.stack([clutter, real]))
    marks_false = gain > _PER_HISTOGRAM * price
    return Feature(
        name,
        edges,
        alone,
        np.pad(link, ((0, 0), (0, 1), (0, 1), (0, 0)), constant_values=1.0),
        np.pad(by_class.T, ((0, 1), (0, 0)), constant_values=1.0),
        np.append(of_false / of_real if marks_false else np.ones(_BINS), 1.0),
        neighbourhood,
        int(parameters + marks_false * _PER_HISTOGRAM),
        bins,
        _beside(detections, neighbourhood),
    )


def _bins(edges: Floats, values: Floats) -> Ints:
    return np.where(np.isnan(values), _BINS, np.searchsorted(edges, values))


def _beside(detections: Detections, neighbourhood: float) -> Flags:
    if neighbourhood == 0:
        return np.zeros(len(detections), dtype=np.bool_)
    return detections.neighbour_distance <= neighbourhood


def _gaussians(sd: Floats) -> Floats:
    apart = np.subtract.outer(np.arange(_BINS), np.arange(_BINS))
    return np.asarray(np.exp(-0.5 * (apart / sd[:, None, None]) ** 2))


def _steadiness(
    posterior: "Posterior", bins: Ints, histogram: Floats, by_class: Floats, price: float
) -> tuple[Steadiness, Steadiness, float]:
    """Away from a neighbour and beside one, and the distance that parts the two. It is what
    the link says beyond its class, so that nothing counts twice."""
    kernels, scale = _gaussians(_CHANGES), np.ones((len(_CHANGES), _BINS))
    for _ in range(12):  # Sinkhorn: scale each kernel until it leaves the histogram as it is
        scale = np.sqrt(scale / np.einsum("cij,cj->ci", kernels, scale * histogram))
    renewal = _RENEWALS[:, None, None, None]
    ratios = (1 - renewal) * kernels * scale[:, None] * scale[..., None] + renewal
    logs, links = np.log(ratios), posterior.likely
    tilted = by_class * histogram / (by_class * histogram).sum(axis=1, keepdims=True)
    log_sums = np.log(np.einsum("rcij,kj->rcik", ratios, tilted))
    entry = bins[links.source] * (_BINS + 1) + bins[links.target]

    def gains(weight: Floats) -> Floats:
        pairs = sums_by(entry, weight, (_BINS + 1) ** 2).reshape(_BINS + 1, -1)[:-1, :-1]
        shares = links.by_class.T if len(by_class) > 1 else [1.0]
        starts = [sums_by(bins[links.source], weight * each, _BINS + 1)[:-1] for each in shares]
        gain = np.einsum("rcij,ij->rc", logs, pairs) - np.einsum("rcik,ki->rc", log_sums, starts)
        return np.asarray(gain)

    def likeliest(gain: Floats) -> Steadiness:
        gain = gain + np.log(_RENEWALS)[:, None] / 2  # a few steady links do not prove that all are
        r, c = np.unravel_index(gain.argmax(), gain.shape)
        if gain.max() < 2 * price:
            return _NO_STEADINESS
        return Steadiness(ratios[r, c], float(_CHANGES[c]), float(_RENEWALS[r]), float(gain.max()))

    of_all = gains(links.probability)
    best = (likeliest(of_all), likeliest(of_all), 0.0)
    if best[0].gain == 0:
        return best
    distance, needed = posterior.detections.neighbour_distance, best[0].gain + 3 * price
    nearest = np.minimum(distance[links.source], distance[links.target])
    for within in np.quantile(distance, _NEAREST, method="lower"):
        of_near = gains(links.probability * (nearest <= within))
        alone, beside = likeliest(of_all - of_near), likeliest(of_near)
        if alone.gain + beside.gain > needed and 0 < within < np.inf:
            best, needed = (alone, beside, float(within)), alone.gain + beside.gain
    return best


def _contrast(counts: Floats) -> tuple[Floats, float]:
    """P(bin | group) / P(bin) from each group's histogram, smoothed and drawn toward 1 by a prior
    of ten spots; and the log likelihood that this gains."""
    share = (counts.sum(axis=1, keepdims=True) + 0.5) / (counts.sum() + 0.5 * len(counts))
    blurred = np.einsum("ij,gj->gi", _gaussians(np.array([_BLUR]))[0], counts) + 10 * share
    ratio = blurred / blurred.sum(axis=0) / share
    return ratio, float((counts * np.log(ratio)).sum())
