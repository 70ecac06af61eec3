"""What the benchmarks share: the reference data, timing, peak memory and printing."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))  # for its made-up scenes


def reference_data():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        sys.exit("This benchmark needs the reference data in ../shared/data.")
    return folder


def timed(work, repeats=3, clock=time.perf_counter):
    """The shortest time of ``work()`` in seconds on the clock, and its last result."""
    shortest = float("inf")
    for _ in range(repeats):
        start = clock()
        result = work()
        shortest = min(shortest, clock() - start)
    return shortest, result


def peak_memory(work, *arguments):
    """Run a module-level function in a new process. Returns its peak in MB, and its result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, arguments).result()


def _with_peak(work, arguments):
    result = work(*arguments)
    # Linux only: getrusage would count the peak of the parent process too.
    status = Path("/proc/self/status").read_text(encoding="ascii")
    return int(status.split("VmHWM:")[1].split()[0]) / 1024, result


def print_table(header, rows):
    """Print rows as a Markdown table, ready for the docs."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
