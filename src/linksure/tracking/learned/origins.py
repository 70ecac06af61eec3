"""Where and when detections appear from nowhere: the births of particles, and false detections.

Real spots crowd into cells. Against an even birth rate, that crowding would read as fast motion.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.density import FOLDS, Tree
from linksure.tracking.learned.parameters import Parameters, Source

_SMALLEST_CELL = 0.7  # in typical steps
_ANY_DETECTION = 0.12
_MARGIN = 40.0  # in typical steps, over the root of the count: a few spots show little of the field
_UNSEEN_FIELD = 1000.0  # in typical steps, where all spots lie at one place
_LONGEST_FOLD = 25  # ticks
_FIRST_SMOOTHING = 32.0
_GOLDEN = (5**0.5 - 1) / 2


class Arrivals(NamedTuple):
    """Per detection, by cause of having no predecessor: intensities, or else probabilities."""

    born: Floats
    inherited: Floats
    """The particle was alive already, but its last detection is out of view."""
    false: Floats


@dataclass(frozen=True)
class Origins:
    """Densities at each detection of a clip, relative to even ones."""

    clip: Clip
    space: Tree
    time: Tree
    volume: float
    births_where: Floats
    births_when: Floats
    clutter: Floats

    @classmethod
    def of(cls, clip: Clip, parameters: Parameters) -> "Origins":
        """Until the links are known, both sources follow all the detections."""
        active, step = parameters.motion.active, parameters.motion.typical_sd
        corner, size = clip.field
        margin = step * (_MARGIN / np.sqrt(len(clip)) if size.any() else _UNSEEN_FIELD)
        corner, size = corner - margin / 2, size + margin
        unit = ((clip.position - corner) / size).clip(0, 1 - 1e-9)
        tick, ticks = clip.timeline.tick[clip.frame], clip.timeline.tick[-1] + 1
        # A doubtful birth is spread over neighbouring detections, which must not vouch for each
        # other: so the folds are stretches of time.
        stretch = tick // np.clip(ticks // FOLDS, 1, _LONGEST_FOLD)
        space = Tree(unit[:, active], (size / (_SMALLEST_CELL * step))[active], stretch % FOLDS)

        order = np.arange(len(clip))
        moment = (tick + order * _GOLDEN % 1) / ticks
        time = Tree(moment[:, None], np.array([4.0 * ticks]), order % FOLDS)

        births, clutter = parameters.births, parameters.clutter
        weight = np.full(len(clip), births.share + clutter.share)
        where = space.density(
            weight, max(min(births.space_smoothing, clutter.space_smoothing), _FIRST_SMOOTHING)
        )
        when = time.density(weight, min(births.time_smoothing, clutter.time_smoothing))
        return cls(clip, space, time, float(size[active].prod()), where, when, where * when)

    def intensities(self, parameters: Parameters, horizon: int) -> Arrivals:
        """Per volume and tick, for a model that sees no further back than `horizon` ticks."""
        timeline, births, clutter = self.clip.timeline, parameters.births, parameters.clutter
        even = len(self.clip) / (timeline.tick[-1] + 1) / self.volume
        continuing = max(1 - births.share - clutter.share, 0.01) * timeline.counts / self.volume
        out_of_view = continuing * parameters.outlasts(np.minimum(timeline.since, horizon))
        return Arrivals(
            born=even * births.share * self.births_where * self.births_when,
            inherited=out_of_view[self.clip.frame] * self.births_where,
            false=even * clutter.share * self.clutter,
        )

    def refitted(self, arrivals: Arrivals, parameters: Parameters) -> "Origins":
        """The maps that these probabilities give, at the smoothing in `parameters`."""
        births, clutter = parameters.births, parameters.clutter
        starts = arrivals.born + arrivals.inherited
        return replace(
            self,
            births_where=self.space.density(_hedged(starts), births.space_smoothing),
            births_when=self.time.density(arrivals.born, births.time_smoothing),
            clutter=self.space.density(_hedged(arrivals.false), clutter.space_smoothing)
            * self.time.density(arrivals.false, clutter.time_smoothing),
        )

    def with_best_smoothing(self, arrivals: Arrivals, parameters: Parameters) -> Parameters:
        """Choose each map's sharpness by the likelihood of held-out detections."""

        def smoothed(source: Source, where: Floats, when: Floats) -> Source:
            return Source(
                source.share,
                self.space.best_smoothing(_hedged(where)),
                self.time.best_smoothing(when),
            )

        return replace(
            parameters,
            births=smoothed(parameters.births, arrivals.born + arrivals.inherited, arrivals.born),
            clutter=smoothed(parameters.clutter, arrivals.false, arrivals.false),
        )


def _hedged(weight: Floats) -> Floats:
    """Let every detection count a little. Else a wrong link would take its ends off the map, and
    so make itself likelier."""
    return (1 - _ANY_DETECTION) * weight + _ANY_DETECTION * float(weight.mean())


def with_shares(arrivals: Arrivals, parameters: Parameters) -> Parameters:
    """Set each source's share of the detections. Half a count is added: neither is impossible."""
    detections = len(arrivals.born) + 2
    return replace(
        parameters,
        births=parameters.births._replace(share=(arrivals.born.sum() + 0.5) / detections),
        clutter=parameters.clutter._replace(share=(arrivals.false.sum() + 0.5) / detections),
    )
