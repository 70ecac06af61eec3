"""Missed detections: the law of the number of ticks that a step lasts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.tracking.core.mobility import outlasts
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.posterior import Posterior

_PRIOR_POWER = -1.5  # dark times of fluorophores and quantum dots fall as this power


@dataclass(frozen=True)
class Blinking(Part):
    """``gaps[g - 1]`` is the probability that a step lasts g ticks."""

    gaps: Floats

    def outlasts(self, ticks: Ints) -> Floats:
        """The probability that a step lasts longer than `ticks`."""
        return outlasts(self.gaps, ticks)

    def refitted(self, posterior: "Posterior") -> "Blinking":
        """Links over chances to see them, equation (12), pooled in bins that widen: 1, 2, 3, 4,
        5-6, 7-8, 9-12..."""
        timeline, longest = posterior.detections.timeline, len(self.gaps)
        count = posterior.moments.links.sum(axis=1)
        links = sums_by(posterior.candidates.kinds.gap - 1, count, longest)
        by_room = sums_by(np.minimum(timeline.until, longest), timeline.counts, longest + 1)
        chances = np.cumsum(by_room[::-1])[::-1][1:] + 0.2 * len(posterior.detections) / longest
        gap = np.arange(1, longest + 1)
        bins = np.ceil(2 * np.log2(gap) - 0.2).astype(np.int64)
        rate = sums_by(bins, links + gap**_PRIOR_POWER)[bins] / sums_by(bins, chances)[bins]
        return Blinking(rate / rate.sum())
