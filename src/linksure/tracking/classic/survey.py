"""What u-track and MTT ask their user for, measured on a sample of the movie instead.

That is the size of a step, how long a particle may stay dark, and how often one is born or dies.
Lengths here are in units of the mean step's sd along each axis, so nothing depends on the table's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from linksure import progress
from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records.model import Model
from linksure.records.table import Spots
from linksure.tracking.assembly import link_table, with_links
from linksure.tracking.classic.options import Options
from linksure.tracking.core.detections import Detections, detections_of
from linksure.tracking.core.gating import Displacement, Limits, Looseness, find_pairs
from linksure.tracking.core.mobility import outlasts
from linksure.tracking.core.rates import Measure, Rates
from linksure.tracking.core.timeline import clock_of

_MOST_PRIOR_STEPS = 10.0
_UNSEEN_WIDTH = 16.0  # in widths of a step's density, over the root of the count


@dataclass(frozen=True)
class Survey:
    """One channel's spots, numbered as in `detections`, with the movie's rates."""

    detections: Detections
    rates: Rates
    stride: int
    dimensions: int
    longest: int
    """The longest duration of a link, in strides."""
    search_range: float | None

    @property
    def window(self) -> int:
        """The longest duration of a link, in ticks."""
        return len(self.rates.gaps)

    @cached_property
    def time(self) -> Ints:
        """Each spot's time."""
        return self.detections.timeline.time[self.detections.frame]

    @cached_property
    def clock(self) -> Floats:
        """Each spot's real time, which differs from `time` where frames are unevenly spaced."""
        return self.detections.timeline.clock[self.detections.frame]

    @cached_property
    def tick(self) -> Ints:
        """Each spot's tick."""
        return self.detections.timeline.tick[self.detections.frame]

    @cached_property
    def scale(self) -> Floats:
        """Per axis: one over the sd of the mean step, or 0 where nothing varies."""
        motion = self.rates.mobility
        return np.asarray(motion.active / np.sqrt(motion.share @ motion.unit_variance))

    @property
    def axes(self) -> int:
        """The number of axes along which anything varies."""
        return int(np.count_nonzero(self.scale))

    @cached_property
    def class_variances(self) -> Floats:
        """The step variance of each mobility class. Their mean is 1."""
        if self.axes == 0:
            return np.ones(len(self.rates.mobility.share))
        return np.asarray(self.rates.mobility.unit_variance @ self.scale**2 / self.axes)

    @property
    def free_variance(self) -> float:
        """The step variance of maximal diffusion: as in MTT, twice that of the fastest class."""
        return 2 * float(self.class_variances.max())

    @property
    def prior_steps(self) -> float:
        """How many of a track's own steps the movie's mean is worth: few if particles differ."""
        spread = self.rates.mobility.share @ (self.class_variances - 1) ** 2
        return float(1 / (1 / _MOST_PRIOR_STEPS + spread))

    @cached_property
    def growth(self) -> Floats:
        """By whole duration: the variance of a step against that of a step of one frame."""
        motion, elapsed = self.rates.mobility, np.arange(self.longest + 1)
        variance = motion.share @ motion.step_variance(elapsed, np.full((len(elapsed), 3), 2.0))
        return np.asarray(variance @ self.scale**2 / self.axes if self.axes else elapsed**0.0)

    def growth_in(self, elapsed: Floats) -> Floats:
        """`growth` at any duration: on the line through its two nearest entries."""
        whole = np.minimum(elapsed, self.longest - 1).astype(np.int64)
        return np.asarray(self.growth[whole] + (elapsed - whole) * np.diff(self.growth)[whole])

    @cached_property
    def steady_position(self) -> Floats:
        """Each spot's position less the drift, in the table's units."""
        return np.asarray(self.detections.position - self.clock[:, None] * self.rates.drift)

    @cached_property
    def density(self) -> Floats:
        """The spots of one frame per unit volume, about each spot."""
        return self.rates.densities.spots * self._per_unit_volume

    def start_rates(self, ticks: int) -> tuple[Floats, Floats]:
        """About each spot, per unit volume and tick: the particles that were not seen in the last
        `ticks` ticks, and the false detections."""
        _, born, alive, false = self.rates.densities
        since = np.minimum(self.detections.timeline.since, ticks)
        inherited = alive * outlasts(self.rates.gaps, since)[self.detections.frame]
        return (born + inherited) * self._per_unit_volume, false * self._per_unit_volume

    @property
    def survival(self) -> float:
        """The probability that a particle is seen again. A track has 1 + 1 / death spots."""
        return float(1 / (1 + self.rates.death))

    def pairs(self, looseness: Looseness | None = None) -> tuple[Ints, Ints]:
        """The sources and targets, in order of source, that the fastest particles could join:
        in neighbouring frames, and with `looseness` across the gaps that it makes plausible."""
        if looseness is not None:
            looseness = looseness._replace(start=looseness.start + np.log(self._unit_volume))
        drift = Displacement.along(self.detections.timeline.clock[:, None] * self.rates.drift)
        limits, noise = Limits(self.longest, self.search_range), np.full(3, 2.0)
        source, target = find_pairs(
            self.detections, drift, self.rates.mobility, noise, limits, looseness
        )
        return source.astype(np.int64), target.astype(np.int64)

    def links(self, source: Ints, target: Ints, probability: Floats, chosen: Flags) -> pd.DataFrame:
        """The table of links between these spots. The paper's estimates are made for each link by
        itself, so where a spot's sum to over 1, the links that were not made give way."""
        for end in (source, target):
            made, others = (sums_by(end, probability * own) for own in (chosen, ~chosen))
            share = ((1 - made).clip(0) / (others + 1e-300)).clip(0, 1)
            probability = np.where(chosen, probability, probability * share[end])
        return link_table(
            self.detections.row[source], self.detections.row[target], probability, chosen
        )

    def model(
        self, tracker: str, source: Ints, target: Ints, figures: Mapping[str, float]
    ) -> Model:
        """The survey in the user's terms. `source` and `target` are the chosen links."""
        spans = (self.time[target] - self.time[source]) * self.stride
        window = {"Most missed frames allowed": self.window * self.stride - 1}
        model = replace(self.rates.model, tracker=tracker, figures={**window, **figures})
        return with_links(model, spans, self.dimensions)

    @property
    def _unit_volume(self) -> float:
        return float(1 / self.scale[self.scale > 0].prod())

    @property
    def _per_unit_volume(self) -> float:
        """From densities in the table's units. A few spots that share their x or y do not show
        that the field has no width there, so they are given some."""
        width = max(_UNSEEN_WIDTH / np.sqrt(len(self.detections)), 1.0)
        return float(self._unit_volume / width ** np.count_nonzero(self.scale[:2] == 0))


def survey_of(spots: Spots, options: Options, measure: Measure) -> Survey | None:
    """Measure one channel. None if no two of its frames could be linked."""
    clock = clock_of(spots.frame, options.max_gap, spots.time)
    if clock is None:
        return None
    timeline, stride, longest = clock
    progress.report("Learning the motion")
    detections = detections_of(spots, timeline)
    rates = measure(spots, detections, clock, options.search_range)
    if longest is not None:
        rates = rates._replace(gaps=_within(rates.gaps, min(longest, int(timeline.until.max()))))
    needed = timeline.longest_time(len(rates.gaps))
    longest = min(needed, longest or needed)
    return Survey(detections, rates, stride, spots.position.shape[1], longest, options.search_range)


def _within(gaps: Floats, window: int) -> Floats:
    """Gaps longer than the sample could show grow rarer as one over their length squared."""
    gaps = np.append(gaps, gaps[-1] * (len(gaps) / np.arange(len(gaps) + 1, window + 1)) ** 2)
    return np.asarray(gaps / gaps.sum())
