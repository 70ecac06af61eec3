"""How far particles step: a mixture of Gaussians. Arrays have a row per class and three axes."""

from dataclasses import dataclass, replace

import numpy as np

from linksure.kernels import Flags, Floats, Ints


@dataclass(frozen=True)
class Mobility:
    """A step of t strides is Normal(0, variance t^exponent + its two ends' noise), equation (3)."""

    share: Floats
    """Of all steps."""
    variance: Floats
    exponent: Floats
    noise: Floats
    """Per axis: the error variance of a typical spot."""
    active: Flags
    """The axes along which anything varies; the others are ignored."""

    def step_variance(self, elapsed: Floats | Ints, noise: Floats) -> Floats:
        """Shape (kinds, K, 3), for durations (kinds,) and relative noises (kinds, 3)."""
        growth = elapsed[:, None].astype(np.float64) ** self.exponent
        return np.asarray(growth[..., None] * self.variance + (noise * self.noise)[:, None])

    @property
    def unit_variance(self) -> Floats:
        """Shape (K, 3): the variance of a step between typical spots in neighbouring frames."""
        return self.variance + 2 * self.noise

    @property
    def speed(self) -> Floats:
        """Per class: the geometric mean of `unit_variance` over the active axes."""
        return np.asarray(np.exp(np.log(self.unit_variance[:, self.active]).mean(axis=1)))

    @property
    def typical_sd(self) -> Floats:
        """Per axis: the geometric mean over all steps of their sd."""
        return np.asarray(np.exp(self.share @ np.log(self.unit_variance) / 2))

    def take(self, classes: Ints | Flags) -> "Mobility":
        """Only these classes, with the shares that they had."""
        return replace(
            self,
            share=self.share[classes],
            variance=self.variance[classes],
            exponent=self.exponent[classes],
        )

    def widened(self, by: Floats) -> "Mobility":
        """With `by` added to the variances."""
        return replace(self, variance=self.variance + by)


def outlasts(gaps: Floats, ticks: Ints) -> Floats:
    """The probability that a step lasts over `ticks`, if ``gaps[g - 1]`` is that of g ticks."""
    tail = np.append(np.cumsum(gaps[::-1])[::-1], 0.0)
    return np.asarray(tail[np.minimum(ticks, len(gaps))])
