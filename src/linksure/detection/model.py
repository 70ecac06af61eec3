"""The image model, and the arrays that hold its parameters.

Every image has the axes (z, y, x), with one slice if it is flat. A spot adds

    amplitude * profile(r),  r^2 = (dx^2 + dy^2) / sd^2 + dz^2 / z_sd^2

to a background that is locally smooth. The profile is exp(-r^2 / 2), or one that was learned.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Floats, inner_kernel, kernel

Pixels = NDArray[np.float32]

# A spot is a row of floats. Fitted are the first four in a flat image, the first six in a stack.
AMPLITUDE, Y, X, SD, Z, Z_SD = range(6)
# What its last fit found. SD_ERROR is relative; SIGNIFICANCE is twice its log likelihood ratio;
# MISFIT is the excess variance round it, in units of the noise; SPLIT is the offset at which to
# try one half of it, if it is elongated.
BACKGROUND, XY_ERROR, Z_ERROR, SD_ERROR, SIGNIFICANCE, MISFIT, SPLIT_Y, SPLIT_X = range(6, 14)
# Its row in `Optics.kinds`; one of the states below; the largest sd that the window of its fit can
# vouch for; and the next spot in its cell of the frame, counted from 1.
KIND, STATE, SD_LIMIT, NEXT = range(14, 18)
COLUMNS = 18
# A spot is PROPOSED until it is tested, and STALE while it needs another fit.
SETTLED, STALE, PROPOSED = range(3)

NARROWEST, WIDEST = 0.3, 3.5  # the bounds of an sd, over the usual one
WINDOW = 3.5  # sds round a spot that a fit takes in, at least
SUPPORT = 4.5  # sds beyond which a spot adds nothing
BRIGHT, FAINT = range(2)  # the two kinds of Gaussian spot


class Noise(NamedTuple):
    """A pixel's variance is ``max(floor, offset + gain * level)``, in the image's own units."""

    offset: float
    gain: float
    floor: float

    def times(self, factor: float) -> "Noise":
        """Noise with `factor` times the variance."""
        return Noise(factor * self.offset, factor * self.gain, factor * self.floor)


class Kind(NamedTuple):
    """What is expected of one kind of spot."""

    sd: float
    z_sd: float
    """0 in flat images."""
    sd_scatter: float
    """The scale of the heavy-tailed prior on the logarithm of a spot's sd."""
    window: float = WINDOW
    """The sds round a spot from which its background is judged."""
    single_flux: float = np.inf
    """A blob with a single summit is one spot unless it has more `flux` than this."""
    least_amplitude: float = 0.0
    unexplained: float = np.inf
    """The most energy that a fit may leave, over that which it explains."""
    focused_flux: float = 0.0
    """The usual `flux`, if spots of this kind are faint from defocus."""


# The fields of a `Kind` as the columns of a table.
USUAL_SD, USUAL_Z_SD, SD_SCATTER, OWN_WINDOW = range(4)
SINGLE_FLUX, LEAST_AMPLITUDE, UNEXPLAINED, FOCUSED_FLUX = range(4, 8)


class Optics(NamedTuple):
    """What is known of a movie before a frame is searched."""

    noise: Noise
    threshold: float
    """Twice the log likelihood ratio that a spot must reach."""
    kinds: Floats
    """A row for each `Kind`."""
    profiles: Pixels
    """Shape (kinds, 2, samples): P(r) and -P'(r) / r from 0 to `SUPPORT`. Empty for Gaussians."""

    @classmethod
    def of(
        cls, noise: Noise, threshold: float, kinds: Sequence[Kind], profiles: Sequence[Pixels] = ()
    ) -> "Optics":
        """With the kinds and their profiles as the arrays that kernels take."""
        tables = np.array(profiles if len(profiles) else np.zeros((0, 2, 0)), np.float32)
        return cls(noise, float(threshold), np.array(kinds, np.float64), tables)

    def kind(self, number: int) -> Kind:
        """One row of `kinds`."""
        return Kind(*self.kinds[number].tolist())


@kernel
def variance(noise: Noise, level: float) -> float:
    """The variance of a pixel whose expected value is `level`."""
    return max(noise.floor, noise.offset + noise.gain * level)


@inner_kernel
def is_stack(optics: Optics) -> bool:
    """Whether spots have a position and a width along z."""
    return bool(optics.kinds[0, USUAL_Z_SD] > 0)


@inner_kernel
def flux(spot: Floats) -> float:
    """A measure of a spot's light, which blur and defocus do not change."""
    return float(spot[AMPLITUDE] * spot[SD] * spot[SD] * spot[Z_SD])


def fluxes(spots: Floats) -> Floats:
    """The `flux` of each spot."""
    return np.asarray(spots[:, AMPLITUDE] * spots[:, SD] ** 2 * spots[:, Z_SD])


def volume(kind: Kind) -> float:
    """The sum over the pixels of a Gaussian of the usual width and amplitude 1."""
    return float(2 * np.pi * kind.sd**2 * (np.sqrt(2 * np.pi) * kind.z_sd or 1.0))


def new_spots(count: int, optics: Optics, kind: int) -> Floats:
    """Proposals of the usual width, yet to be given a place and an amplitude."""
    spots = np.zeros((count, COLUMNS))
    usual = optics.kinds[kind]
    spots[:, [SD, Z_SD, KIND, STATE]] = usual[USUAL_SD], usual[USUAL_Z_SD] or 1.0, kind, PROPOSED
    return spots
