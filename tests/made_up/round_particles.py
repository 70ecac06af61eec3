"""Movies of round particles that are not Gaussian spots, on a cloudy background."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.kernels import Floats
from made_up.images import expose

_SIDE = 256
_BACKGROUND, _CLOUD_SD, _CLOUD_SCALE = 90.0, 10.0, 20.0  # photons, photons, pixels
_ATTEMPTS = 100  # to place each particle


class RoundScene(NamedTuple):
    """A particle adds amplitude * profile(distance / size) photons, with amplitudes within 40%."""

    profile: Callable[[Floats], Floats]
    sizes: tuple[float, ...]
    """In pixels. Particles take them in turn."""
    particles: int
    amplitude: float
    spacing: float
    """The least distance between two centres, over their mean size."""


def _disc(u: Floats) -> Floats:
    return np.asarray((1 + np.tanh(4 * (1 - u))) / 2)


def _ring(u: Floats) -> Floats:
    return np.exp(-0.5 * ((u - 1) / 0.18) ** 2)


def _bell(u: Floats) -> Floats:
    return np.exp(-0.5 * u * u)


ROUND_SCENES = {
    "discs": RoundScene(_disc, (8,), 20, 40, 2.4),
    "packed discs": RoundScene(_disc, (6,), 150, 50, 2.05),
    "overlapping discs": RoundScene(_disc, (7,), 40, 50, 1),
    "rings": RoundScene(_ring, (7,), 20, 40, 2.4),
    "fringes": RoundScene(lambda u: np.cos(7 * u) * _bell(u), (7,), 10, 45, 4),
    "beads": RoundScene(lambda u: _disc(u / 0.7) - _ring(u) / 2, (8,), 15, 70, 2.6),
    "two sizes of spot": RoundScene(_bell, (1.2, 5), 30, 60, 5),
    "many sizes of disc": RoundScene(_disc, (3, 4, 5, 6, 8, 10, 13), 21, 50, 2.6),
}


def round_movie(
    scene: RoundScene, frames: int = 4, seed: int = 0
) -> tuple[NDArray[np.uint16], pd.DataFrame]:
    """Independent frames, and the columns frame, x, y and size of their particles."""
    from scipy.ndimage import gaussian_filter

    generator = np.random.default_rng(seed)
    clouds = gaussian_filter(generator.normal(size=(_SIDE, _SIDE)), _CLOUD_SCALE, mode="wrap")
    photons = np.tile(_BACKGROUND + _CLOUD_SD * clouds / clouds.std(), (frames, 1, 1))
    rows, columns = np.ogrid[:_SIDE, :_SIDE]
    truth = []
    for frame in range(frames):
        for x, y, size in _scattered(scene, generator):
            amplitude = scene.amplitude * generator.uniform(0.6, 1.4)
            photons[frame] += amplitude * scene.profile(np.hypot(rows - y, columns - x) / size)
            truth.append((frame, x, y, size))
    movie = expose(np.maximum(photons, 0), seed=seed)
    return movie, pd.DataFrame(truth, columns=["frame", "x", "y", "size"])


def _scattered(scene: RoundScene, generator: np.random.Generator) -> Floats:
    """Rows of x, y and size, placed one by one where there is room."""
    placed = np.zeros((0, 3))
    for _ in range(_ATTEMPTS * scene.particles):
        size = scene.sizes[len(placed) % len(scene.sizes)]
        x, y = generator.uniform(size + 3, _SIDE - size - 4, 2)
        apart = np.hypot(placed[:, 0] - x, placed[:, 1] - y)
        if (apart > scene.spacing * (placed[:, 2] + size) / 2).all():
            placed = np.vstack([placed, (x, y, size)])
        if len(placed) == scene.particles:
            break
    return placed
