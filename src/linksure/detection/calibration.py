"""Learn the noise and the widths and brightness of Gaussian spots from a few frames."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from linksure.detection.filters import MatchedFilter, Scores, local_maxima
from linksure.detection.frames import Frame
from linksure.detection.model import (
    BRIGHT,
    FAINT,
    KIND,
    SD,
    SD_ERROR,
    SIGNIFICANCE,
    WINDOW,
    Z_SD,
    Kind,
    Noise,
    Optics,
    Pixels,
    fluxes,
    variance,
)
from linksure.detection.noise import fit_noise, grain
from linksure.detection.search import Explanation, explain
from linksure.kernels import Floats, map_threads

FALSE_ALARMS = 4.0  # in a million pixels
_FALSE_SHARE = 0.03  # of the spots that are not clear
_TRIAL_SDS = (1.3, 2.6, 5.2)
_LEARNED_SDS = (0.6, 12.0)  # anything narrower is the camera's, anything wider is background
CLEAR = 2.0  # times the threshold: a spot that noise cannot have made
_ENOUGH, _PLENTY = 10, 300  # clear spots: to try no wider spot, and to need no more pixels
_ONE_KIND = 2.5  # times the narrowest tenth: wider spots are left to be learned as particles
_DEFOCUSED = 1.15  # faint spots this much wider than the usual, beyond the error of their mean
# Times the camera's variance. Beyond it the noise is mostly a texture that stays from frame to
# frame. Its false alarms would become immobile tracks, and its blobs pass for defocused spots.
_TEXTURED = 2.0
_LEAST_BAND = 40  # sds
_WIDEST_COUNTED = 2.0  # beyond it the threshold would fall to where the count of peaks is too low
_MOST_PASSES = 6
_FREE, _HELD = 1.0, 0.05  # scales of the prior on a spot's width
# Judging the background within w sds each way costs a spot pi / w^2 of its significance: 26% in the
# usual window and 9% in this one, which is used for faint spots if the background is that smooth.
_WIDE_WINDOW = 6.0
_STEP = 3  # pixels between the scores that are sampled


class Survey(NamedTuple):
    """Some frames, explained with these optics."""

    optics: Optics
    frames: Sequence[Frame]
    found: Sequence[Explanation]

    @classmethod
    def of(cls, frames: Sequence[Frame], optics: Optics) -> "Survey":
        """Search the frames."""
        return cls(optics, frames, list(map_threads(partial(explain, optics=optics), frames)))

    def spots(self) -> Floats:
        """Those of all frames."""
        return np.concatenate([each.spots for each in self.found])

    def clear_spots(self) -> Floats:
        """The spots to learn from: none, unless together they are beyond all doubt."""
        spots = self.spots()
        margin, sd = spots[:, SIGNIFICANCE] / self.optics.threshold - CLEAR, spots[:, SD]
        clear = (margin > 0) & (sd > _LEARNED_SDS[0]) & (sd < _LEARNED_SDS[1])
        return spots[clear] if margin[clear].sum() > 1 else spots[:0]


def calibrate(
    sample: Sequence[Frame], camera: Noise, spot_sd: float | None, false_alarms: float | None
) -> tuple[Optics, Survey]:
    """Alternate between finding spots and measuring them and what they leave, until both settle.

    Returns the optics for the whole movie, and the survey that they were measured on.
    """
    survey = _first_survey(sample, camera, spot_sd)
    optics = _measured(survey, spot_sd)
    for _ in range(_MOST_PASSES):
        if _settled(survey, optics):
            break
        survey = Survey.of(survey.frames, optics)
        optics = _measured(survey, spot_sd)
    single = _single_flux(survey)
    bright = optics.kind(BRIGHT)._replace(sd_scatter=_HELD, single_flux=single)
    faint = optics.kind(FAINT)
    faint = faint._replace(sd_scatter=_sd_scatter(survey, faint.sd), single_flux=single)
    textured = optics.noise.floor > _TEXTURED * camera.floor
    if faint.sd > _DEFOCUSED * bright.sd and single < math.inf:
        faint = faint._replace(focused_flux=float(np.median(fluxes(survey.clear_spots()))))
    bearable = FALSE_ALARMS if textured else _bearable_false_alarms(survey)
    level = threshold(faint, false_alarms or bearable)
    return Optics.of(optics.noise, level, [bright, faint]), survey


def threshold(kind: Kind, false_alarms: float = FALSE_ALARMS) -> float:
    """The squared score u^2 that noise passes in `false_alarms` places of a million pixels.

    Noise smoothed by a Gaussian has, per pixel in d dimensions, about
    prod(1 / (sqrt(2) sd)) (2 pi)^(-(d + 1) / 2) u^(d - 1) exp(-u^2 / 2) peaks above u.
    """
    sds = [min(sd, _WIDEST_COUNTED) for sd in (kind.sd, kind.sd, kind.z_sd) if sd]
    density = math.prod(1 / (2 * math.sqrt(math.pi) * sd) for sd in sds) / math.sqrt(2 * math.pi)
    squared = 20.0
    for _ in range(5):
        peaks = density * squared ** ((len(sds) - 1) / 2)
        squared = max(2 * math.log(1e6 * peaks / false_alarms), 6.0)
    return squared


def sampled_scores(
    frames: Sequence[Frame], residuals: Sequence[Pixels] | None, kind: Kind, noise: Noise
) -> Pixels:
    """The matched filter's scores on a grid of the usable pixels, in the frames or in residuals."""
    matched, grid = MatchedFilter.of(kind), np.s_[:, ::_STEP, ::_STEP]

    def sample(number: int) -> Pixels:
        frame = frames[number]
        scores = Scores.of(frame, matched, noise, _STEP)
        if residuals is not None:
            rows = np.arange(0, frame.image.shape[1], _STEP)
            scores.update(frame.levelled(residuals[number]), matched, rows)
        return scores.latest[grid][frame.usable[grid]]

    return np.concatenate(list(map_threads(sample, range(len(frames)))))


def _first_survey(sample: Sequence[Frame], camera: Noise, spot_sd: float | None) -> Survey:
    """Try ever wider spots until some are found. Widths are free, so a rough trial is enough."""
    trials = []
    sds = _TRIAL_SDS if sample[0].remains is None else _TRIAL_SDS[:1]  # or wider ones are particles
    for sd in (spot_sd,) if spot_sd else sds:
        kind = Kind(sd, sd if len(sample[0].image) > 1 else 0.0, _FREE)
        # The spots are still in these scores, so only a small part of their scatter is noise.
        noise = camera.times(max(1.0, grain(sampled_scores(sample, None, kind, camera)) / 12))
        optics = Optics.of(noise, threshold(kind), [kind, kind])
        trials.append(Survey.of(_bands(sample, optics), optics))
        if len(trials[-1].clear_spots()) >= _ENOUGH:
            break
    return max(trials, key=lambda trial: len(trial.clear_spots()))


def _bands(sample: Sequence[Frame], optics: Optics) -> Sequence[Frame]:
    """The frames; or where they hold more than plenty of clear spots, a band of rows of each.

    The bands lie where the spots do, from the top of the first frame to the bottom of the last.
    """
    kind, (_, height, width) = optics.kind(BRIGHT), sample[0].image.shape
    matched, least = MatchedFilter.of(kind), math.sqrt(CLEAR * optics.threshold)

    def rows_of_peaks(frame: Frame) -> Floats:
        peaks = local_maxima(Scores.of(frame, matched, optics.noise).latest, least)
        return np.asarray(peaks // width % height, np.float64)

    rows = np.concatenate(list(map_threads(rows_of_peaks, sample)))
    share = _PLENTY / max(len(rows), 1)
    if share > 0.8:
        return sample
    starts = (1 - share) * (np.arange(len(sample)) + 0.5) / len(sample)
    bands = []
    for frame, (top, bottom) in zip(
        sample, np.quantile(rows, [starts, starts + share]).T, strict=True
    ):
        middle, half = (top + bottom) / 2, max(bottom - top, _LEAST_BAND * kind.sd) / 2
        bands.append(frame.band(slice(max(int(middle - half), 0), int(middle + half) + 1)))
    return bands


def _measured(survey: Survey, spot_sd: float | None) -> Optics:
    """The widths of a survey's spots, and the noise in what they leave."""
    camera = fit_noise(survey.frames, [each.residual for each in survey.found])
    usual, clear = survey.optics.kind(BRIGHT), survey.clear_spots()
    if len(clear):
        clear = clear[clear[:, SD] <= _ONE_KIND * np.quantile(clear[:, SD], 0.1)]
        # Unresolved pairs widen the more significant half, and defocus the other.
        better = clear[np.argsort(-clear[:, SIGNIFICANCE])[: max(len(clear) // 2, _ENOUGH)]]
        clear = min(clear, better, key=lambda spots: _mode(spots[:, SD]))
        z_sd = usual.z_sd and max(_mode(clear[:, Z_SD]), _LEARNED_SDS[0])
        usual = usual._replace(sd=spot_sd or _mode(clear[:, SD]), z_sd=z_sd)
    faint, excess = _better_window(
        survey, usual._replace(sd=spot_sd or _faint_sd(survey, usual.sd)), camera
    )
    if excess > _TEXTURED and faint.sd > usual.sd:
        faint, excess = _better_window(survey, usual, camera)
    return Optics.of(camera.times(excess), threshold(faint), [usual, faint])


def _better_window(survey: Survey, faint: Kind, camera: Noise) -> tuple[Kind, float]:
    """The kind with the window in which its amplitude scatters less, and the `grain` there."""
    residuals = [each.residual for each in survey.found]
    rivals = [faint._replace(window=window) for window in (WINDOW, _WIDE_WINDOW)]
    grains = [grain(sampled_scores(survey.frames, residuals, kind, camera)) for kind in rivals]
    best = int(np.argmax([MatchedFilter.of(kind).power for kind in rivals] / np.array(grains)))
    return rivals[best], grains[best]


def _faint_spots(survey: Survey) -> Floats:
    spots = survey.spots()
    return np.asarray(spots[spots[:, KIND] == FAINT])


def _faint_sd(survey: Survey, usual: float) -> float:
    """The mean width of the faint spots, which in a thick sample are those out of focus.

    It is drawn towards the usual width as if by `_ENOUGH` more spots.
    """
    spread = np.log(_faint_spots(survey)[:, SD] / usual)
    mean = spread.sum() / (len(spread) + _ENOUGH)
    return usual * math.exp(np.clip(mean, -math.log(1.5), math.log(2)))


def _sd_scatter(survey: Survey, usual: float) -> float:
    """The scale of the faint spots' prior: their scatter in width, less that of the fits' errors.

    The prior curves at its peak as a Gaussian of sd scale / sqrt(2) does.
    """
    spots = _faint_spots(survey)
    excess = np.log(spots[:, SD] / usual) ** 2 - spots[:, SD_ERROR] ** 2
    return math.sqrt(max(2 * excess.sum() / (len(excess) + _ENOUGH), _HELD**2))


def _settled(survey: Survey, later: Optics) -> bool:
    earlier = survey.optics
    level = float(np.median(survey.frames[0].image[:, ::8, ::8]))
    if (
        len(_faint_spots(survey)) > _ENOUGH
        and later.kind(FAINT).window > earlier.kind(FAINT).window
    ):
        return False
    return np.allclose(earlier.kinds[:, :2], later.kinds[:, :2], rtol=0.15) and math.isclose(
        variance(earlier.noise, level), variance(later.noise, level), rel_tol=0.2
    )


def _bearable_false_alarms(survey: Survey) -> float:
    """Where many spots are faint, each false alarm that is allowed wins many true spots."""
    faint = np.count_nonzero(survey.spots()[:, SIGNIFICANCE] < CLEAR * survey.optics.threshold)
    pixels = sum(frame.image.size for frame in survey.frames)
    return max(FALSE_ALARMS, _FALSE_SHARE * 1e6 * faint / pixels)


def _single_flux(survey: Survey) -> float:
    spots = survey.clear_spots()
    return single_flux(spots) if len(spots) else math.inf


def single_flux(spots: Floats) -> float:
    """The most light that one spot is likely to have. Blur and defocus do not change it.

    The scatter is judged from the dimmer half, which holds no unresolved pairs.
    """
    low, median = np.quantile(fluxes(spots), [0.25, 0.5])
    return float(median * np.clip((median / low) ** 2.5, 1.4, 10.0))


def _mode(widths: Floats) -> float:
    """The geometric mean of the main cluster of the widths.

    The cluster is the shortest interval that holds half of them, widened about its own mean.
    """
    values, half = np.sort(np.log(widths)), len(widths) // 2
    start = int(np.argmin(values[half:] - values[: len(values) - half]))
    centre, reach = values[start + half // 2], 1.3 * (values[start + half] - values[start])
    for _ in range(3):
        centre = values[np.abs(values - centre) <= reach + 1e-9].mean()
    return math.exp(centre)
