"""The image model, and the arrays that hold its parameters.

Every image has the axes (z, y, x), with one slice if it is flat. A spot adds

    amplitude * exp(-(dx^2 + dy^2) / (2 sd_xy^2) - dz^2 / (2 sd_z^2))

to a background that is locally a plane. Each sd is the movie's usual one times exp(spread).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Floats, kernel

Pixels = NDArray[np.float32]

# A spot is a row of floats. Fitted are the first four in a flat image, the first six in a stack.
AMPLITUDE, Y, X, SPREAD, Z, Z_SPREAD = range(6)
# What its last review found. SIGNIFICANCE is twice its log likelihood ratio; MISFIT is the excess
# variance round it, in units of the noise; SPLIT is the offset at which to try one half of it, if
# it is elongated. It is STALE (1) until it is reviewed, and again when a neighbour changes.
BACKGROUND, XY_ERROR, Z_ERROR, SIGNIFICANCE, MISFIT, SPLIT_Y, SPLIT_X, STALE = range(6, 14)
FITTED, COLUMNS = 6, 14
NARROWEST, WIDEST = math.log(0.3), math.log(3.5)  # the bounds of a spread


class Noise(NamedTuple):
    """A pixel's variance is ``max(floor, offset + gain * level)``, in the image's own units."""

    offset: float
    gain: float
    floor: float

    def times(self, factor: float) -> "Noise":
        """Noise with `factor` times the variance."""
        return Noise(factor * self.offset, factor * self.gain, factor * self.floor)


class Optics(NamedTuple):
    """What is known of a movie before a frame is searched."""

    sd_xy: float
    sd_z: float
    """0 for flat images."""
    noise: Noise
    threshold: float
    """Twice the log likelihood ratio that a spot must reach."""
    spread_scale: float
    """The scale of the heavy-tailed prior that holds a spot to the usual width."""
    single_flux: float
    """A blob with a single summit is one spot unless it has more `flux` than this."""


@kernel
def variance(noise: Noise, level: float) -> float:
    """The variance of a pixel whose expected value is `level`."""
    return max(noise.floor, noise.offset + noise.gain * level)


@kernel
def widths(spot: Floats, optics: Optics) -> tuple[float, float]:
    """A spot's sds across and along z. In a flat image the second is tiny, so that z drops out."""
    along_z = max(optics.sd_z, 1e-3) * math.exp(spot[Z_SPREAD])
    return optics.sd_xy * math.exp(spot[SPREAD]), along_z


@kernel
def flux(spot: Floats) -> float:
    """A spot's light, as the amplitude that it would have at the usual width."""
    return float(spot[AMPLITUDE] * math.exp(2 * spot[SPREAD] + spot[Z_SPREAD]))


def unit_volume(optics: Optics) -> float:
    """The sum over the pixels of a spot of the usual width and amplitude 1."""
    depth = np.sqrt(2 * np.pi) * optics.sd_z if optics.sd_z else 1.0
    return float(2 * np.pi * optics.sd_xy**2 * depth)


def brightness(spots: Floats, optics: Optics) -> Floats:
    """Each spot's sum over the pixels."""
    size = np.exp(2 * spots[:, SPREAD] + spots[:, Z_SPREAD])
    return np.asarray(spots[:, AMPLITUDE] * size * unit_volume(optics))
