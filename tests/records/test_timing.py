"""The frame interval and the real times, from stamps as clocks and software give them."""

import numpy as np
import pandas as pd
import pytest

from linksure.records.table import spots_by_channel, times
from linksure.records.timing import fit_timing

FRAME = np.arange(200)


def ticking(time, tick):
    return np.floor(time / tick + 0.3) * tick


def late(time, most):
    return time + np.random.default_rng(0).uniform(0, most, len(time))


EVEN = {
    "exact": (22, 22.0 * FRAME),
    "windows clock": (22, ticking(22.0 * FRAME, 15.625)),
    "windows clock in whole ms": (22, np.round(ticking(22.0 * FRAME, 15.625))),
    "clock slower than the camera": (5, ticking(5.0 * FRAME, 15.625)),
    "whole ms": (1.4, ticking(1.4 * FRAME, 1)),
    "whole ms in turn": (1.5, ticking(1.5 * FRAME, 1)),
    "whole ms, seldom two": (1.05, ticking(1.05 * FRAME, 1)),
    "jitter": (10, late(10.0 * FRAME, 8)),
    "jitter on a windows clock": (22, ticking(late(22.0 * FRAME, 15), 15.625)),
    "jitter of several frames": (10, np.sort(late(10.0 * FRAME, 25))),
    "seldom very late": (10, 10.0 * FRAME + np.random.default_rng(1).exponential(2, 200)),
}


@pytest.mark.parametrize("kind", EVEN)
@pytest.mark.parametrize("pause", [0, 3000])
def test_errors_of_the_stamps_leave_frames_even(kind, pause):
    interval, stamp = EVEN[kind]
    timing = fit_timing(FRAME, stamp + pause * (FRAME > 120))
    assert timing.interval == pytest.approx(interval, rel=0.005)
    if pause:
        steps = np.diff(timing.times)
        assert np.delete(steps, 120) == pytest.approx(timing.interval)
        assert steps[120] == pytest.approx(pause + interval, rel=0.01)
    else:
        assert timing.times is None


@pytest.mark.parametrize(
    "steps",
    [
        np.resize([5.0, 20.0], 198),
        np.resize([10.0, 10.0, 40.0], 198),
        np.resize([10.0, 20.0], 198),
        np.repeat([10.0, 100.0], 99),
        np.random.default_rng(0).uniform(5, 20, 198),
    ],
)
def test_uneven_frames_keep_their_times(steps):
    stamp = np.cumsum([7, *steps])
    table = pd.DataFrame({"frame": FRAME[:199] + 1, "time": stamp, "x": 0.0, "y": 0.0})
    table = pd.concat([table, table[::-1]])
    (spots,) = spots_by_channel(table)
    assert spots.time == pytest.approx(np.repeat(1 + (stamp - 7) / steps.mean(), 2))


@pytest.mark.parametrize("interval", [5.0, 5.21, 5.58, 5.9, 6.5, 7.53])
def test_the_steps_of_a_slow_clock_are_no_backlog(interval):
    for start in range(16):
        stamp = ticking(interval * FRAME[:60] + start, 15.625)
        whole_line = np.polyfit(FRAME[:60], stamp, 1)[0]
        assert fit_timing(FRAME[:60], stamp).interval == pytest.approx(whole_line)


def test_a_backlog_that_clears_is_no_pause():
    stamp = 10.0 * FRAME
    stamp[50:70] = 690 + np.arange(20) / 20
    assert fit_timing(FRAME, stamp)[:2] == (pytest.approx(10, rel=1e-3), None)


def test_stamps_closer_than_the_exposure_are_those_of_a_buffer():
    stamp = 160.0 * (FRAME // 16) + 0.1 * (FRAME % 16)
    assert fit_timing(FRAME, stamp, exposure=9)[:2] == (pytest.approx(10, rel=0.01), None)
    assert fit_timing(FRAME, stamp, exposure=0.05).times == pytest.approx(stamp)


def test_a_dropped_frame_is_a_pause():
    timing = fit_timing(FRAME[:40], 10.0 * (FRAME[:40] + (FRAME[:40] > 20)))
    assert timing.interval == pytest.approx(10)
    assert timing.times[-1] == pytest.approx(400)


def test_a_part_of_a_table_keeps_the_recorded_scale():
    table = pd.DataFrame({"frame": [0, 1, 2, 3, 4], "time": [0.0, 1, 2, 7, 12]})
    table.attrs["time_step"] = 3.0
    assert times(table[:3]) == pytest.approx([0, 1 / 3, 2 / 3])


@pytest.mark.parametrize("time", [["a", "b", "c", "d"], [0, 5, 0, 6], [9, 5, 4, 1], [np.nan] * 4])
def test_a_column_that_is_not_the_frames_time_is_passed_over(time):
    assert times(pd.DataFrame({"frame": [0, 1, 1, 2], "time": time})) is None
