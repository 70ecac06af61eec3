"""How well a spot continues a track: by position, by brightness, and by the time spent dark."""

import math
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, inner_kernel, kernel
from linksure.tracking.classic.survey import Survey

_LOCAL_WEIGHT = 0.9
_FADING = 0.8  # of a track's history at each step, so that it remembers about five
_LARGEST_SQUARE = 1e9  # keeps a cost finite, however wide the gate


class Movie(NamedTuple):
    """An entry for each spot."""

    position: Floats
    time: Ints
    clock: Floats
    tick: Ints
    block: Ints
    birth_rate: Floats
    log_brightness: Floats
    """NaN where it is unknown or of no use."""
    commonness: Floats
    """The log density of that brightness among all spots."""


class Law(NamedTuple):
    """What holds for every track. `Survey` explains the fields that it shares."""

    scale: Floats
    drift: Floats
    growth: Floats
    gaps: Floats
    seen_by: Floats
    """The running sum of `gaps`."""
    axes: int
    survival: float
    prior_steps: float
    free_variance: float
    brightness_sd: float
    steady: float
    """The share of steps in which brightness keeps to within about that sd."""


class Histories(NamedTuple):
    """For each spot, the track that leads to it."""

    seen_again: Floats
    """The probability that it goes on, which is lower for a lone spot that may be false."""
    steps: Floats
    squares: Floats
    """The count of its steps and the sum of their variances, both fading."""
    log_brightness: Floats


def starting_point(survey: Survey) -> tuple[Movie, Law, Histories]:
    """The survey as the kernels take it. Each spot starts as a track of its own."""
    detections, rates = survey.detections, survey.rates
    real, false = survey.start_rates(survey.window)
    brightness, commonness, flicker, steady = _brightness(survey)
    block = detections.timeline.block[detections.frame]
    movie = Movie(
        detections.position,
        survey.time,
        survey.clock,
        survey.tick,
        block,
        real + false,
        brightness,
        commonness,
    )
    law = Law(
        survey.scale,
        rates.drift,
        survey.growth,
        rates.gaps,
        np.cumsum(rates.gaps),
        survey.axes,
        survey.survival,
        survey.prior_steps,
        survey.free_variance,
        flicker,
        steady,
    )
    seen_again = survey.survival * real / (real + false)
    histories = Histories(
        seen_again, np.zeros(len(detections)), np.zeros(len(detections)), brightness.copy()
    )
    return movie, law, histories


def _brightness(survey: Survey) -> tuple[Floats, Floats, float, float]:
    """Log brightness, its log density among all spots, `Law.brightness_sd` and `Law.steady`."""
    values, sd = survey.detections.features.get("brightness"), survey.rates.model.brightness_sd
    if values is None or sd is None:
        unknown = np.full(len(survey.detections), np.nan)
        return unknown, unknown, 1.0, 0.0
    variance = float(np.nanvar(values)) + sd**2
    commonness = -0.5 * (
        (values - np.nanmean(values)) ** 2 / variance + np.log(2 * np.pi * variance)
    )
    return values, commonness, sd, survey.rates.steady_brightness


@inner_kernel
def growth_in(law: Law, elapsed: float) -> float:
    """As `Survey.growth_in`."""
    whole = min(int(elapsed), len(law.growth) - 2)
    below, above = law.growth[whole], law.growth[whole + 1]
    return float(below + (elapsed - whole) * (above - below))


@kernel
def squared_step(movie: Movie, law: Law, source: int, target: int) -> float:
    """Less the drift, and scaled to the duration of one frame."""
    elapsed, squared = movie.clock[target] - movie.clock[source], 0.0
    for axis in range(3):
        step = movie.position[target, axis] - movie.position[source, axis]
        squared += ((step - elapsed * law.drift[axis]) * law.scale[axis]) ** 2
    return float(squared / growth_in(law, elapsed))


@kernel
def link_cost(
    movie: Movie, law: Law, histories: Histories, source: int, target: int, squared: float
) -> float:
    """Minus the log of position x brightness x blinking / birth rate, where

    position = 0.9 Normal(local variance) + 0.1 Normal(free variance)
    brightness = w Normal(track's mean) / (density among all spots) + 1 - w, with w `steady`
    blinking = c g / (1 - c G), with c `seen_again`, g `gaps` and G `seen_by`
    """
    prior, squared = law.prior_steps, min(squared, _LARGEST_SQUARE)
    axes = float(law.axes)
    local = (histories.squares[source] + prior) / (histories.steps[source] + prior)
    own = _log_normal(squared, min(local, law.free_variance), axes)
    log_odds = _log_mixture(_LOCAL_WEIGHT, own, _log_normal(squared, law.free_variance, axes))
    log_odds -= law.axes / 2 * math.log(growth_in(law, movie.clock[target] - movie.clock[source]))

    change = movie.log_brightness[target] - histories.log_brightness[source]
    if not math.isnan(change):
        same = _log_normal(change**2, law.brightness_sd**2, 1.0) - movie.commonness[target]
        log_odds += _log_mixture(law.steady, same, 0.0)

    dark, again = movie.tick[target] - movie.tick[source] - 1, histories.seen_again[source]
    blinking = again * law.gaps[dark] / (1 - again * law.seen_by[dark])
    return -log_odds - math.log(blinking / movie.birth_rate[target])


@kernel
def extend(movie: Movie, law: Law, histories: Histories, source: int, target: int) -> None:
    """Hand a track's history on to the spot that continues it."""
    variance = squared_step(movie, law, source, target) / max(law.axes, 1)
    histories.seen_again[target] = law.survival
    histories.steps[target] = _FADING * histories.steps[source] + 1
    histories.squares[target] = _FADING * histories.squares[source] + variance
    mean, now = histories.log_brightness[source], movie.log_brightness[target]
    if not math.isnan(mean):
        change = 0.0 if math.isnan(now) else now - mean
        histories.log_brightness[target] = mean + change / (histories.steps[target] + 1)


@kernel
def _log_normal(squared: float, variance: float, axes: float) -> float:
    return -0.5 * (squared / variance + axes * math.log(2 * math.pi * variance))


@kernel
def _log_mixture(weight: float, first: float, second: float) -> float:
    """log(weight exp(first) + (1 - weight) exp(second)), without underflow."""
    top = max(first, second)
    return top + math.log(weight * math.exp(first - top) + (1 - weight) * math.exp(second - top))
