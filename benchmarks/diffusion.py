"""Diffusion: accuracy beside trackpy and pruning, and speed beside SciPy.

Run all of it, or name parts: python benchmarks/diffusion.py [crowded beads bias speed map]
The part `figure` redraws the picture in the docs, and runs only by name.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table, reference_data, timed
from scipy.linalg import expm
from scipy.optimize import minimize

import linksure as ls
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import SCENES

TRACKPY_RADIUS = {"crowded": 3.83}  # tuned against the truth
FIGURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "diffusion-map.png"


def estimates(scene, seed):
    """D of one simulated movie, from each source of links."""
    import trackpy

    trackpy.quiet()
    table = simulate(SCENES[scene], seed)
    spots, radius = table.drop(columns="truth"), TRACKPY_RADIUS[scene]
    result = ls.track(spots)
    sources = {
        "the true links": table.rename(columns={"truth": "particle"}),
        "weighted": result,
        "all tracks": result.tracks,
        "cut at links under 0.95": result.prune(0.95).tracks,
        "without tracks that hold one": result.prune(0.95, whole_tracks=True).tracks,
        "trackpy's tracks": trackpy.link(
            spots, radius, memory=1, adaptive_step=0.9, adaptive_stop=radius / 10
        ),
    }
    return {name: ls.fit_diffusion(source, states=1) for name, source in sources.items()}


def crowded(seeds=20, truth=0.5):
    runs = [estimates("crowded", seed) for seed in range(seeds)]
    rows = []
    for name in runs[0]:
        ratio = np.array([run[name].coefficient for run in runs]) / truth
        low, high = np.array([run[name].interval for run in runs]).T
        noise = np.mean([run[name].populations["noise_sd"][0] for run in runs])
        figures = (ratio.mean(), ratio.std(ddof=1), (high - low).mean() / 2 / truth, noise)
        covers = ((low <= truth) & (truth <= high)).sum()
        rows.append([name, *(f"{figure:.3f}" for figure in figures), f"{covers} of {seeds}"])
    print_table(["links", "D / true D", "its sd", "interval, +/-", "noise (px)", "covers"], rows)


def beads():
    spots = ls.detect(reference_data() / "real" / "movies" / "bulk_water", invert=True)
    result, units = ls.track(spots), {"pixel_size": 1 / 2.85, "frame_interval": 1 / 24}
    print(f"\n{ls.fit_diffusion(result, **units)}")
    curve = ls.msd(result, max_lag=10, subtract_drift=True, **units)
    slopes = np.diff(curve["msd"]) / np.diff(curve["time"]) / 4
    print("D from the slope of the MSD, from lag 1 on:", slopes.round(3))


def table_of(position):
    particle, frame = np.divmod(np.arange(position[..., 0].size), position.shape[1])
    x, y = position.reshape(-1, 2).T
    return pd.DataFrame({"particle": particle, "frame": frame, "x": x, "y": y})


def bias(tracks=500, truth=0.5):
    rng, rows = np.random.default_rng(0), []
    for points in (30, 100, 300):
        walks = np.cumsum(rng.normal(size=(tracks, points, 2)), axis=1)
        table, row = table_of(walks + rng.normal(0, 0.15, walks.shape)), [points]
        for model in ("auto", "sde", "free"):
            fits = ls.fit_tracks(table, model=model).query("converged")
            covers = (abs(fits["D"] - truth) < 1.96 * fits["D_error"]).mean()
            row += [f"{fits['D'].mean() / truth:.2f}", f"{covers:.0%}"]
        rows.append(row)
    print_table(["points", "auto", "covers", "sde", "covers", "free", "covers"], rows)


def numpy_cost(theta, position):
    """-log likelihood of the linear SDE, by a Kalman filter in NumPy."""
    root, noise_root = (np.array([[a, 0], [b, c]]) for a, b, c in theta[:6].reshape(2, 3))
    diffusion, noise = root @ root.T, noise_root @ noise_root.T
    velocity, rate = theta[6:8, None], theta[8:].reshape(2, 2)
    step = expm(np.block([[rate, velocity], [np.zeros((1, 3))]]))
    blocks = expm(np.block([[-rate, 2 * diffusion], [np.zeros((2, 2)), rate.T]]))
    decay, shift = step[:2, :2], step[:2, 2]
    spread = decay @ blocks[:2, 2:]
    mean, covariance, cost = position[0], noise, 0.0
    for seen in position[1:]:
        mean, covariance = decay @ mean + shift, decay @ covariance @ decay.T + spread
        error, precision = seen - mean, np.linalg.inv(covariance + noise)
        cost += (error @ precision @ error - np.log(np.linalg.det(precision / (2 * np.pi)))) / 2
        gain = covariance @ precision
        mean, covariance = mean + gain @ error, covariance - gain @ covariance
    return cost


def nelder_mead(position):
    """The highest log likelihood that SciPy finds from the moment estimate."""
    step = np.diff(position, axis=0)
    variance = step.var()
    noise = np.clip(-(step[1:] * step[:-1]).mean(), 0.02 * variance, 0.45 * variance)
    start = np.append(np.outer(np.sqrt([variance / 2 - noise, noise]), [1, 0, 1]), np.zeros(6))
    simplex = start + 0.1 * np.eye(13, 12, -1)
    options = {"adaptive": True, "initial_simplex": simplex, "maxfev": 20_000, "xatol": 1e-2}
    centred = position - position.mean(axis=0)
    return -minimize(numpy_cost, start, (centred,), method="Nelder-Mead", options=options).fun


def speed(tracks=5, points=100):
    rng = np.random.default_rng(0)
    position = rng.normal(size=(tracks, points, 2))
    for i in range(1, points):
        position[:, i] += 0.8 * position[:, i - 1]
    position += rng.normal(0, 0.3, position.shape)
    table = table_of(position)
    ours, fits = timed(lambda: ls.fit_tracks(table, model="sde"))  # so few tracks take one thread
    theirs, likelihood = timed(lambda: [nelder_mead(track) for track in position], repeats=1)
    gain = fits["log_likelihood"] - likelihood
    print_table(
        ["linksure", "Nelder-Mead on NumPy", "ratio", "log likelihood, linksure's less SciPy's"],
        [
            [
                f"{ours / tracks * 1e3:.1f} ms",
                f"{theirs / tracks:.1f} s",
                f"{theirs / ours:,.0f}",
                f"{gain.min():.1e} to {gain.max():.1e}",
            ]
        ],
    )


def membrane(tracks, points=40):
    """A field of 200 px with D = 0.5, but for a patch of radius 35 where it is 0.08."""
    rng = np.random.default_rng(0)
    position = np.empty((tracks, points, 2))
    position[:, 0] = rng.uniform(0, 200, (tracks, 2))
    for i in range(1, points):
        slow = np.linalg.norm(position[:, i - 1] - [70, 120], axis=1, keepdims=True) < 35
        position[:, i] = position[:, i - 1] + np.where(slow, 0.4, 1) * rng.normal(size=(tracks, 2))
    return table_of(position + rng.normal(0, 0.15, position.shape))


def map_speed():
    table = membrane(20_000)
    fitting, fits = timed(lambda: ls.fit_tracks(table), repeats=1)
    mapping, _ = timed(lambda: ls.map_diffusion(fits), repeats=1)
    row = [f"{len(fits):,}", f"{fitting:.1f} s", f"{mapping:.1f} s"]
    print_table(["tracks of 40 points", "fit_tracks", "map_diffusion"], [row])


def figure():
    """Draw the picture in docs/single-tracks.md."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    fits = ls.fit_tracks(membrane(1500))
    colours = {"vmin": 0, "vmax": 0.7, "cmap": "viridis"}
    page = Figure(figsize=(8, 3.5), layout="constrained")
    left, right = page.subplots(1, 2, sharex=True, sharey=True)
    left.scatter(fits["x"], fits["y"], c=fits["D"], s=7, **colours)
    page.colorbar(
        right.pcolormesh(*ls.map_diffusion(fits).grid(), **colours), label="D (px²/frame)"
    )
    right.add_patch(Circle((70, 120), 35, fill=False, color="white", linestyle="--"))
    left.set(title="fit_tracks", aspect=1, xlabel="x (px)", ylabel="y (px)")
    right.set(title="map_diffusion", aspect=1, xlabel="x (px)")
    page.savefig(FIGURE, dpi=90)


PARTS = {
    "crowded": crowded,
    "beads": beads,
    "bias": bias,
    "speed": speed,
    "map": map_speed,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    for part in sys.argv[1:] or PARTS:
        {**PARTS, "figure": figure}[part]()
