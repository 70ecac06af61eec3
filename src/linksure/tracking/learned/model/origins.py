"""Where and when detections appear from nowhere: the births of particles, and false detections.

Both are Poisson processes, equation (4). Real spots crowd into cells, and against an even birth
rate that crowding would read as fast motion; so each has a map in space and one in time.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from linksure.kernels import Floats
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections, box_of
from linksure.tracking.core.rates import Densities
from linksure.tracking.learned.model.boundary import Boundary
from linksure.tracking.learned.model.part import Part
from linksure.tracking.learned.model.polya import FOLDS, GOLDEN, PolyaTree

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_SMALLEST_CELL = 0.7  # in typical steps: finer structure is blurred by the next step anyway
_SMALLEST_HEAP = 2.0  # in typical steps: as wide as the spots of a particle that stays put
_MARGIN = 40.0  # in typical steps, over the root of the count: a few spots show little of the field
_UNSEEN_FIELD = 1000.0  # in typical steps, where all spots lie at one place
_LONGEST_FOLD = 25  # ticks
_FIRST_SMOOTHING = 32.0
_MUCH_SMALLER = 1.1
_ENOUGH = 2000  # spots, for a median


class Source(NamedTuple):
    """Track starts, or false detections."""

    share: float
    """Of all detections."""
    space_smoothing: float = 64.0
    time_smoothing: float = 64.0


class Maps(NamedTuple):
    """Densities at each detection, relative to even ones, and the trees that estimate them."""

    space: PolyaTree
    time: PolyaTree
    coarse: PolyaTree
    """For false detections, until gaps are allowed: a particle that stays put and blinks would
    else pass for a tight heap of them."""
    volume: float
    births_where: Floats
    births_when: Floats
    clutter: Floats
    size: Floats
    """Of the box that holds the detections."""


@dataclass(frozen=True)
class Origins(Part):
    """It has `maps` once it has `moved` to some detections."""

    births: Source
    clutter: Source
    placed: Maps | None = None

    @property
    def maps(self) -> Maps:
        """Of the detections that it last moved to."""
        assert self.placed is not None
        return self.placed

    def with_shares(self, births: float, clutter: float) -> Self:
        """With other shares of all detections."""
        return replace(
            self,
            births=self.births._replace(share=float(births)),
            clutter=self.clutter._replace(share=float(clutter)),
        )

    def densities(self, detections: Detections) -> Densities:
        """Per volume and tick, about each detection."""
        timeline, maps = detections.timeline, self.maps
        even = len(detections) / (timeline.tick[-1] + 1) / maps.volume
        spots = (timeline.counts / maps.volume)[detections.frame] * maps.births_where
        return Densities(
            spots=spots,
            born=even * self.births.share * maps.births_where * maps.births_when,
            alive=max(1 - self.births.share - self.clutter.share, 0.01) * spots,
            false=even * self.clutter.share * maps.clutter,
        )

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """Until the links are known, both sources follow all the detections."""
        active, step = parameters.mobility.active, parameters.mobility.typical_sd
        position, (corner, size) = _most_compact(detections, parameters)
        margin = step * (_MARGIN / np.sqrt(len(detections)) if size.any() else _UNSEEN_FIELD)
        corner, tight, size = corner - margin / 2, size, size + margin
        unit = ((position - corner) / size).clip(0, 1 - 1e-9)
        tick, ticks = detections.timeline.tick[detections.frame], detections.timeline.tick[-1] + 1
        # A doubtful birth is spread over neighbouring detections, which must not vouch for each
        # other: so the folds are stretches of time.
        stretch = tick // np.clip(ticks // FOLDS, 1, _LONGEST_FOLD)
        space, coarse = (
            PolyaTree(unit[:, active], (size / (cell * step))[active], stretch % FOLDS)
            for cell in (_SMALLEST_CELL, _SMALLEST_HEAP)
        )

        order = np.arange(len(detections))
        moment = (tick + order * GOLDEN % 1) / ticks
        time = PolyaTree(moment[:, None], np.array([4.0 * ticks]), order % FOLDS)

        births, clutter = self.births, self.clutter
        weight = np.full(len(detections), births.share + clutter.share)
        smoothing = max(min(births.space_smoothing, clutter.space_smoothing), _FIRST_SMOOTHING)
        where = space.density(weight, smoothing)
        blinks = len(parameters.blinking.gaps) > 1
        clutter_where = where if blinks else coarse.density(weight, smoothing)
        when = time.density(weight, min(births.time_smoothing, clutter.time_smoothing))
        volume = float(size[active].prod())
        return replace(
            self, placed=Maps(space, time, coarse, volume, where, when, clutter_where * when, tight)
        )

    def following(self, detections: Detections, parameters: "Parameters") -> Self:
        """Itself, unless the stage's new path makes the field much smaller or larger."""
        step = parameters.mobility.typical_sd
        change = (_most_compact(detections, parameters)[1][1] + step) / (self.maps.size + step)
        same = 1 / _MUCH_SMALLER < change.prod() < _MUCH_SMALLER
        return self if same else self.moved(detections, parameters)

    def refitted(self, posterior: "Posterior") -> Self:
        """Each source's share of the detections. Half a count is added: neither is impossible."""
        born, _, false = posterior.arrivals
        return self.with_shares(*((p.sum() + 0.5) / (len(born) + 2) for p in (born, false)))

    def adapted(self, posterior: "Posterior") -> Self:
        """The maps, each as sharp as held-out detections prefer."""
        (born, inherited, false), (space, time, coarse, *_) = posterior.arrivals, self.maps

        def fitted(
            source: Source, tree: PolyaTree, where: Floats, when: Floats
        ) -> tuple[Source, Floats, Floats]:
            in_space, space_smoothing = tree.best_density(where)
            in_time, time_smoothing = time.best_density(when)
            return Source(source.share, space_smoothing, time_smoothing), in_space, in_time

        if boundary := posterior.parameters.find(Boundary):
            inherited = inherited - boundary.entered(posterior)
        births, where, when = fitted(self.births, space, born + inherited, born)
        tree = space if len(posterior.parameters.blinking.gaps) > 1 else coarse
        clutter, false_where, false_when = fitted(self.clutter, tree, false, false)
        maps = self.maps._replace(
            births_where=where, births_when=when, clutter=false_where * false_when
        )
        return replace(self, births=births, clutter=clutter, placed=maps).refitted(posterior)

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """A particle that is seen once cannot be told from a false detection."""
        return replace(model, false_share=self.clutter.share)


def _most_compact(
    detections: Detections, parameters: "Parameters"
) -> tuple[Floats, tuple[Floats, Floats]]:
    """Positions and their box. The maps stand still in the camera if particles pass through the
    field, and move with the stage if the whole sample is in view: whichever box is smaller.
    With a mask, they cover only its regions."""
    if detections.pressed is not None:
        return detections.pressed
    path, step = (
        parameters.displacement(detections, 0, stuck=False).path,
        parameters.mobility.typical_sd,
    )
    if path.any() or detections.timeline.block[-1]:
        steady = detections.position - path.take(detections.frame, axis=0)
        block = detections.timeline.block
        for own in np.split(steady, detections.timeline.start[1 + np.flatnonzero(np.diff(block))]):
            own -= np.median(own[:: len(own) // _ENOUGH + 1], axis=0)  # tiles lie anywhere
        box = box_of(steady)
        if _MUCH_SMALLER * (box[1] + step).prod() < (detections.field[1] + step).prod():
            return steady, box
    return detections.position, detections.field
