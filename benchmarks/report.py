"""What the report costs: its size, and its share of a whole run of ``linksure track``.

Run: python benchmarks/report.py
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import print_table, timed

import linksure as ls

SCENES = (
    ("sparse", {"frames": 100, "particles": 100}),
    ("sparse", {"frames": 1000, "particles": 1060}),
    ("crowded", {"frames": 1000, "particles": 1060}),
)


def track(spots, output, *options):
    command = [sys.executable, "-m", "linksure", "track", spots, "-o", output, "--force"]
    subprocess.run([*command, *options], check=True, capture_output=True)


def measure(folder, scene, size):
    """The table keeps its truth, which the report pays for and the tracker does not."""
    table, spots, output = ls.simulate(scene, **size), folder / "spots.csv", folder / "out"
    table.round(3).to_csv(spots, index=False)
    without, _ = timed(partial(track, spots, output, "--no-report"))
    whole, _ = timed(partial(track, spots, output))
    megabytes = (output / "report.html").stat().st_size / 1e6
    added = f"{whole / without - 1:.0%}"
    return scene, f"{len(table):,}", f"{without:.1f}", f"{whole:.1f}", added, f"{megabytes:.1f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["scene", "detections", "--no-report (s)", "with it (s)", "added", "page (MB)"],
            (measure(Path(scratch), scene, size) for scene, size in SCENES),
        )
