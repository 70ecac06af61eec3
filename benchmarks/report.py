"""What the report costs: its size, and what it adds to a whole run of ``linksure track``.

Run: python benchmarks/report.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import print_table

import linksure as ls

SIZES = ({"frames": 100, "particles": 105}, {"frames": 1000, "particles": 1060})


def track(spots, output, *options):
    """The wall time and the CPU time of one run."""
    command = [sys.executable, "-m", "linksure", "track", spots, "-o", output, "--force"]
    before = os.times()
    subprocess.run([*command, *options], check=True, capture_output=True)
    spent = os.times_result(np.subtract(os.times(), before))
    return spent.elapsed, spent.children_user + spent.children_system


def measure(folder, size):
    """The table keeps its truth, which the report pays for and the tracker does not."""
    table, spots, output = ls.simulate("sparse", **size), folder / "spots.csv", folder / "out"
    table.round(3).to_csv(spots, index=False)
    runs = [(track(spots, output, "--no-report"), track(spots, output)) for _ in range(3)]
    without, whole = np.min(runs, axis=0)
    times = (f"{a:.1f} to {b:.1f} ({b / a - 1:+.0%})" for a, b in zip(without, whole, strict=True))
    return f"{len(table):,}", f"{(output / 'report.html').stat().st_size / 1e6:.1f}", *times


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["detections", "page (MB)", "wall time without and with it (s)", "CPU time (s)"],
            (measure(Path(scratch), size) for size in SIZES),
        )
