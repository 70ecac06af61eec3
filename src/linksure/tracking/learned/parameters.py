"""The model that the default tracker learns. One set serves every window of a movie.

A particle is born, takes steps and dies. Each step belongs to one of K mobility classes, and
lasts a random number of ticks: its gap. False detections are born and die at once. Arrays have a
row for each class and three axes; time is counted in strides.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats
from linksure.tracking.learned.brightness import Brightness


class Chain(NamedTuple):
    """The Markov chain of classes along a track. ``death + transition.sum(axis=1)`` is 1."""

    first: Floats
    transition: Floats
    death: Floats

    @classmethod
    def of(cls, first: Floats, moves: Floats, death: Floats) -> "Chain":
        """The chain whose first classes, and whose moves from each class, have these odds."""
        return cls(first / first.sum(), moves * ((1 - death) / moves.sum(axis=1))[:, None], death)


@dataclass(frozen=True)
class Motion:
    """A step of duration t is Normal(velocity t, variance t^exponent + its two ends' noise)."""

    share: Floats
    variance: Floats
    velocity: Floats
    exponent: Floats
    directed: Flags
    """Only these classes have a velocity."""
    noise: Floats
    """Per axis: the error variance of a typical spot."""
    expected_noise: Floats
    """What the table, or the anticorrelation of successive steps, says that `noise` is."""
    least_variance: Floats
    """Per axis: what the coordinates can resolve."""
    active: Flags
    """The axes along which anything varies; the others are ignored."""

    def step_variance(self, elapsed: np.ndarray, noise: Floats) -> Floats:
        """Shape (kinds, K, 3), for durations (kinds,) and relative noises (kinds, 3)."""
        growth = elapsed[:, None].astype(np.float64) ** self.exponent
        return np.asarray(growth[..., None] * self.variance + (noise * self.noise)[:, None])

    @property
    def unit_variance(self) -> Floats:
        """Shape (K, 3): the variance of a step between typical spots in neighbouring frames."""
        return self.variance + 2 * self.noise

    @property
    def fastest(self) -> int:
        """The class whose steps spread furthest."""
        return int(np.log(self.unit_variance).sum(axis=1).argmax())

    @property
    def typical_sd(self) -> Floats:
        """Per axis: the geometric mean over all steps of their sd."""
        return np.asarray(np.exp(self.share @ np.log(self.unit_variance) / 2))


class Source(NamedTuple):
    """Where detections without a predecessor come from: track starts, or false detections."""

    share: float
    """Of all detections."""
    space_smoothing: float
    time_smoothing: float


@dataclass(frozen=True)
class Parameters:
    """Everything that is learned once for a movie."""

    motion: Motion
    chain: Chain
    gaps: Floats
    """``gaps[g - 1]`` is the probability that a step lasts g ticks."""
    births: Source
    clutter: Source
    drift: Floats
    """Per axis: the mean motion that all spots share."""
    shake: Floats
    """Per axis: the variance of that motion from frame to frame."""
    typical_error: Floats
    """Per axis: the median of the table's error variances, NaN where it gives none."""
    brightness: Brightness | None = None
    caution: Floats | float = 0.0
    """Added to the classes' variances when linking, for what the fit cannot be sure of."""

    @property
    def mean_death(self) -> float:
        """The probability that a step is its track's last."""
        return float(self.motion.share @ self.chain.death)

    def widened(self, by: Floats | float) -> "Parameters":
        """With `by` added to every class's variance."""
        return replace(self, motion=replace(self.motion, variance=self.motion.variance + by))

    def outlasts(self, ticks: np.ndarray) -> Floats:
        """The probability that a step lasts longer than `ticks`."""
        tail = np.append(np.cumsum(self.gaps[::-1])[::-1], 0.0)
        return np.asarray(tail[np.minimum(ticks, len(self.gaps))])
