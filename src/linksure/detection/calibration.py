"""Learn the noise, the spot width and the usual brightness from a few frames of the movie."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from linksure.detection.filters import MatchedFilter
from linksure.detection.frames import Frame, without_defects
from linksure.detection.model import (
    AMPLITUDE,
    SIGNIFICANCE,
    SPREAD,
    Z_SPREAD,
    Noise,
    Optics,
    Pixels,
)
from linksure.detection.noise import fit_noise
from linksure.detection.search import Explanation, explain
from linksure.kernels import Floats, map_threads

_TRIAL_SDS = (1.3, 2.6, 5.2)
_ENOUGH = 10  # clear spots, after which no wider trial is made
_CLEAR = 1.5  # times the threshold
_MOST_PASSES = 6
_FREE, _HELD = 1.0, 0.05  # scales of the prior on a spot's spread


def calibrate(sample: Sequence[Frame], spot_sd: float | None, false_alarms: float) -> Optics:
    """Alternate between finding spots and measuring them and what they leave, until both settle."""
    camera = fit_noise(sample, [frame.image for frame in sample])
    frames = [without_defects(frame, camera) for frame in sample]
    stack = len(frames[0].image) > 1

    def optics_for(sd_xy: float, sd_z: float, noise: Noise) -> Optics:
        return Optics(sd_xy, sd_z, noise, _threshold(sd_xy, sd_z, false_alarms), _FREE, math.inf)

    trials = []
    for sd in (spot_sd,) if spot_sd else _TRIAL_SDS:
        optics = optics_for(sd, sd if stack else 0.0, camera)
        score = _score_variance(frames, [MatchedFilter(optics).scores(f.image)[0] for f in frames])
        optics = optics._replace(noise=_scaled(camera, score / 8))
        found = list(map_threads(partial(explain, optics=optics), frames))
        trials.append((optics, found))
        if len(_clear(found, optics)) >= _ENOUGH:
            break
    optics, found = max(trials, key=lambda trial: len(_clear(trial[1], trial[0])))
    for _ in range(_MOST_PASSES):
        clear = _clear(found, optics)
        camera = fit_noise(frames, [each.residual for each in found])
        white = MatchedFilter(optics._replace(noise=camera))
        grain = _score_variance(frames, [white.scores(each.residual)[0] for each in found])
        sd_xy = spot_sd or optics.sd_xy * math.exp(_mode(clear[:, SPREAD]))
        sd_z = optics.sd_z * math.exp(_mode(clear[:, Z_SPREAD]))
        earlier, optics = optics, optics_for(sd_xy, sd_z, _scaled(camera, grain))
        if DEBUG:
            print(len(clear), sum(len(f.spots) for f in found), grain, optics)
        if _settled(earlier, optics, float(np.median(frames[0].image[:, ::4, ::4]))):
            break
        found = list(map_threads(partial(explain, optics=optics), frames))
    return optics._replace(spread_scale=_HELD, single_flux=_single_flux(clear, earlier, optics))


DEBUG = False


def _threshold(sd_xy: float, sd_z: float, false_alarms: float) -> float:
    """The squared score u^2 that noise passes in `false_alarms` places of a million pixels.

    Noise smoothed by a Gaussian has, per pixel in d dimensions, about
    prod(1 / (sqrt(2) sd)) (2 pi)^(-(d + 1) / 2) u^(d - 1) exp(-u^2 / 2) peaks above u.
    """
    sds = [sd_xy, sd_xy, sd_z] if sd_z else [sd_xy, sd_xy]
    density = math.prod(1 / (2 * math.sqrt(math.pi) * sd) for sd in sds) / math.sqrt(2 * math.pi)
    squared = 20.0
    for _ in range(5):
        peaks = density * squared ** ((len(sds) - 1) / 2)
        squared = max(2 * math.log(1e6 * peaks / false_alarms), 6.0)
    return squared


def _clear(found: Sequence[Explanation], optics: Optics) -> Floats:
    spots = np.concatenate([each.spots for each in found])
    return spots[spots[:, SIGNIFICANCE] > _CLEAR * optics.threshold]


def _mode(values: Floats) -> float:
    """The mean of the shortest interval that holds half of the values, 0 for none."""
    if not len(values):
        return 0.0
    values, half = np.sort(values), len(values) // 2
    start = int(np.argmin(values[half:] - values[: len(values) - half]))
    return float(values[start : start + half + 1].mean())


def _score_variance(frames: Sequence[Frame], scores: Sequence[Pixels]) -> float:
    """From the median: 1 for white noise, more if neighbouring pixels share their noise."""
    values = np.concatenate(
        [s[:, ::3, ::3][f.usable[:, ::3, ::3]] for f, s in zip(frames, scores, strict=True)]
    )
    return float(np.median(np.abs(values)) / 0.6745) ** 2 if len(values) else 1.0


def _scaled(noise: Noise, factor: float) -> Noise:
    """The noise raised by a factor. It is never lowered."""
    return Noise(*(max(factor, 1.0) * term for term in noise))


def _settled(earlier: Optics, later: Optics, level: float) -> bool:
    noise = [max(o.noise.floor, o.noise.offset + o.noise.gain * level) for o in (earlier, later)]
    return (
        math.isclose(earlier.sd_xy, later.sd_xy, rel_tol=0.15)
        and math.isclose(earlier.sd_z, later.sd_z, rel_tol=0.15)
        and math.isclose(*noise, rel_tol=0.2)
    )


def _single_flux(spots: Floats, fitted_with: Optics, optics: Optics) -> float:
    """The most light that one spot is likely to have. Blur and defocus do not change it."""
    if not len(spots):
        return math.inf
    from linksure.detection.model import unit_volume

    flux = spots[:, AMPLITUDE] * np.exp(2 * spots[:, SPREAD] + spots[:, Z_SPREAD])
    low, median = np.quantile(flux, [0.25, 0.5]) * unit_volume(fitted_with) / unit_volume(optics)
    return float(median * max(1.4, (median / low) ** 1.5))
