"""How often the frame interval, fitted to coarse or late time stamps, is off by more than 1%.

Run ``python benchmarks/stamps.py``. Each movie has a random interval, in milliseconds, and start.
"""

import numpy as np
from common import print_table

from linksure.records.timing import fit_timing

LENGTHS, MOVIES = (30, 60, 100), 1000
RNG = np.random.default_rng(0)


def on_windows(time):
    return np.floor(time / 15.625) * 15.625


def late(time):
    return time + RNG.uniform(0, 0.8 * (time[1] - time[0]), len(time))


STAMPS = {
    "Windows' clock, frames of 16 to 60 ms": (16, 60, on_windows),
    "Windows' clock, frames of 5 to 16 ms": (5, 16, on_windows),
    "whole milliseconds, frames of 1 to 4 ms": (1, 4, np.floor),
    "late by up to 0.8 of a frame": (5, 60, late),
}


def share_off(frames, shortest, longest, stamped):
    frame, off = np.arange(frames), 0
    for interval in RNG.uniform(shortest, longest, MOVIES):
        timing = fit_timing(frame, stamped(frame * interval + RNG.uniform(0, 1000)))
        off += timing is None or abs(timing.interval / interval - 1) > 0.01
    return f"{off / MOVIES:.1%}"


if __name__ == "__main__":
    rows = [[name, *(share_off(n, *kind) for n in LENGTHS)] for name, kind in STAMPS.items()]
    print_table(["stamps", *(f"{n} frames" for n in LENGTHS)], rows)
