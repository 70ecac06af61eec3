"""Particles that meet, as a table whose close spots have merged and as a dim movie."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from linksure.simulation.particles import simulate
from linksure.simulation.scenes import Scene
from made_up.images import expected_photons, expose


def merged_table(seed=0, radius=2.0, frames=60, particles=150, **scene):
    """Two spots within `radius` become one at their centre of light, which stands for the brighter.
    Column ``pair`` marks it."""
    settings = {"density": 0.006, "missed": 0.02, "step_sd": (0.3, 1.5), "brightness_spread": 0.15}
    table = simulate(Scene(frames=frames, particles=particles, **settings | scene), seed)
    place, light = table[["x", "y"]].to_numpy(copy=True), table["brightness"].to_numpy(copy=True)
    pairs = KDTree(np.column_stack([place, table["frame"] * 1e3])).query_pairs(radius)
    gone, pair = np.zeros((2, len(table)), bool)
    for ends in sorted(pairs):
        dim, bright = sorted(ends, key=light.__getitem__)
        if not gone[dim] and not gone[bright]:
            place[bright] = np.average(place[[dim, bright]], 0, light[[dim, bright]])
            light[bright] += light[dim]
            gone[dim] = pair[bright] = True
    table = table.assign(x=place[:, 0], y=place[:, 1], brightness=light, xy_error=0.15, pair=pair)
    return table[~gone].reset_index(drop=True)


def dim_movie(seed=0, frames=40, particles=40, photons=130, step_sd=0.6, density=0.003):
    """A movie in which the detector misses some spots, and its truth. D is step_sd^2 / 2."""
    scene = Scene(
        frames, particles, density, lifetime=200, step_sd=(step_sd,), noise_sd=0, missed=0
    )
    truth = simulate(scene, seed)
    truth[["x", "y"]] += 6
    side = int(np.sqrt(particles / density)) + 13
    light = expected_photons(truth.assign(photons=photons, sd=1.3), (frames, side, side))
    return expose(light + 20, seed=seed), pd.DataFrame(truth)
