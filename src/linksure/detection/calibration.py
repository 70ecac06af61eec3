"""Learn the noise, the spot width and the usual brightness from a few frames of the movie."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from linksure.detection.filters import MatchedFilter
from linksure.detection.frames import Frame, without_defects
from linksure.detection.model import (
    SIGNIFICANCE,
    SPREAD,
    Z_SPREAD,
    Noise,
    Optics,
    brightness,
    unit_volume,
    variance,
)
from linksure.detection.noise import fit_noise, grain
from linksure.detection.search import Explanation, explain
from linksure.kernels import Floats, map_threads

_FALSE_ALARMS = 4.0  # in a million pixels
_FALSE_SHARE = 0.03  # of the faint spots
_TRIAL_SDS = (1.3, 2.6, 5.2)
_LEARNED_SDS = (0.6, 12.0)  # anything narrower is the camera's, anything wider is background
_CLEAR = 2.0  # times the threshold: a spot that noise cannot have made. Others are faint
_ENOUGH, _PLENTY = 10, 400  # clear spots: to try no wider spot, and to need no more frames
_WIDEST_COUNTED = 2.0  # beyond it the threshold would fall to where the count of peaks is too low
_MOST_PASSES = 6
_FREE, _HELD = 1.0, 0.05  # scales of the prior on a spot's spread


class _Survey(NamedTuple):
    """Some frames, explained with these optics."""

    optics: Optics
    frames: Sequence[Frame]
    found: Sequence[Explanation]

    @classmethod
    def of(cls, frames: Sequence[Frame], optics: Optics) -> "_Survey":
        return cls(optics, frames, list(map_threads(partial(explain, optics=optics), frames)))

    def spots(self) -> Floats:
        return np.concatenate([each.spots for each in self.found])

    def clear_spots(self) -> Floats:
        """The spots to learn from: none, unless together they are beyond all doubt."""
        spots = self.spots()
        margin = spots[:, SIGNIFICANCE] / self.optics.threshold - _CLEAR
        sd = self.optics.sd_xy * np.exp(spots[:, SPREAD])
        clear = (margin > 0) & (sd > _LEARNED_SDS[0]) & (sd < _LEARNED_SDS[1])
        return spots[clear] if margin[clear].sum() > 1 else spots[:0]


def calibrate(sample: Sequence[Frame], spot_sd: float | None, false_alarms: float | None) -> Optics:
    """Alternate between finding spots and measuring them and what they leave, until both settle."""
    survey = _first_survey(sample, spot_sd)
    optics = _measured(survey, spot_sd)
    for _ in range(_MOST_PASSES):
        if _settled(survey, optics):
            break
        survey = _Survey.of(survey.frames, optics)
        optics = _measured(survey, spot_sd)
    rate = false_alarms or _bearable_false_alarms(survey)
    return optics._replace(
        threshold=_threshold(optics.sd_xy, optics.sd_z, rate),
        spread_scale=_HELD,
        single_flux=_single_brightness(survey) / unit_volume(optics),
    )


def _first_survey(sample: Sequence[Frame], spot_sd: float | None) -> _Survey:
    """Try ever wider spots until some are found. Widths are free, so a rough trial is enough."""
    camera = fit_noise(sample, [frame.image for frame in sample])
    frames = [without_defects(frame, camera) for frame in sample]
    trials = []
    for sd in (spot_sd,) if spot_sd else _TRIAL_SDS:
        optics = _trial_optics(sd, sd if len(frames[0].image) > 1 else 0.0, camera)
        scores = [MatchedFilter(frame.image, optics).first for frame in frames]
        # The spots are still in these scores, so only a small part of their scatter is noise.
        noise = camera.times(max(1.0, grain(frames, scores) / 12))
        trials.append(_Survey.of(frames, optics._replace(noise=noise)))
        if len(trials[-1].clear_spots()) >= _ENOUGH:
            break
    best = max(trials, key=lambda trial: len(trial.clear_spots()))
    stride = max(1, len(best.clear_spots()) // _PLENTY)
    return _Survey(best.optics, frames[::stride], best.found[::stride])


def _measured(survey: _Survey, spot_sd: float | None) -> Optics:
    """The widths of a survey's spots, and the noise in what they leave."""
    residuals = [each.residual for each in survey.found]
    camera = fit_noise(survey.frames, residuals)
    scores = [
        MatchedFilter(frame.image, survey.optics._replace(noise=camera)).scores(residual)
        for frame, residual in zip(survey.frames, residuals, strict=True)
    ]
    spots = survey.clear_spots()
    sd_z = survey.optics.sd_z * math.exp(_mode(spots[:, Z_SPREAD]))
    return _trial_optics(
        spot_sd or survey.optics.sd_xy * math.exp(_mode(spots[:, SPREAD])),
        sd_z and max(sd_z, _LEARNED_SDS[0]),
        camera.times(grain(survey.frames, scores)),
    )


def _trial_optics(sd_xy: float, sd_z: float, noise: Noise) -> Optics:
    return Optics(sd_xy, sd_z, noise, _threshold(sd_xy, sd_z, _FALSE_ALARMS), _FREE, math.inf)


def _settled(survey: _Survey, later: Optics) -> bool:
    earlier = survey.optics
    level = float(np.median(survey.frames[0].image[:, ::4, ::4]))
    return (
        math.isclose(earlier.sd_xy, later.sd_xy, rel_tol=0.15)
        and math.isclose(earlier.sd_z, later.sd_z, rel_tol=0.15)
        and math.isclose(variance(earlier.noise, level), variance(later.noise, level), rel_tol=0.2)
    )


def _threshold(sd_xy: float, sd_z: float, false_alarms: float) -> float:
    """The squared score u^2 that noise passes in `false_alarms` places of a million pixels.

    Noise smoothed by a Gaussian has, per pixel in d dimensions, about
    prod(1 / (sqrt(2) sd)) (2 pi)^(-(d + 1) / 2) u^(d - 1) exp(-u^2 / 2) peaks above u.
    """
    sds = [min(sd, _WIDEST_COUNTED) for sd in (sd_xy, sd_xy, sd_z) if sd]
    density = math.prod(1 / (2 * math.sqrt(math.pi) * sd) for sd in sds) / math.sqrt(2 * math.pi)
    squared = 20.0
    for _ in range(5):
        peaks = density * squared ** ((len(sds) - 1) / 2)
        squared = max(2 * math.log(1e6 * peaks / false_alarms), 6.0)
    return squared


def _bearable_false_alarms(survey: _Survey) -> float:
    """Where many spots are faint, each false alarm that is allowed wins many true spots."""
    faint = np.count_nonzero(survey.spots()[:, SIGNIFICANCE] < _CLEAR * survey.optics.threshold)
    pixels = sum(frame.image.size for frame in survey.frames)
    return max(_FALSE_ALARMS, _FALSE_SHARE * 1e6 * faint / pixels)


def _single_brightness(survey: _Survey) -> float:
    """The most light that one spot is likely to have. Blur and defocus do not change it.

    The scatter is judged from the dimmer half, which holds no unresolved pairs.
    """
    spots = survey.clear_spots()
    if not len(spots):
        return math.inf
    low, median = np.quantile(brightness(spots, survey.optics), [0.25, 0.5])
    return float(median * np.clip((median / low) ** 2.5, 1.4, 10.0))


def _mode(values: Floats) -> float:
    """The mean of the main cluster of the values, 0 for none.

    The cluster is the shortest interval that holds half of them, widened about its own mean.
    """
    if not len(values):
        return 0.0
    values, half = np.sort(values), len(values) // 2
    start = int(np.argmin(values[half:] - values[: len(values) - half]))
    centre, reach = values[start + half // 2], 1.3 * (values[start + half] - values[start])
    for _ in range(3):
        centre = values[np.abs(values - centre) <= reach + 1e-9].mean()
    return float(centre)
