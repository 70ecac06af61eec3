"""Camera frames that show a table of spots."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from linksure.kernels import Floats

_SUPPORT = 6.0  # sds


def expected_photons(spots: pd.DataFrame, shape: tuple[int, ...]) -> Floats:
    """Gaussian spots integrated over the pixels of a movie of shape (frames[, z], y, x).

    The columns are frame, x, y, photons and sd (pixels), and for stacks z and z_sd.
    """
    movie = np.zeros(shape)
    axes = [("z", "z_sd"), ("y", "sd"), ("x", "sd")][4 - len(shape) :]
    for spot in spots.to_dict("records"):
        light = np.array(spot["photons"])
        window = []
        for (axis, sd), size in zip(axes, shape[1:], strict=True):
            pixels, shares = _profile(spot[axis], spot[sd], size)
            window.append(pixels)
            light = np.multiply.outer(light, shares)
        movie[int(spot["frame"])][tuple(window)] += light
    return movie


def expose(
    photons: ArrayLike,
    *,
    gain: float = 1.0,
    offset: float = 100.0,
    read_noise: float = 1.0,
    multiplying: bool = False,
    seed: int = 0,
) -> NDArray[np.uint16]:
    """What a 16-bit camera records of these expected photon counts.

    `gain` is in counts a photon and `read_noise` in counts. A `multiplying` camera is an EMCCD,
    whose random gain doubles the variance of the shot noise.
    """
    generator = np.random.default_rng(seed)
    electrons = generator.poisson(np.asarray(photons, dtype=np.float64))
    signal = generator.gamma(electrons, gain) if multiplying else gain * electrons
    counts = generator.normal(offset + signal, read_noise)
    return np.asarray(np.clip(np.rint(counts), 0, 2**16 - 1), dtype=np.uint16)


def _profile(centre: float, sd: float, size: int) -> tuple[slice, Floats]:
    """The pixels that a Gaussian covers along one axis, and its share in each."""
    start = min(max(math.floor(centre - _SUPPORT * sd), 0), size)
    stop = max(min(math.ceil(centre + _SUPPORT * sd) + 1, size), start)
    edges = [
        math.erf((edge - 0.5 - centre) / (sd * math.sqrt(2))) for edge in range(start, stop + 1)
    ]
    return slice(start, stop), np.diff(edges) / 2
