"""The movie that a first visit is offered: quantum dots that blink on two round cells."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from linksure.api.scenes import simulate
from linksure.app.root import Root, place_for, write_files
from linksure.kernels import Floats

_SHAPE = (100, 120, 200)
_CELLS = ((56.0, 62.0, 46.0), (152.0, 56.0, 38.0))  # x, y and radius
_DENSITY, _PHOTONS, _SPOT_SD = 0.004, 900.0, 1.1
_PIXEL_SIZE, _FRAME_INTERVAL = 0.16, 0.02


def demo_movie(root: Root) -> Path:
    """In the folder linksure-demo, where it is written unless it is there."""
    spots = pd.concat([_dots(seed, *cell) for seed, cell in enumerate(_CELLS)])
    y, x = np.indices(_SHAPE[1:])
    glow = sum(8 / (1 + np.exp((np.hypot(x - cx, y - cy) - r - 3) / 1.5)) for cx, cy, r in _CELLS)
    content = io.BytesIO()
    tifffile.imwrite(
        content,
        np.random.default_rng(0).poisson(_light(spots) + glow + 10).astype(np.uint16),
        imagej=True,
        resolution=(1 / _PIXEL_SIZE, 1 / _PIXEL_SIZE),
        metadata={"axes": "TYX", "unit": "um", "finterval": _FRAME_INTERVAL},
    )
    path = place_for(content.getvalue(), root.at("linksure-demo"), "quantum-dots", ".tif")
    write_files({path: content.getvalue()})
    return path


def _light(spots: pd.DataFrame) -> Floats:
    """The photons that each pixel expects of Gaussian spots."""
    movie = np.zeros(_SHAPE)
    for frame in range(len(movie)):
        own = spots[spots["frame"] == frame]
        down, across = (
            np.exp(-0.5 * ((np.arange(size) - own[[axis]].to_numpy()) / _SPOT_SD) ** 2)
            for axis, size in zip("yx", _SHAPE[1:], strict=True)
        )
        peak = own[["photons"]].to_numpy() / (2 * np.pi * _SPOT_SD**2)
        movie[frame] = (peak * down).T @ across
    return movie


def _dots(seed: int, x: float, y: float, radius: float) -> pd.DataFrame:
    """The scene's square field, bent smoothly into a disc."""
    particles = round(_DENSITY * (2 * radius) ** 2)
    spots = simulate(
        "quantum-dots", frames=_SHAPE[0], particles=particles, density=_DENSITY, seed=seed
    )
    u, v = ((spots[axis] / radius - 1).clip(-1, 1) for axis in "xy")
    return spots.assign(
        x=x + radius * u * np.sqrt(1 - v**2 / 2),
        y=y + radius * v * np.sqrt(1 - u**2 / 2),
        photons=_PHOTONS * spots["brightness"] / spots["brightness"].median(),
    )
