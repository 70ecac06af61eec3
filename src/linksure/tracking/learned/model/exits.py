"""Exits: a particle near the edge of the field steps out of view, and may come back.

So a spot's *fate*, which is a successor in the next frame, a later one, or none, is weighed by

    P(fate | its distance from the edge) / P(fate)

which is equation (24). The distances fall in bins, each with as many spots as all nearer ones.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections
from linksure.tracking.learned.model.part import Part, SpotFactors

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Candidates
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_SHARES = 0.01 * 2.0 ** np.arange(7)
_BINS = len(_SHARES) + 1
_OUTER = 5  # bins, which hold a sixth of the spots
_PROOF = 3.0  # standard errors of the gain, with tracks as the independent units
_NEXT, _LATER, _NONE = range(3)


@dataclass(frozen=True)
class Exits(Part):
    """`bin` is of the detections that it last `moved` to."""

    bounds: Floats
    bin: Ints
    ratio: Floats
    """Shape (bins, fates)."""

    @classmethod
    def of(cls, posterior: "Posterior") -> "Exits | None":
        """None unless the edge tells the gaps from the other links well enough to pay for those
        ratios, and most gaps begin there. Where particles only leave, no link gains; and the dim
        rim of a tissue has more gaps than its middle, but is no edge."""
        distance = _from_the_edge(posterior.detections)
        bounds = np.quantile(distance, _SHARES, method="lower")
        part = cls(bounds, np.searchsorted(bounds, distance), np.ones((_BINS, 3)))
        links = part._fates(posterior)[:, :_NONE]
        factor = replace(part, ratio=_ratio(links)).link_factor(posterior.candidates)[:, 0]
        track = posterior.tracks[posterior.candidates.source]
        gain = sums_by(track, posterior.probability * np.log(factor))
        needed = max(part.price(len(distance)) / 2, _PROOF * np.sqrt((gain**2).sum()))
        at_the_edge = 2 * links[:_OUTER, _LATER].sum() > links[:, _LATER].sum()
        return part.refitted(posterior) if gain.sum() > needed and at_the_edge else None

    def link_factor(self, candidates: "Candidates") -> Floats:
        """By the source's bin."""
        fate = np.where(candidates.kinds.gap > 1, _LATER, _NEXT).take(candidates.kind)
        return self.ratio[self.bin.take(candidates.source), fate][:, None]

    def weigh_spots(self, factors: SpotFactors) -> SpotFactors:
        """The odds of an end are multiplied, so that in the last frame it stays certain."""
        ratio, end = self.ratio[self.bin, _NONE, None], factors.end
        return factors._replace(end=end * ratio / (1 + end * (ratio - 1)))

    def refitted(self, posterior: "Posterior") -> Self:
        """From the expected counts."""
        return replace(self, ratio=_ratio(self._fates(posterior)))

    def _fates(self, posterior: "Posterior") -> Floats:
        """Shape (bins, fates): expected counts. False spots and the last frame have none."""
        candidates, detections = posterior.candidates, posterior.detections
        later = (candidates.kinds.gap > 1).take(candidates.kind)
        cell = 2 * self.bin.take(candidates.source) + later
        links = sums_by(cell, posterior.probability, 2 * _BINS).reshape(_BINS, 2)
        judged = (detections.timeline.until > 0)[detections.frame] * (1 - posterior.arrivals.false)
        spots = sums_by(self.bin, judged, _BINS)
        return np.column_stack([links, (spots - links.sum(axis=1)).clip(0)])

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """The same bounds, for these spots."""
        return replace(self, bin=np.searchsorted(self.bounds, _from_the_edge(detections)))

    def price(self, detections: int) -> float:
        """Two free ratios in each bin but one."""
        return float((_BINS - 1) * np.log(detections))

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """By the outermost hundredth of the spots."""
        words = f"gaps are {self.ratio[0, _LATER]:.2g} times as common there as on average"
        return replace(model, remarks={**model.remarks, "Edge of the field": words})


def _ratio(counts: Floats) -> Floats:
    """Each count over what it would be if all bins were alike, with a prior of one."""
    even = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / (counts.sum() + 1e-300)
    return np.asarray((counts + 1) / (even + 1))


def _from_the_edge(detections: Detections) -> Floats:
    corner, size = (values[:2] for values in detections.field)
    within = detections.position[:, :2] - corner
    return np.asarray(np.minimum(within, size - within).min(axis=1))
