"""Detection: accuracy, round particles, tracks from movies, false alarms, speed and memory.

Name some of the tables, as in ``python benchmarks/detection.py speed``, to make only those.
"""

import sys
import tempfile
import time
import warnings
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import tifffile
import trackpy
from common import peak_memory, print_table, reference_data, timed
from made_up.encounters import dim_movie, merged_table
from made_up.images import expected_photons, expose
from made_up.round_particles import ROUND_SCENES, round_movie
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import linksure as ls
from linksure.tracking.learned.model.encounters import Encounters

TUNED_TRACKPY = {"dim": (0.909, 0.552), "bright": (0.974, 0.257), "dense": (0.857, 0.435)}
SIDE = 512


def pairs(found, truth):
    """For each found spot with a true one within 2 px: distance, stated error, and isolation."""
    for frame, true in truth.groupby("frame"):
        mine, true = found[found["frame"] == frame], true[["x", "y"]].to_numpy()
        distance = cdist(mine[["x", "y"]], true)
        isolation = KDTree(true).query(true, k=2)[0][:, 1]
        for i, j in zip(*linear_sum_assignment(np.where(distance < 2, distance, 1e3)), strict=True):
            if distance[i, j] < 2:
                yield distance[i, j], mine["xy_error"].iloc[i], isolation[j]


def accuracy():
    for name, (f1, error) in TUNED_TRACKPY.items():
        path = reference_data() / "spots" / f"{name}.tif"
        found, truth = ls.detect(path), pd.read_csv(path.with_suffix(".csv"))
        distance, stated, isolation = np.array(list(pairs(found, truth))).T
        lone = isolation > 6
        yield (
            name,
            f"{2 * len(distance) / (len(found) + len(truth)):.3f}",
            f1,
            f"{np.sqrt(np.mean(distance**2)):.3f}",
            error,
            f"{np.sqrt(np.mean(stated[lone] ** 2) / np.mean(distance[lone] ** 2 / 2)):.2f}",
        )


def round_particles():
    for name, scene in ROUND_SCENES.items():
        movie, truth = round_movie(scene, frames=8, seed=7)
        found = ls.detect(movie)
        distance, stated, _ = np.array(list(pairs(found, truth))).T
        yield (
            name,
            f"{2 * len(distance) / (len(found) + len(truth)):.3f}",
            f"{np.sqrt(np.mean(distance**2)):.2f}",
            f"{np.sqrt(np.mean(stated**2) / np.mean(distance**2 / 2)):.2f}",
        )


def movies():
    for name in ("andi", "palm_low", "palm_mid", "palm_high", "tissue"):
        path = reference_data() / "outside" / "movies" / f"{name}.tif"
        truth, result = pd.read_csv(path.with_suffix(".truth.csv.gz")), ls.track(path)
        scores = ls.evaluate(result, truth, tolerance=2)
        yield (
            name,
            *(f"{scores[score]:.3f}" for score in ("whole_f1", "f1", "calibration_error")),
            f"{scores['sure_wrong'] / scores['sure']:.1%}",
        )


def merged_spots(seeds=2):
    """From tables alone, with and without the tracker's part for encounters."""
    for columns in (["frame", "x", "y"], ["frame", "x", "y", "brightness", "xy_error"]):
        for used in (False, True):
            sums = np.zeros(4)
            for seed in range(seeds):
                table = merged_table(seed, particles=300)
                with nullcontext() if used else patch.object(Encounters, "of", lambda _: None):
                    tracks = ls.track(table[columns]).tracks.assign(truth=table["truth"])
                scores = ls.evaluate(tracks)
                sums += [scores[n] for n in ("f1", "calibration_error", "sure_wrong", "sure")]
            f1, calibration, wrong, sure = sums / seeds
            name = "with" if used else "without"
            yield (
                ", ".join(columns[1:]),
                name,
                f"{f1:.3f}",
                f"{calibration:.3f}",
                f"{wrong / sure:.2%}",
            )


def second_look(seeds=3):
    """Dim movies. D is from the links' probabilities, over the true one."""
    ls.track(dim_movie(frames=10)[0])
    for step_sd in (0.4, 1.2):
        for looks in (False, True):
            rows = []
            for seed in range(seeds):
                movie, truth = dim_movie(seed, frames=60, particles=80, step_sd=step_sd)
                start = time.process_time()
                result = ls.track(movie, second_look=looks)
                seconds, scores = (
                    time.process_time() - start,
                    ls.evaluate(result, truth, tolerance=2),
                )
                share = ls.fit_diffusion(result, states=1).coefficient / (step_sd**2 / 2)
                names = ("whole_f1", "calibration_error", "wrong", "expected_wrong")
                rows.append([*(scores[name] for name in names), share, seconds])
            yield step_sd, "with" if looks else "without", *(f"{v:.3g}" for v in np.mean(rows, 0))


def false_alarms():
    shape = (40, SIDE, SIDE)
    emccd = {"gain": 30, "read_noise": 10, "multiplying": True}
    for name, photons, camera in [
        ("read noise alone", 0, {"read_noise": 5}),
        ("20 photons a pixel", 20, {}),
        ("1 photon a pixel", 1, {"read_noise": 0}),
        ("EMCCD, 5 photons a pixel", 5, emccd),
        ("EMCCD, 0.5 photons a pixel", 0.5, emccd),
    ]:
        found = ls.detect(expose(np.full(shape, photons), **camera))
        yield name, f"{1e6 * len(found) / np.prod(shape):.1f}"


def movie_of(count, frames, sd=1.2):
    x, y = np.random.default_rng(0).uniform(4, SIDE - 5, (2, count * frames))
    spots = pd.DataFrame({"frame": np.arange(len(x)) // count, "x": x, "y": y})
    spots = spots.assign(photons=500 * (sd / 1.2) ** 2, sd=sd)
    return expose(expected_photons(spots, (frames, SIDE, SIDE)) + 20)


def speed(frames=50):
    trackpy.quiet()
    for count, sd in ((100, 1.2), (1400, 1.6), (2000, 1.2)):
        movie = np.tile(movie_of(count, 10, sd), (frames // 10, 1, 1))
        ls.detect(movie[:2])
        ours, our_cpu, found = per_frame(ls.detect, movie)
        theirs, their_cpu, peer = per_frame(
            lambda m: trackpy.batch(m, 7, minmass=100, processes=1), movie
        )
        yield (
            f"{count}, {sd}",
            f"{len(found) / frames:.0f}, {len(peer) / frames:.0f}",
            f"{our_cpu:.0f}, {their_cpu:.0f}",
            f"{their_cpu / our_cpu:.1f}",
            f"{theirs / ours:.1f}",
        )


def per_frame(search, movie):
    """The wall time and the processor time of a search in ms a frame, and what it finds."""
    start = time.process_time()
    wall, found = timed(lambda: search(movie), 2)
    return 1e3 * wall / len(movie), 1e3 * (time.process_time() - start) / 2 / len(movie), found


def count_spots(path):
    return len(ls.detect(path))


def memory():
    block = movie_of(20, 10)
    with tempfile.TemporaryDirectory() as folder:
        for frames in (50, 1000):
            path = Path(folder) / f"{frames}.tif"
            planes = (block[frame % 10] for frame in range(frames))
            tifffile.imwrite(path, planes, shape=(frames, SIDE, SIDE), dtype=block.dtype)
            peak, _ = peak_memory(count_spots, path)
            yield frames, f"{path.stat().st_size / 2**20:.0f}", f"{peak:.0f}"


TABLES = {
    accuracy: "movie|F1|trackpy|position error (px)|trackpy|stated error / scatter",
    round_particles: "particles|F1|position error (px)|stated error / scatter",
    movies: "movie|whole F1|link F1|calibration error|wrong among sure",
    merged_spots: "columns|encounters|link F1|calibration error|wrong among sure",
    second_look: "step sd|second look|whole F1|calibration error|wrong|expected|D / truth|seconds",
    false_alarms: "pure noise|spots in a million pixels",
    speed: "spots a frame, sd|found, by trackpy|CPU ms, trackpy's|speed-up in CPU|by the clock",
    memory: "frames|file (MB)|peak memory (MB)",
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    for table, header in TABLES.items():
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            print_table(header.split("|"), table())
