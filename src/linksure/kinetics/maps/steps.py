"""A map of D from single steps, for data whose tracks are too short to fit.

With the noise s of the population's fit, a direct link over the time t estimates D without bias as
``(step^2 - s_source - s_target) / (2 (t - exposure / 3))`` per axis. The links are averaged in
square tiles, each by its probability, and the tiles are smoothed as tracks would be. A tile's
error grows with the variance of its steps, which a first, rough map gives.
"""

import numpy as np

from linksure.kernels import sums_by
from linksure.kinetics.maps.spline import DiffusionMap, smooth_sites
from linksure.kinetics.motion import rows_summed
from linksure.kinetics.population.states import APART, States
from linksure.kinetics.scale import Scale

_MOST_TILES = 900
_LINKS_PER_TILE = 15


def map_steps(states: States, scale: Scale, smoothing: float | None = None) -> DiffusionMap:
    """The mean D of the steps at each place."""
    steps, motion = states.steps, states.steps.motion
    noise, apparent = states.spot_noise, states.apparent_noise
    square = (steps.step[:, :2] ** 2).mean(axis=1) - noise[motion.source] - noise[motion.target]
    time = np.maximum(steps.interval, -3 * apparent) + apparent
    weight = motion.probability * steps.direct * states.pairs.sum(axis=(1, 2))
    middle = (motion.position[motion.source, :2] + motion.position[motion.target, :2]) / 2

    used = weight > 0.5 * weight.max()
    corner, size = middle[used].min(axis=0), np.ptp(middle[used], axis=0)
    tiles = np.clip(weight.sum() / _LINKS_PER_TILE, 16, _MOST_TILES)
    side = max(np.sqrt(size.prod() / tiles), size.max() / tiles) or 1.0
    tile = np.unique(np.floor((middle - corner) / side), axis=0, return_inverse=True)[1].ravel()
    links = sums_by(tile, weight)
    values = np.column_stack([middle, square / (2 * time) * states.unit(scale)])
    filled = links >= 1
    means = rows_summed(tile, values * weight[:, None], len(links))[filled] / links[filled, None]
    sites, diffusion, links = means[:, :2], means[:, 2], links[filled]
    rough = smooth_sites(sites, diffusion, links / links.mean(), smoothing)(*sites.T)
    least = max(np.average(diffusion, weights=links), 0) / APART
    variance = np.maximum(rough, least) + (np.median(noise) + steps.padding) * states.unit(scale)
    precision = links / variance**2
    return smooth_sites(sites, diffusion, precision / precision.mean(), smoothing)
