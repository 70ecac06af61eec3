"""Long movies: windows against the whole, and time and memory against length and fullness.

Run: python benchmarks/long_movies.py [seams] [length] [fullness]
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from common import peak_memory, print_table, timed
from pyarrow.parquet import ParquetWriter

import linksure as ls
from linksure.cli.main import main
from linksure.evaluation.links import Verdicts, link_scores
from linksure.formats.store.folder import read_outcome
from linksure.records.table import spots_by_channel, track_links
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.timeline import timeline_of
from linksure.tracking.learned import windows
from linksure.tracking.learned.fit.learning import learn
from linksure.tracking.learned.tracker import Settings, track_spots

WINDOW = 20_000
SEAM = 3  # frames on each side


def command(*arguments):
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main(list(map(str, arguments)))


def timed_command(folder, name):
    """The whole command, from Parquet to the report, once the kernels are loaded."""
    command("track", folder / "warm.parquet", "-o", folder / "warm", "--force")
    start = time.process_time()
    seconds, _ = timed(lambda: command("track", folder / f"{name}.parquet", "-o", folder / name), 1)
    return seconds, time.process_time() - start


def write_movie(path, frames, particles, times):
    """A scene played forward and backward in turn, so many times, so that its tracks go on."""
    table = ls.simulate("sparse", frames=frames + 1, particles=particles, density=0.01)
    table = table[["frame", "x", "y"]]
    turns = table, table[::-1].assign(frame=frames - table["frame"])
    schema = pa.Schema.from_pandas(table, preserve_index=False)
    with ParquetWriter(path, schema) as writer:
        for turn in range(times):
            part = turns[turn % 2].query(f"frame < {frames}")
            part = part.assign(frame=part["frame"] + turn * frames)
            writer.write_table(pa.Table.from_pandas(part, schema, preserve_index=False))


def _scale(movies):
    def row(movie):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_movie(folder / "warm.parquet", 20, 2000, 1)
            write_movie(folder / "movie.parquet", *movie)
            megabytes, seconds = peak_memory(timed_command, folder, "movie")
            assert (folder / "movie" / "report.html").exists()
            summary = read_outcome(folder / "movie")[1]
            disk = sum(path.stat().st_size for path in (folder / "movie").iterdir())
        rows = summary.detections
        figures = (rows, rows / summary.frames, *seconds, megabytes, disk / 1e6)
        return [f"{value:,.0f}" for value in figures]

    header = ["detections", "in a frame", "seconds", "processor seconds", "peak MB", "MB written"]
    print_table(header, map(row, movies))


def length():
    """Needs 20 GB in the folder for temporary files."""
    _scale((527, 2000, times) for times in (1, 10, 100))


def fullness():
    _scale((frames, 105_000, 1) for frames in (20, 80, 160))


def seam_row(name):
    table = ls.simulate(name, frames=1200)
    (spots,) = spots_by_channel(table)
    timeline, _ = timeline_of(spots.frame)
    parameters = learn(spots, timeline, Limits(), directed=True).parameters
    plans = windows.plan_windows(timeline, parameters, WINDOW)
    seams = np.array([timeline.time[frames.start + core.start] for frames, core in plans[1:]])
    predecessor = np.full(len(table), -1)
    source, target = track_links(table, "truth")
    predecessor[target] = source

    def error_at_seams(links):
        frame = table["frame"].to_numpy()[links["source"]]
        links = links[(np.abs(frame[:, None] - seams + 0.5) < SEAM).any(axis=1)]
        right = predecessor[links["target"]] == links["source"].to_numpy()
        verdicts = Verdicts(right, links["probability"].to_numpy(), len(source))
        return f"{link_scores(verdicts).calibration_error:.4f}"

    whole, windowed = (
        track_spots(spots, Settings(), window_size=size).links.query("chosen")
        for size in (len(table), WINDOW)
    )
    same = len(whole.merge(windowed, on=["source", "target"])) / max(len(whole), len(windowed))
    return name, len(plans), f"{same:.2%}", error_at_seams(whole), error_at_seams(windowed)


def seams():
    print_table(
        ["scene", "windows", "same links", "calibration error at seams: whole", "windowed"],
        map(seam_row, ["sparse", "crowded", "blinking", "mixed", "cluttered"]),
    )


if __name__ == "__main__":
    for part in (seams, length, fullness):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
