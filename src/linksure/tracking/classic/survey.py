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
from linksure.kernels import Flags, Floats, Ints
from linksure.records.model import Model
from linksure.records.table import Spots
from linksure.tracking.assembly import link_table
from linksure.tracking.classic.options import Options
from linksure.tracking.learned.candidates import Looseness, find_pairs, in_range
from linksure.tracking.learned.clip import Clip, clip_of, sample_of
from linksure.tracking.learned.describing import describe
from linksure.tracking.learned.inference import Limits
from linksure.tracking.learned.learning import learn
from linksure.tracking.learned.origins import Origins
from linksure.tracking.learned.parameters import Parameters
from linksure.tracking.learned.timeline import Timeline, clock_of

_SAMPLE_SHARE = 0.2
_SAMPLE_SIZES = (4000, 30_000)
_SAMPLE_TICKS = 60
_MOST_PRIOR_STEPS = 10.0
_UNSEEN_WIDTH = 16.0  # in widths of a step's density, over the root of the count


@dataclass(frozen=True)
class Survey:
    """One channel's spots, numbered as in `clip`, with the movie's rates."""

    clip: Clip
    parameters: Parameters
    stride: int
    dimensions: int
    longest: int
    """The longest duration of a link, in strides."""
    search_range: float | None

    @property
    def window(self) -> int:
        """The longest duration of a link, in ticks."""
        return len(self.parameters.gaps)

    @cached_property
    def time(self) -> Ints:
        """Each spot's time."""
        return self.clip.timeline.time[self.clip.frame]

    @cached_property
    def tick(self) -> Ints:
        """Each spot's tick."""
        return self.clip.timeline.tick[self.clip.frame]

    @cached_property
    def scale(self) -> Floats:
        """Per axis: one over the sd of the mean step, or 0 where nothing varies."""
        motion = self.parameters.motion
        return np.asarray(motion.active / np.sqrt(motion.share @ motion.unit_variance))

    @property
    def axes(self) -> int:
        """The number of axes along which anything varies."""
        return int(np.count_nonzero(self.scale))

    @cached_property
    def class_variances(self) -> Floats:
        """The step variance of each mobility class. Their mean is 1."""
        if self.axes == 0:
            return np.ones(len(self.parameters.motion.share))
        return np.asarray(self.parameters.motion.unit_variance @ self.scale**2 / self.axes)

    @property
    def free_variance(self) -> float:
        """The step variance of maximal diffusion: as in MTT, twice that of the fastest class."""
        return 2 * float(self.class_variances.max())

    @property
    def prior_steps(self) -> float:
        """How many of a track's own steps the movie's mean is worth: few if particles differ."""
        spread = self.parameters.motion.share @ (self.class_variances - 1) ** 2
        return float(1 / (1 / _MOST_PRIOR_STEPS + spread))

    @cached_property
    def growth(self) -> Floats:
        """By duration: the variance of a step against that of a step of one frame."""
        motion, elapsed = self.parameters.motion, np.arange(self.longest + 1).clip(1)
        variance = motion.share @ motion.step_variance(elapsed, np.full((len(elapsed), 3), 2.0))
        return np.asarray(variance @ self.scale**2 / self.axes if self.axes else elapsed**0.0)

    @cached_property
    def steady_position(self) -> Floats:
        """Each spot's position less the drift, in the table's units."""
        return np.asarray(self.clip.position - self.time[:, None] * self.parameters.drift)

    @cached_property
    def density(self) -> Floats:
        """The spots of one frame per unit volume, about each spot."""
        counts, origins = self.clip.timeline.counts[self.clip.frame], self._origins
        return np.asarray(counts * origins.births_where / origins.volume * self._per_unit_volume)

    def start_rates(self, ticks: int) -> tuple[Floats, Floats]:
        """About each spot, per unit volume and tick: the particles that were not seen in the last
        `ticks` ticks, and the false detections."""
        born, inherited, false = self._origins.intensities(self.parameters, ticks)
        return (born + inherited) * self._per_unit_volume, false * self._per_unit_volume

    @property
    def survival(self) -> float:
        """The probability that a particle is seen again. A track has 1 + 1 / death spots."""
        return float(1 / (1 + self.parameters.mean_death))

    def pairs(self, looseness: Looseness | None = None) -> tuple[Ints, Ints]:
        """The sources and targets, in order of source, that the fastest particles could join:
        in neighbouring frames, and with `looseness` across the gaps that it makes plausible."""
        if looseness is not None:
            looseness = looseness._replace(start=looseness.start + np.log(self._unit_volume))
        motion, noise = self.parameters.motion, np.full(3, 2.0)
        start, target = find_pairs(
            self.clip, self.steady_position, motion, noise, self.longest, looseness
        )
        source = np.repeat(np.arange(len(self.clip), dtype=np.int32), np.diff(start))
        source, target = in_range(self.clip, source, target, self.search_range)
        return source.astype(np.int64), target.astype(np.int64)

    def links(self, source: Ints, target: Ints, probability: Floats, chosen: Flags) -> pd.DataFrame:
        """The table of links between these spots."""
        return link_table(self.clip.row[source], self.clip.row[target], probability, chosen)

    def model(
        self, tracker: str, source: Ints, target: Ints, figures: Mapping[str, float]
    ) -> Model:
        """The survey in the user's terms. `source` and `target` are the chosen links."""
        model = describe(
            self.parameters,
            dimensions=self.dimensions,
            stride=self.stride,
            search_range=self.search_range,
            spans=(self.time[target] - self.time[source]) * self.stride,
        )
        window = {"Most missed frames allowed": self.window * self.stride - 1}
        return replace(model, tracker=tracker, figures={**window, **figures})

    @cached_property
    def _origins(self) -> Origins:
        return Origins.of(self.clip, self.parameters)

    @property
    def _unit_volume(self) -> float:
        return float(1 / self.scale[self.scale > 0].prod())

    @property
    def _per_unit_volume(self) -> float:
        """From densities in the table's units. A few spots that share their x or y do not show
        that the field has no width there, so they are given some."""
        width = max(_UNSEEN_WIDTH / np.sqrt(len(self.clip)), 1.0)
        return float(self._unit_volume / width ** np.count_nonzero(self.scale[:2] == 0))


def survey_of(spots: Spots, options: Options) -> Survey | None:
    """Measure one channel. None if no two of its frames could be linked."""
    clock = clock_of(spots.frame, options.max_gap)
    if clock is None:
        return None
    timeline, stride, longest = clock
    progress.report("Learning the motion")
    limits = Limits(longest, options.search_range)
    parameters = learn(*_sample(spots, timeline), limits, directed=False)
    if longest is not None:
        parameters = _with_window(parameters, min(longest, int(timeline.until.max())))

    needed = timeline.longest_time(len(parameters.gaps))
    margin = parameters.shake + parameters.caution  # a shaking stage widens every step here
    return Survey(
        clip_of(spots, timeline),
        replace(parameters.widened(margin), caution=0.0),
        stride,
        spots.position.shape[1],
        min(needed, longest or needed),
        options.search_range,
    )


def _sample(spots: Spots, timeline: Timeline) -> tuple[Spots, Timeline]:
    """These trackers need only a few rates, so a small sample will do."""
    size = int(np.clip(_SAMPLE_SHARE * len(spots.row), *_SAMPLE_SIZES))
    sample = sample_of(spots, timeline, size, _SAMPLE_TICKS)
    if not sample.timeline.until.any():
        return spots, timeline
    return spots.take(np.isin(spots.row, sample.row)), sample.timeline


def _with_window(parameters: Parameters, window: int) -> Parameters:
    """Gaps longer than the sample could show grow rarer as one over their length squared."""
    known = len(parameters.gaps)
    tail = parameters.gaps[-1] * (known / np.arange(known + 1, window + 1)) ** 2
    gaps = np.append(parameters.gaps, tail)
    return replace(parameters, gaps=gaps / gaps.sum())
