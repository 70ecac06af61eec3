"""Whether `compare` finds what is there, and only that.

"errors": the share of simulated experiments that come out significant. A pool of cells goes through
`compare` once. Every length in the pipeline is learned, so a cell whose lengths are stretched by
sqrt(f) gives f times the D. Each experiment draws its cells from the pool and stretches them by the
effects of the day, the dish, the cell and the treatment; the test of `compare` then runs on those.

"density": two conditions with the same D, one of them four times as dense, from files to p-values.

    python benchmarks/conditions.py [errors] [density]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table
from scipy import stats

import linksure as ls
from linksure.kinetics.conditions.differences import differences_of

CONDITIONS, TRUE_D, NOISE = ["control", "treated"], 0.5, 0.15
POOL, CELLS, EXPERIMENTS = 72, 6, (200, 2000)
DAY_SD, DISH_SD, CELL_SD = 0.2, 0.05, 0.1  # of log D


def compared(rows, folder):
    """`rows` are (condition, replicate, spots)."""
    sheet = pd.DataFrame([row[:2] for row in rows], columns=["condition", "replicate"])
    sheet["file"] = [Path(folder) / f"cell{n}.csv" for n in sheet.index]
    for file, (*_, spots) in zip(sheet["file"], rows, strict=True):
        spots.drop(columns="truth").to_csv(file, index=False)
    return ls.compare(sheet, Path(folder) / "out", report=False)


def p_values(pool, days, paired, change, rng):
    """Of one experiment: by `compare`'s test, and by a t test that counts cells."""
    dish = np.repeat(np.arange(2 * days), CELLS)
    treated, day = dish // days, dish % days if paired else dish
    effect = rng.normal(0, DAY_SD, 2 * days)[day] + rng.normal(0, DISH_SD, 2 * days)[dish]
    effect += rng.normal(0, CELL_SD, len(dish))
    values = rng.choice(pool, len(dish), replace=False) * np.exp(effect) * change**treated
    cells = pd.DataFrame({"condition": np.take(CONDITIONS, treated), "replicate": day, "D": values})
    by_cells = stats.ttest_ind(values[treated == 0], values[treated == 1]).pvalue
    return differences_of(cells, ["D"], CONDITIONS)["p"][0], by_cells


def errors(folder):
    scenes = (ls.simulate("sparse", frames=30, particles=40, seed=seed) for seed in range(POOL))
    pool = compared([("control", 1, spots) for spots in scenes], folder).cells["D"].to_numpy()
    print(f"The pool: D / true = {pool.mean() / TRUE_D:.3f}, sd {pool.std() / TRUE_D:.3f}")
    rows, rng = [], np.random.default_rng(0)
    for days, paired, change in (
        *((3, paired, 1.0) for paired in (True, False)),
        *((days, True, 1.2) for days in (3, 4, 6)),
        (3, False, 1.2),
    ):
        count = EXPERIMENTS[1] if change == 1 else EXPERIMENTS[1] // 4
        found = np.array([p_values(pool, days, paired, change, rng) for _ in range(count)]) < 0.05
        shares = found[: EXPERIMENTS[0], 0].mean(), *found.mean(axis=0)
        rows.append([f"{change - 1:+.0%}", days, paired, count, *(f"{s:.1%}" for s in shares)])
    print_table(["change", "days", "paired", "runs", "first 200", "all", "counting cells"], rows)


def density(folder):
    import trackpy

    trackpy.quiet()
    design = [(c, day) for day in range(6) for c in (0, 1) for _ in range(2)]
    size = {"frames": 40, "particles": 150}
    rows = [
        (CONDITIONS[c], day, ls.simulate("sparse", **size, density=0.01 * 4**c, seed=seed))
        for seed, (c, day) in enumerate(design)
    ]
    comparison = compared(rows, folder)
    print(*comparison.warnings, sep="\n")
    cells, table = comparison.cells, []
    for *_, spots in rows:
        tracks = trackpy.link(spots, 3.8, memory=1, adaptive_stop=0.4, adaptive_step=0.9)
        step = ls.msd(tracks, max_lag=1)["msd"][0] / 4 - NOISE**2
        table.append((step, ls.fit_diffusion(tracks, states=1).coefficient))
    names = ["D", "trackpy, mean squared step", "trackpy, fit_diffusion"]
    cells[names[1:]] = table
    found = differences_of(cells, names, CONDITIONS)
    print(
        found[["measure", "reference_mean", "mean", "difference", "low", "high", "p"]].to_string()
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    for name in sys.argv[1:] or ["errors", "density"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"errors": errors, "density": density}[name](scratch)
