"""What time stamps say of the spacing of frames: the interval, and whether it is even.

A camera's frames are mostly even while their stamps are not: a clock ticks in coarse steps, and
software stamps a frame late. Such errors do not add up from frame to frame, nor do they follow a
schedule. Real changes of the interval do one or the other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_NEGLIGIBLE = 0.01
"""Steps whose sd is under this share of the interval are even: D is never known better."""
_PAUSES = (np.inf, 2.5, 1.5)
"""How many long steps make a pause, in the order tried. A coarse clock can double a step, so what
is past 2 is a pause whatever the clock; on a fine clock, so is one dropped frame, which gives 2."""
_LONG_STEP = 0.9
"""The quantile that stands for a long step. So pauses are under a tenth of the steps."""
_LAGS = 8
"""Over this many frames, real changes add up to 8 times their variance, and stamps' errors to 1."""


class Timing(NamedTuple):
    """The spacing of frames, in the unit of their stamps."""

    interval: float
    """The mean time from one frame to the next, pauses apart."""
    times: Floats | None
    """Each frame's time, strictly increasing; None if the frames are evenly spaced."""


def fit_timing(frame: NDArray[np.int64], stamp: Floats) -> Timing | None:
    """Fit time against frame number. None if the stamps are missing or do not advance.

    `frame` is strictly increasing, and may skip numbers.
    """
    if len(frame) < 2 or not np.isfinite(stamp).all() or stamp[-1] <= stamp[0]:
        return None
    count, elapsed = (frame - frame[0]).astype(np.float64), stamp - stamp[0]
    steps = np.diff(elapsed) / np.diff(count)
    long_step = np.quantile(steps[steps > 0], _LONG_STEP, method="lower")
    for factor in _PAUSES:
        pause = steps > factor * long_step
        interval, fitted = _fit_runs(count, elapsed, pause)
        if interval > 0 and _is_even(count, elapsed, fitted, interval, pause):
            if not pause.any():
                return Timing(interval, None)
            if (np.diff(fitted) > 0).all():
                return Timing(interval, stamp[0] + fitted)
    if (steps <= 0).any():
        return None
    running = steps <= _PAUSES[1] * long_step
    return Timing(float(np.average(steps[running], weights=np.diff(count)[running])), stamp)


def _fit_runs(count: Floats, elapsed: Floats, pause: NDArray[np.bool_]) -> tuple[float, Floats]:
    """Least squares with one slope, and an offset for each run of frames between pauses."""
    run = np.concatenate([[0], np.cumsum(pause)])
    size = np.bincount(run)
    x = count - (np.bincount(run, count) / size)[run]
    middle = (np.bincount(run, elapsed) / size)[run]
    slope = float(np.sum(x * (elapsed - middle)) / np.sum(x * x))
    return slope, middle + slope * x


def _is_even(
    count: Floats, elapsed: Floats, fitted: Floats, interval: float, pause: NDArray[np.bool_]
) -> bool:
    residual = elapsed - fitted
    change = np.diff(residual)[~pause]
    if np.sqrt(np.mean(change**2)) <= _NEGLIGIBLE * interval:
        return True
    steps = np.diff(elapsed)[~pause]
    return _is_rounding(steps, change, residual) or _is_jitter(residual)


def _is_rounding(steps: Floats, change: Floats, residual: Floats) -> bool:
    """Whether a clock that ticks in coarse steps explains the stamps.

    Its steps are whole ticks, one tick apart, and no stamp is over half a tick from the line.
    """
    late = change > 0
    if min(late.sum(), (~late).sum()) < 3:  # one or two long steps are dropped frames
        return False
    tick = change[late].mean() - change[~late].mean()
    ticks = steps / tick
    return bool(np.abs(ticks - np.rint(ticks)).mean() < 0.1 and np.ptp(residual) < 1.5 * tick)


def _is_jitter(residual: Floats) -> bool:
    """Whether the stamps' errors are independent: two differ as much at any lag as at 1.

    A schedule repeats, so that they agree at its period; real changes make them drift apart.
    """
    lags = range(1, min(_LAGS, len(residual) // 3) + 1)
    spread = np.array([np.mean((residual[lag:] - residual[:-lag]) ** 2) for lag in lags])
    return len(spread) > 1 and bool(spread.max() < np.sqrt(_LAGS) * spread.min())
