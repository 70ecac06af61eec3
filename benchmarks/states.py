"""States, fractions, exponents and residence times: against the truth, Spot-On and saspt.

Run all of it, or name parts: python benchmarks/states.py [slabs cases palm exponent residence
ctcf cap saspt]. The part `saspt` needs that package: pip install --no-deps saspt seaborn tqdm
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import print_table, reference_data
from scipy.optimize import least_squares

import linksure as ls
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import SCENES
from linksure.simulation.slab import simulate_slab
from linksure.simulation.slab_scenes import SLABS, Slab

# Spot-On's own fits; for rep3, and wherever tracks are not the file's, `spot_on` stands in.
CTCF = {
    "tables/spoton_ctcf.mat": 0.679,
    "ctcf/rep1_cell03.mat": 0.508,
    "ctcf/rep1_cell04.mat": 0.692,
    "ctcf/rep1_cell05.mat": 0.581,
    "ctcf/rep3_cell01.mat": None,
    "ctcf/rep3_cell03.mat": None,
    "ctcf/rep3_cell05.mat": None,
}


def blind(table):
    return table.drop(columns=["truth", "state", "D"], errors="ignore")


def plus_minus(value, error, digits=3):
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def slab_row(name, seeds):
    slab, right, misses, covers = SLABS[name], 0, [], []
    for seed in range(seeds):
        fit = ls.fit_diffusion(ls.track(blind(simulate_slab(slab, seed))), depth=slab.depth)
        found, count = fit.populations, len(slab.diffusion)
        if len(found) != count:
            continue
        right, other = right + 1, ~np.eye(count, dtype=bool) & (slab.switching > 0)
        mobile = np.array(slab.diffusion) > 0.1
        rates = np.tile(slab.switching * np.array(slab.fractions), (count, 1))[other]
        diffusion = np.array(slab.diffusion)[mobile]
        fraction = (found["fraction"] - slab.fractions).abs().to_numpy()[: count * (count > 1)]
        miss = (
            fraction,
            abs(found["D"].to_numpy()[mobile] - diffusion),
            abs(fit.rates[other] - rates),
        )
        errors = (
            found["fraction_error"][: len(fraction)],
            found["D_error"][mobile],
            fit.rates_error[other],
        )
        misses.append(
            [each.max(initial=0) for each in (miss[0], miss[1] / diffusion, miss[2] / rates)]
        )
        covers.append(
            np.concatenate([m <= 1.96 * np.array(e) for m, e in zip(miss, errors, strict=True)])
        )
    within = (np.array(misses) <= [0.03, 0.07, 0.2]).sum(axis=0)
    cells = [
        f"{n} ({worst:.3f})" if worst else ""
        for n, worst in zip(within, np.max(misses, axis=0), strict=True)
    ]
    return [name, f"{right} of {seeds}", *cells, ", ".join(map(str, np.sum(covers, axis=0)))]


def slabs(seeds=20, names=("slab-free", "slab-switching", "slab-three", "slab")):
    header = ["fractions within 0.03", "mobile D within 7%", "rates within 20%"]
    header = ["scene", "right number of states", *(f"{h} (worst)" for h in header), "each covers"]
    print_table(header, (slab_row(name, seeds) for name in names))


def cases():
    for name in ("two_states", "switching"):
        spots = blind(pd.read_csv(reference_data() / "cases" / f"{name}.csv.gz"))
        fit = ls.fit_diffusion(ls.track(spots), depth=0.7, pixel_size=1, frame_interval=0.0075)
        print(f"\n{name}\n{fit}")


def palm():
    rows, units = [], {"pixel_size": 0.16, "frame_interval": 0.00748, "exposure": 0.002}
    for name in ("palm_low", "palm_mid", "palm_high"):
        path = reference_data() / "outside" / "movies" / f"{name}.tif"
        found = ls.fit_diffusion(ls.track(path), **units).populations
        truth = pd.read_csv(path.with_suffix(".truth.csv.gz")).query("abs(depth) < 0.35")
        fast = plus_minus(*found[["D", "D_error"]].iloc[-1], 2)
        slow = plus_minus(*found[["fraction", "fraction_error"]].iloc[0], 2)
        rows.append([name, len(found), fast, slow, f"{(truth['state'] == 0).mean():.2f}"])
    print_table(["movie", "states", "fast D (5)", "slow fraction", "of the spots in focus"], rows)


def exponent():
    tables = reference_data() / "outside" / "tables"
    scenes = {
        "andi_sub": (0.5, pd.read_csv(tables / "andi_sub.csv.gz")),
        "andi_super": (1.5, pd.read_csv(tables / "andi_super.csv.gz")),
        **{
            f"sparse, noise {noise}": (1, simulate(replace(SCENES["sparse"], noise_sd=noise)))
            for noise in (0.5, 0.7, 1.0)
        },
    }
    rows = []
    for name, (truth, table) in scenes.items():
        result = ls.track(blind(table))
        fit, chosen = ls.fit_diffusion(result), ls.fit_diffusion(result.tracks, states=1)
        ours = plus_minus(fit.exponent, fit.exponent_error)
        rows.append([name, truth, ours, f"{chosen.exponent:.3f}", f"{fit.coefficient:.3f}"])
    print_table(["scene", "truth", "exponent", "with the chosen links as certain", "D"], rows)


def residence(seeds=5):
    slab, fits = SLABS["binding"], []
    for seed in range(seeds):
        result = ls.track(blind(simulate_slab(slab, seed)))
        fits.append(ls.fit_residence(result, bleaching=slab.bleaching).populations)
    rate, error = np.array([fit[["rate", "rate_error"]].iloc[0] for fit in fits]).T
    truth = slab.switching * slab.fractions[1]
    row = [
        sum(len(fit) == 1 for fit in fits),
        f"{rate.min() / truth:.3f} to {rate.max() / truth:.3f}",
    ]
    covers = (abs(rate - truth) < 1.96 * error).sum()
    print_table(["seeds", "one rate", "rate / truth", "covers"], [[seeds, *row, covers]])


def spot_on(tracks, cap=4, interval=0.007477, depth=0.7, noise=0.035):
    """The bound fraction by Spot-On's published method, for tracks with up to one missed frame.

    It takes the first `cap` jumps of each track at each of 7 lags, and fits their distributions.
    """
    tracks = tracks.sort_values(["particle", "frame"])
    groups, jumps = tracks.groupby("particle"), []
    for apart in range(1, 8):
        step = -groups[["frame", "x", "y"]].diff(-apart)[groups.cumcount() < cap].dropna()
        jumps.append(np.column_stack([step["frame"], np.hypot(step["x"], step["y"])]))
    lag, length = np.concatenate(jumps).T
    grid, odd = np.arange(0, 5.05, 0.005), np.arange(1, 200, 2)
    seen = [
        np.searchsorted(np.sort(length[lag == n]), grid) / (lag == n).sum() for n in range(1, 8)
    ]
    times = interval * np.arange(1, 8)[:, None]

    def misfit(parameters):
        bound, slow, fast = parameters
        width = depth + 0.20805 * np.sqrt(fast) + 0.20336
        kept = (np.exp(-(odd**2) * np.pi**2 * fast * times / width**2) / odd**2).sum(axis=1)
        free = (1 - bound) * 8 / np.pi**2 * kept[:, None]
        below = [1 - np.exp(-(grid**2) / (4 * (each * times + noise**2))) for each in (slow, fast)]
        return ((bound * below[0] + free * below[1]) / (bound + free) - seen).ravel()

    return least_squares(misfit, [0.5, 0.02, 2], bounds=([0, 1e-4, 0.5], [1, 0.08, 25])).x[0]


def ctcf_row(name, published):
    table = ls.read(reference_data() / "real" / name)
    own, ours = (
        ls.fit_diffusion(source, depth=0.7, exposure=0.001)
        for source in (table, ls.track(table.drop(columns="particle")))
    )
    cells = [f"{f.bound_fraction:.3f} ({len(f.populations)})" for f in (own, ours)]
    refitted = [f"{spot_on(table, cap):.3f}" for cap in (4, np.inf)]
    return [name.split("/")[1], *cells, published or "", *refitted]


def ctcf():
    header = ["the file's tracks (states)", "our tracks", "Spot-On", "its method", "with all jumps"]
    print_table(["cell", *header], (ctcf_row(*cell) for cell in CTCF.items()))


def cut_at_gaps(table, longest):
    """The true tracks, as a tracker that closes gaps up to this length would have them."""
    table = table[table["state"] >= 0].sort_values(["truth", "frame"])
    parted = (table["truth"].diff() != 0) | (table["frame"].diff() > longest + 1)
    return table.assign(particle=parted.cumsum())


def cap():
    """Spot-On's cap of four jumps a track, on true tracks with 70% of molecules bound."""
    like_ctcf = Slab((0.02, 2.5), (0.7, 0.3), frames=8000, particles=3, noise_sd=0.025)
    rows = []
    for lifetime in (3, 10, 30):
        slab = replace(like_ctcf, bleaching=1 / lifetime / like_ctcf.frame_interval)
        tracks = cut_at_gaps(simulate_slab(slab), 1)
        ours = ls.fit_diffusion(tracks, depth=0.7, states=2).bound_fraction
        figures = (tracks["state"] == 0).mean(), ours, spot_on(tracks), spot_on(tracks, np.inf)
        rows.append([lifetime, *(f"{each:.3f}" for each in figures)])
    print_table(
        ["frames to bleach", "truth", "linksure", "Spot-On's method", "with all jumps"], rows
    )


def with_saspt(spots, slab):
    """trackpy at the radius that holds 99% of the free steps, then saspt's occupation under 0.1."""
    import matplotlib
    import matplotlib.cm
    import trackpy

    matplotlib.cm.get_cmap = matplotlib.colormaps.get_cmap  # saspt 0.4 still imports it
    import saspt

    trackpy.quiet()
    radius = np.sqrt(
        4 * np.log(100) * (slab.diffusion[-1] * slab.frame_interval + slab.noise_sd**2)
    )
    tracks = trackpy.link(spots, radius, adaptive_step=0.9, adaptive_stop=radius / 10)
    array = saspt.StateArray.from_detections(
        tracks.rename(columns={"particle": "trajectory"}),
        likelihood_type=saspt.RBME,
        pixel_size_um=1.0,
        frame_interval=slab.frame_interval,
        focal_depth=slab.depth,
    )
    found = array.occupations_dataframe
    return found.loc[found["diff_coef"] < 0.1, "mean_posterior_occupation"].sum()


def with_linksure(spots, slab):
    return ls.fit_diffusion(ls.track(spots), depth=slab.depth).bound_fraction


def saspt_row(particles, seeds):
    slab = replace(SLABS["slab"], particles=particles, density=particles / 144)
    slab, runs = replace(slab, frames=10_000 // particles), []
    for seed in range(seeds):
        table = simulate_slab(slab, seed)
        truth = (table["state"] == 0).sum() / (table["state"] >= 0).sum()
        for method in (with_linksure, with_saspt):
            start = time.process_time()
            runs.append([abs(method(blind(table), slab) - truth), time.process_time() - start])
    (ours, our_time), (theirs, their_time) = np.reshape(runs, (seeds, 2, 2)).mean(axis=0)
    return [f"{slab.density:.2f}", f"{ours:.3f}", f"{theirs:.3f}", f"{our_time / their_time:.2f}"]


def beside_saspt(seeds=1):
    small = replace(SLABS["slab"], frames=40)
    for method in (with_linksure, with_saspt):  # compile and import
        method(blind(simulate_slab(small)), small)
    header = ["molecules per µm²", "linksure's error", "saspt's", "CPU time, linksure / saspt"]
    print_table(header, (saspt_row(particles, seeds) for particles in (5, 20, 60)))


PARTS = {
    "slabs": slabs,
    "cases": cases,
    "palm": palm,
    "exponent": exponent,
    "residence": residence,
    "ctcf": ctcf,
    "cap": cap,
    "saspt": beside_saspt,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
