"""The whole model of a movie: the parts that it always has, and those that the data asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import Displacement
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.learned.model.blinking import Blinking
from linksure.tracking.learned.model.classes import Classes
from linksure.tracking.learned.model.origins import Origins
from linksure.tracking.learned.model.part import Part
from linksure.tracking.learned.model.switching import Switching

Kind = TypeVar("Kind", bound=Part)


@dataclass(frozen=True)
class Parameters:
    """A particle is born, takes steps and dies. Each step is of one of K mobility classes, and
    lasts a random number of ticks. False detections are born and die at once."""

    classes: Classes
    switching: Switching
    blinking: Blinking
    origins: Origins
    extras: tuple[Part, ...] = ()

    @property
    def parts(self) -> tuple[Part, ...]:
        """All of them, in the order in which they act."""
        return (self.classes, self.switching, self.blinking, self.origins, *self.extras)

    @property
    def mobility(self) -> Mobility:
        """The sizes of the classes' steps."""
        return self.classes.mobility

    @property
    def mean_death(self) -> float:
        """The probability that a step is its track's last."""
        return float(self.mobility.share @ self.switching.death)

    def find(self, kind: type[Kind]) -> Kind | None:
        """The first part of this kind."""
        return next((part for part in self.parts if isinstance(part, kind)), None)

    def each(self, change: Callable[[Part], Part]) -> "Parameters":
        """With `change` applied to every part."""
        classes, switching, blinking, origins, *extras = map(change, self.parts)
        return Parameters(classes, switching, blinking, origins, tuple(extras))  # type: ignore[arg-type]

    def swapped(self, old: Part | None, new: Part | None) -> "Parameters":
        """With one part in place of another. None for either adds or removes an extra."""
        if old is not None and new is not None:
            return self.each(lambda part: new if part is old else part)
        kept = tuple(part for part in (*self.extras, new) if part is not None and part is not old)
        return replace(self, extras=kept)

    def with_mobility(self, mobility: Mobility) -> "Parameters":
        """With other sizes of step."""
        return replace(self, classes=replace(self.classes, mobility=mobility))

    def with_classes(self, parent: Ints, part: Floats, scale: Floats) -> "Parameters":
        """With new classes. Each takes the share `part` of its `parent`'s steps, and has its
        variance times `scale`."""
        grown = self.each(lambda each: each.with_classes(parent, scale))
        share = self.mobility.share[parent] * part
        grown = grown.with_mobility(replace(grown.mobility, share=share / share.sum()))
        return replace(grown, switching=self.switching.split(parent, part))

    def moved(self, detections: Detections) -> "Parameters":
        """For other detections of the movie. The extras go first: the maps follow the stage."""
        ready = replace(self, extras=tuple(part.moved(detections, self) for part in self.extras))
        return replace(ready, origins=self.origins.moved(detections, ready))

    def displacement(self, detections: Detections, ticks: int, *, stuck: bool) -> Displacement:
        """Where the stage and the flow take each spot within `ticks`."""
        displacement = Displacement.along(np.zeros((len(detections.timeline.time), 3)))
        for part in self.extras:
            displacement = part.displace(detections, ticks, displacement, stuck=stuck)
        return displacement

    def price(self, detections: int) -> float:
        """Of all the parts."""
        return sum(part.price(detections) for part in self.parts)

    def described(self, model: Model) -> Model:
        """`model`, with what each part has to say. Its lengths are those of one stride."""
        for part in self.parts:
            model = part.described(model, self)
        return model
