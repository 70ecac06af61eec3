"""The edges of a mask's regions, through which particles may leave and enter.

A step of class k from detection i would end outside its region with the chance c[i, k]. An edge
may be a wall, as a nucleus has, or only a line that was drawn. So a share of those steps, the
*openness* w, leaves for good, and the others are drawn again:

    P(the track leaves) = w c        density of a step inside = Normal (1 - w c) / (1 - c)

As many particles enter as leave. Without this, a spot whose successor lies outside would be given
a wrong one.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.tracking.core.detections import Detections
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Candidates
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters


@dataclass(frozen=True)
class Boundary(Part):
    """Its arrays are those of the detections that it last `moved` to."""

    openness: float = 0.5
    crossing: Floats = field(default_factory=lambda: np.empty((0, 1)))
    """c, of shape (spots, K)."""
    mean_crossing: Floats = field(default_factory=lambda: np.empty(0))
    """Its mean over the classes."""

    def out_of_view(self, in_time: Floats) -> Floats:
        """Per detection: the chance that its neighbour in the track lies outside the region, or
        else beyond the frames at hand, which has the chance `in_time`."""
        return in_time + (1 - in_time) * self.openness * self.mean_crossing

    def by_class(self, out_of_view: Floats) -> Floats:
        """Shape (spots, K): the same for each class."""
        in_time = (1 - out_of_view) / (1 - self.openness * self.mean_crossing)
        return np.asarray(1 - in_time[:, None] * (1 - self.openness * self.crossing))

    def entered(self, posterior: "Posterior") -> Floats:
        """Per detection: the probability that its particle has just come in from outside."""
        earlier = self._earlier(posterior)
        return posterior.arrivals.inherited * (1 - earlier / (self.out_of_view(earlier) + 1e-300))

    def link_factor(self, candidates: "Candidates") -> Floats:
        """For the steps that are drawn again."""
        factor = (1 - self.openness * self.crossing) / (1 - self.crossing)
        return np.asarray(factor.take(candidates.source, axis=0))

    def refitted(self, posterior: "Posterior") -> Self:
        """The particles that entered, over those that would through an open edge."""
        origins = posterior.parameters.origins
        alive = max(1 - origins.births.share - origins.clutter.share, 0.01)
        chances = alive * (self.mean_crossing * (1 - self._earlier(posterior))).sum()
        openness = min(float((self.entered(posterior).sum() + 0.5) / (chances + 1)), 1.0)
        return replace(self.moved(posterior.detections, posterior.parameters), openness=openness)

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """Measure c."""
        assert detections.edges is not None
        mobility = parameters.mobility
        crossing = detections.edges.crossing(mobility.unit_variance[:, :2].mean(axis=1))
        mean = np.einsum("ik,k->i", crossing, mobility.share)
        return replace(self, crossing=crossing, mean_crossing=mean)

    def with_classes(self, parent: Ints, scale: Floats) -> Self:
        """The new classes cross as their parents do, until they are refitted."""
        return replace(self, crossing=self.crossing[:, parent])

    @staticmethod
    def _earlier(posterior: "Posterior") -> Floats:
        detections = posterior.detections
        return posterior.parameters.blinking.outlasts(detections.timeline.since)[detections.frame]
