"""What time stamps say of the spacing of frames: the interval, and whether it is even.

A camera's frames are mostly even while their stamps are not: a clock ticks in coarse steps, and
software stamps a frame late. Such errors do not add up from frame to frame, nor do they follow a
schedule. Real changes of the interval do one or the other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_NEGLIGIBLE = 0.05
"""Steps whose sd is this share of the interval are even. Taking them so costs its square, 0.25%."""
_PAUSES = (np.inf, 2.5, 1.5)
"""How many long steps make a pause, in the order tried. A coarse clock can double a step, so what
is past 2 is a pause whatever the clock; on a fine clock, so is one dropped frame, which gives 2."""
_LONG_STEP = 0.9
"""The quantile that stands for a long step. So pauses are under a tenth of the steps."""
_LAGS = 8
"""Over this many frames, real changes add up to 8 times their variance, and stamps' errors to 1."""
_WINDOWS_TICKS = np.array([1 / 64, 1000 / 64])
_WHOLE_TICKS = np.array([0.001, 1.0])
"""The ticks of Windows' clock, and whole milliseconds, in seconds and in milliseconds."""


class Timing(NamedTuple):
    """The spacing of frames, in the unit of their stamps."""

    interval: float
    """The mean time from one frame to the next, pauses apart."""
    times: Floats | None
    """Each frame's time, strictly increasing; None if the frames are evenly spaced."""
    error: float = 0.0
    """The standard error of `interval`."""


class _Line(NamedTuple):
    """Least squares of time on frame: one slope, and an offset for each run between pauses."""

    interval: float
    error: float
    residual: Floats

    @classmethod
    def fit(cls, count: Floats, elapsed: Floats, pause: Flags) -> "_Line":
        run = np.concatenate([[0], np.cumsum(pause)])
        x, y = (v - (np.bincount(run, v) / np.bincount(run))[run] for v in (count, elapsed))
        slope = np.sum(x * y) / np.sum(x * x)
        residual = y - slope * x
        return cls(float(slope), float(np.sqrt(np.mean(residual**2) / np.sum(x * x))), residual)


def fit_timing(frame: NDArray[np.int64], stamp: Floats, exposure: float = 0.0) -> Timing | None:
    """Fit time against frame number. None if the stamps are missing or do not advance.

    `frame` is strictly increasing, and may skip numbers. No two frames are closer than their
    `exposure`: stamps that are closer tell when a buffer was emptied, and not when it was filled.
    """
    if len(frame) < 2 or not np.isfinite(stamp).all() or stamp[-1] <= stamp[0]:
        return None
    count, elapsed = (frame - frame[0]).astype(np.float64), stamp - stamp[0]
    steps = np.diff(elapsed) / np.diff(count)
    long_step = np.quantile(steps[steps > 0], _LONG_STEP, method="lower")
    shortest = (1 - _NEGLIGIBLE) * exposure if exposure * count[-1] < 2 * elapsed[-1] else 0.0
    for factor in _PAUSES:
        pause = steps > factor * long_step
        prompt = np.ones(len(count), dtype=bool) if pause.any() else _prompt(count, elapsed)
        pause = pause[prompt[1:]]
        line = _Line.fit(count[prompt], elapsed[prompt], pause)
        if line.interval > shortest and _is_even(count[prompt], line, pause):
            times = stamp - line.residual if pause.any() else None
            if times is None or (np.diff(times) > 0).all():
                return Timing(line.interval, times, line.error)
    if np.median(steps) < shortest or steps.min() < shortest / 2:
        line = _Line.fit(count, elapsed, np.zeros(len(steps), dtype=bool))
        return Timing(line.interval, None, line.error)
    if (steps <= 0).any():
        return None
    running = steps <= _PAUSES[1] * long_step
    return Timing(float(np.average(steps[running], weights=np.diff(count)[running])), stamp)


def repeats(steps: Floats) -> bool:
    """Whether steps of different lengths follow a short schedule, such as 5 and 20 ms in turn."""
    slack = _NEGLIGIBLE * np.ptp(steps) if len(steps) else 0.0
    periods = range(2, min(_LAGS, len(steps) // 3) + 1)
    return any(np.abs(steps[period:] - steps[:-period]).max() < slack for period in periods)


def _prompt(count: Floats, elapsed: Floats) -> Flags:
    """All stamps but those of a backlog: a few that are over a frame late, and then catch up.

    They must also stand out from the scatter of the others, which a clock that ticks more slowly
    than the camera spreads over two median deviations each way.
    """
    half = len(count) // 2
    interval = np.median((elapsed[half:] - elapsed[:-half]) / (count[half:] - count[:-half]))
    delay = elapsed - interval * count
    delay -= np.median(delay)
    late = delay > max(interval, 4 * np.median(np.abs(delay)))
    is_backlog = late.mean() < 0.25 and not (late[0] or late[-1])
    return np.asarray(~(late & is_backlog))


def _is_even(count: Floats, line: _Line, pause: Flags) -> bool:
    change, gap = np.diff(line.residual)[~pause], np.diff(count)[~pause]
    if np.sqrt(np.mean(change**2)) <= _NEGLIGIBLE * line.interval:
        return True
    return _is_rounding(line.interval + change[gap == 1], line) or _is_jitter(line)


def _is_rounding(steps: Floats, line: _Line) -> bool:
    """Whether a clock that ticks in coarse steps explains the stamps.

    Its steps are whole ticks, one tick apart, and no stamp is much over half a tick from the line.
    """
    if len(steps) == 0 or np.ptp(steps) == 0:
        return False
    long = steps > (steps.min() + steps.max()) / 2
    tick = steps[long].mean() - steps[~long].mean()
    is_windows, is_round = (
        np.isclose(tick, usual, rtol=_NEGLIGIBLE).any() for usual in (_WINDOWS_TICKS, _WHOLE_TICKS)
    )
    # One or two long steps are rather dropped frames, and a short cycle is rather a schedule.
    if not is_windows and (long.sum() < 3 or (repeats(steps) and not is_round)):
        return False
    ticks = np.rint(steps / tick)
    is_whole = np.abs(steps / tick - ticks).mean() < 0.1
    if (ticks == 0).any():  # frames within one tick have the very same stamp
        is_whole &= np.median(steps[ticks == 0]) < 1e-6 * tick
    return bool(is_whole and np.ptp(line.residual) < 1.4 * tick)


def _is_jitter(line: _Line) -> bool:
    """Whether the stamps' errors are independent: two differ as much at any lag as at 1.

    A schedule repeats, so that they agree at its period; real changes make them drift apart. A
    drift over a third of the movie passes if it changes the interval by under 0.25%.
    """
    residual, third = line.residual, len(line.residual) // 3
    if third < 2 or line.error > _NEGLIGIBLE * line.interval:  # too few stamps to tell
        return False
    lags = [*range(1, min(_LAGS, third) + 1), third]
    *near, far = (np.mean((residual[lag:] - residual[:-lag]) ** 2) for lag in lags)
    most = np.sqrt(_LAGS) * min(near)
    return bool(max(near) < most and far < most + (_NEGLIGIBLE**2 * line.interval * third) ** 2)
