"""A scene in which particles bind to each other and part again.

A bound pair is one spot with the light of both. Lengths are pixels, times are frames.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from linksure.kernels import Floats, Ints, sums_by

_SINGLE = -1
_BRIGHTNESS = 1000.0


@dataclass(frozen=True)
class MergingScene:
    """A square field with reflecting walls. Steps have an sd of 1 along each axis."""

    frames: int = 100
    particles: int = 150
    density: float = 0.005
    capture_radius: float = 1.0
    """Two single particles that come this near are bound."""
    parting: float = 0.08
    """The chance each frame that a pair parts."""
    noise_sd: float = 0.15
    missed: float = 0.02
    brightness_spread: float = 0.2
    """The sd of log brightness between particles."""
    flicker: float = 0.1
    """The same from frame to frame."""


class Merging(NamedTuple):
    """Detections with their truth."""

    table: pd.DataFrame
    """frame, x, y, brightness and ``truth``. A pair has the label of one of its particles."""
    forks: pd.DataFrame
    """``source``, ``target`` and ``kind``: both links into each merge and out of each split, by row
    position. An event of which a spot was missed is left out."""


def simulate_merging(scene: MergingScene, seed: int = 0) -> Merging:
    """Simulate the scene."""
    rng = np.random.default_rng(seed)
    position, spot = _motion(scene, rng)
    own_light = _BRIGHTNESS * rng.lognormal(0, scene.brightness_spread, scene.particles)
    light = np.array([sums_by(now, own_light, scene.particles) for now in spot])

    seen = (light > 0) & (rng.random(light.shape) >= scene.missed)
    frame, label = np.nonzero(seen)
    x, y = rng.normal(position[seen], scene.noise_sd).T
    brightness = light[seen] * rng.lognormal(0, scene.flicker, len(frame))
    table = pd.DataFrame({"frame": frame, "x": x, "y": y, "brightness": brightness, "truth": label})
    table.attrs["length_unit"] = "px"

    row = np.where(seen, np.cumsum(seen).reshape(seen.shape) - 1, -1)
    return Merging(table, _forks(spot, np.take_along_axis(row, spot, axis=1)))


def _motion(scene: MergingScene, rng: Generator) -> tuple[Floats, Ints]:
    """By frame and particle: its position, and the particle whose spot it is seen in."""
    side = np.sqrt(scene.particles / scene.density)
    particle = np.arange(scene.particles)
    at = rng.random((scene.particles, 2)) * side
    mate = np.full(scene.particles, _SINGLE)
    positions, spots = [], []
    for _ in range(scene.frames):
        single = np.flatnonzero(mate == _SINGLE)
        parting = np.flatnonzero((mate > particle) & (rng.random(len(mate)) < scene.parting))
        mate[mate[parting]] = mate[parting] = _SINGLE
        at = side - np.abs(rng.normal(at) % (2 * side) - side)
        _bind(at, single, mate, scene.capture_radius)
        spots.append(np.where(mate == _SINGLE, particle, np.minimum(particle, mate)))
        at = at[spots[-1]]
        positions.append(at)
    return np.array(positions), np.array(spots)


def _bind(at: Floats, single: Ints, mate: Ints, radius: float) -> None:
    """Pair up single particles within `radius` of each other, at their midpoint."""
    from scipy.spatial import KDTree

    for first, second in single[KDTree(at[single]).query_pairs(radius, output_type="ndarray")]:
        if mate[first] == mate[second] == _SINGLE:
            mate[first], mate[second] = second, first
            at[first] = at[second] = (at[first] + at[second]) / 2


def _forks(spot: Ints, row: Ints) -> pd.DataFrame:
    """`row` has each particle's row of the table in each frame, or -1 where it was missed."""
    carried = spot != np.arange(spot.shape[1])
    frame, particle = np.nonzero(carried[1:] != carried[:-1])
    merges = carried[frame + 1, particle]
    pair = np.column_stack([particle, spot[frame + merges, particle]])
    source, target = row[frame[:, None], pair], row[frame[:, None] + 1, pair]
    whole = (np.minimum(source, target) >= 0).all(axis=1)
    kind = np.where(merges[whole], "merge", "split").repeat(2)
    return pd.DataFrame(
        {"source": source[whole].ravel(), "target": target[whole].ravel(), "kind": kind}
    )
