"""The interface of a part of the model. A new feature or law of motion is one subclass.

The joint probability of a tracking, equation (1), is a product of factors on links and on the
detections between them. A part may move the place where a step is expected to end, multiply those
factors, and fit itself to the posterior. Each method does nothing unless the part overrides it.
Parts are immutable, so that rival models can share them.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from linksure.kernels import Floats, Ints
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import Displacement

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Candidates
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters


class SpotFactors(NamedTuple):
    """Per detection, the weights of its ways to lack a link: equation (2)."""

    born: Floats
    """The intensity of particles that are seen here for the first time."""
    inherited: Floats
    """That of particles whose last detection is out of view."""
    false: Floats
    first: Floats
    """A factor on a track's going on from its first detection."""
    end: Floats
    """Shape (spots, K): that a track which arrives in each class is not seen again."""


class Part:
    """A factor of the model that can be left out."""

    displaces: ClassVar[bool] = False
    """Whether it overrides `displace`."""

    @classmethod
    def proposals(cls, posterior: "Posterior") -> "Iterator[Parameters]":
        """Models with this part added or changed, where the posterior suggests that they may fit
        better. One is kept if its likelihood pays its `price`."""
        yield from ()

    def displace(
        self, detections: Detections, ticks: int, so_far: Displacement, *, stuck: bool
    ) -> Displacement:
        """Add to where particles are taken within `ticks`: the stuck ones, or the others."""
        return so_far

    def link_factor(self, candidates: "Candidates") -> Floats | None:
        """Shape (arcs, 1 or K): a likelihood ratio for each candidate link."""
        return None

    def weigh_spots(self, factors: SpotFactors) -> SpotFactors:
        """Multiply the detections' factors."""
        return factors

    def refitted(self, posterior: "Posterior") -> Self:
        """The M step, for what is the same throughout the movie."""
        return self

    def adapted(self, posterior: "Posterior") -> Self:
        """The M step for what varies with place and time. It costs more, and is taken seldom."""
        return self

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """The best guess for other detections of the movie, before their links are known."""
        return self

    def unknown_variance(self) -> Floats | float:
        """Per axis: what steps gain in variance after `moved`, until the part has `adapted`."""
        return 0.0

    def with_classes(self, parent: Ints, scale: Floats) -> Self:
        """For new classes, each like its `parent` with the variance times `scale`."""
        return self

    def price(self, detections: int) -> float:
        """The log likelihood that it must gain to be kept: equation (15)."""
        return 0.0

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """Add itself to what the user is told."""
        return model
