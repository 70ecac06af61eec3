"""The whole command on small files, the first time and later, beside an earlier commit.

Run, in a git checkout: python benchmarks/start_up.py [COMMIT]
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

from common import print_table, reference_data, timed

ROOT = Path(__file__).resolve().parents[1]
FILES = {"a table": "tables/thunderstorm_receptors.csv", "a movie": "movies/nucleus.tif"}
FIRST_RUNS, LATER_RUNS = 2, 4


def seconds(source, file, cache):
    """Of one run, with the kernels that `cache` holds."""
    command = [sys.executable, "-m", "linksure", "track", file, "-o", cache / "out", "--force"]
    settings = {**os.environ, "PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    run = partial(subprocess.run, command, env=settings, check=True, capture_output=True)
    return timed(run, repeats=1)[0]


def rows(sources, folder):
    for kind, name in FILES.items():
        file = reference_data() / "real" / name
        caches = [[folder / f"{kind} {n} {run}" for n in range(2)] for run in range(FIRST_RUNS)]
        for when, runs in {"first": caches, "later": caches[:1] * LATER_RUNS}.items():
            times = [list(map(seconds, sources, [file] * 2, each)) for each in runs]
            before, now = map(min, zip(*times, strict=True))
            yield f"{kind}, {when}", f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else "9d58072"
    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(name, filter="data")
        sources = Path(name) / "src", ROOT / "src"
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        print_table(["run", f"seconds at {commit}", "now", "ratio"], rows(sources, Path(name)))
