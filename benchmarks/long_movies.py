"""Long movies: ten million detections against one million, and windows against the whole.

Run: python benchmarks/long_movies.py
"""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from common import peak_memory, print_table, timed

import linksure as ls
from linksure.cli.main import main
from linksure.evaluation.links import Verdicts, link_scores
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
    return timed(lambda: command("track", folder / f"{name}.parquet", "-o", folder / name), 1)[0]


def scale():
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        for name, frames in {"warm": 20, "short": 527, "long": 5270}.items():
            table = ls.simulate("sparse", frames=frames, particles=2000, density=0.01)
            table.drop(columns="truth").to_parquet(folder / f"{name}.parquet")
            if name != "warm":
                megabytes, seconds = peak_memory(timed_command, folder, name)
                assert (folder / name / "report.html").exists()
                rows.append((len(table), seconds, megabytes))
    shown = [(f"{n:,}", f"{s:.1f}", f"{s / rows[0][1]:.1f}", f"{mb:,.0f}") for n, s, mb in rows]
    print_table(["detections", "seconds", "ratio", "peak MB"], shown)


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


if __name__ == "__main__":
    print_table(
        ["scene", "windows", "same links", "calibration error at seams: whole", "windowed"],
        map(seam_row, ["sparse", "crowded", "blinking", "mixed", "cluttered"]),
    )
    scale()
