"""D and the links' calibration in small regions, with and without the model of their edges.

Each movie has a 5 x 5 grid of round regions, and steps of sd 1, so D = 0.5. Either the outlines are
only drawn, and particles pass through them; or they are walls. "Plain" forbids the same links, but
knows nothing of the edges.

    python benchmarks/masks.py
"""

import warnings

import numpy as np
import pandas as pd

import linksure as ls
from linksure.api.masks import with_regions
from linksure.records.mask import MASK

GRID, NOISE, LINKS, SEEDS = 5, 0.15, 5000, 4
DENSITY, SUBSTEPS, LIFETIME, MISSED = 0.02, 20, 20, 0.05


def scene(radius, walls, seed):
    """The spots, and the label image."""
    rng, pitch = np.random.default_rng(seed), 2 * radius + 4
    side, area = GRID * pitch, GRID**2 * np.pi * radius**2

    def from_centre(at):
        return at % pitch - pitch / 2

    def born(count):
        at = rng.uniform(0, side, (10 * count + 50, 2))
        return at[(np.hypot(*from_centre(at).T) < radius) | (not walls)][:count]

    at = born(round(DENSITY * (area if walls else side**2)))
    truth, rows = np.arange(len(at)), []
    for frame in range(round(LINKS / DENSITY / area)):
        seen = at + NOISE * rng.normal(size=at.shape) - 0.5
        table = pd.DataFrame({"frame": frame, "x": seen[:, 0], "y": seen[:, 1], "truth": truth})
        rows.append(table[rng.random(len(at)) > MISSED])
        for _ in range(SUBSTEPS):
            at = (at + rng.normal(size=at.shape) / np.sqrt(SUBSTEPS)) % side
            beyond = (1 - radius / np.hypot(*from_centre(at).T)).clip(0)
            at -= walls * 2 * beyond[:, None] * from_centre(at)
        dies = rng.random(len(at)) < 1 / LIFETIME
        at[dies], truth[dies] = born(dies.sum()), truth.max() + 1 + np.arange(dies.sum())
    y, x = np.indices((side, side)) + 0.5
    inside = np.hypot(from_centre(x), from_centre(y)) < radius
    return pd.concat(rows, ignore_index=True), inside


def measure(spots, mask, *, edges):
    table = with_regions(spots, mask, None)
    if not edges:
        table.attrs[MASK] = None
    result = ls.track(table)
    scores, fit = ls.evaluate(result), ls.fit_diffusion(result, states=1)
    figures = {
        name: scores[name] for name in ("f1", "calibration_error", "wrong", "expected_wrong")
    }
    return {"D / true": fit.coefficient / 0.5, **figures}


def main():
    warnings.simplefilter("ignore", ls.LinksureWarning)
    rows = []
    for walls in (False, True):
        for radius in (3, 6, 12):
            for seed in range(SEEDS):
                spots, mask = scene(radius, walls, seed)
                for edges in (False, True):
                    case = {"walls": walls, "radius": radius, "edges": edges}
                    rows.append(case | measure(spots, mask, edges=edges))
    groups = pd.DataFrame(rows).groupby(["walls", "radius", "edges"])
    print(groups.mean().assign(D_error=groups["D / true"].sem()).round(3).to_string())


if __name__ == "__main__":
    main()
