"""Detection against trackpy: accuracy, false alarms, speed and memory."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
import trackpy
from common import peak_memory, print_table, reference_data, timed
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import linksure as ls
from linksure.simulation.images import expected_photons, expose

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


def movie_of(count, frames):
    x, y = np.random.default_rng(0).uniform(4, SIDE - 5, (2, count * frames))
    spots = pd.DataFrame({"frame": np.arange(len(x)) // count, "x": x, "y": y})
    return expose(expected_photons(spots.assign(photons=500, sd=1.2), (frames, SIDE, SIDE)) + 20)


def speed(frames=50):
    trackpy.quiet()
    for count in (100, 500, 2000):
        movie = movie_of(count, frames)
        start = time.process_time()
        ours, found = timed(lambda movie=movie: ls.detect(movie))
        processor = (time.process_time() - start) / 3
        theirs, peer = timed(lambda m=movie: trackpy.batch(m, 7, minmass=100, processes=1), 2)
        yield (
            count,
            f"{len(found) / frames:.0f}, {len(peer) / frames:.0f}",
            f"{1e3 * ours / frames:.1f}",
            f"{1e3 * processor / frames:.1f}",
            f"{1e3 * theirs / frames:.1f}",
            f"{theirs / ours:.1f}",
        )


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


if __name__ == "__main__":
    print_table(
        ["movie", "F1", "trackpy", "position error (px)", "trackpy", "stated error / scatter"],
        accuracy(),
    )
    print_table(["pure noise", "spots in a million pixels"], false_alarms())
    print_table(
        ["spots a frame", "found, by trackpy", "ms a frame", "CPU ms", "trackpy ms", "speed-up"],
        speed(),
    )
    print_table(["frames", "file (MB)", "peak memory (MB)"], memory())
