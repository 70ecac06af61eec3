"""Made-up movies with structure: patterns, flows, dirt and division."""

import numpy as np
import pandas as pd


def normal(rng, shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def scattered(count, side, seed=0):
    """Positions are complex numbers, about 0."""
    return (np.random.default_rng(seed).random((count, 2)) - 0.5) @ [side, side * 1j]


def lattice(side, spacing=10.0):
    return spacing * (np.arange(side) + 1j * np.arange(side)[:, None]).ravel()


def ring(count, radius=50.0):
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


def filmed(start, frames, move=lambda at, frame: at, *, sd=0.0, noise=0.1, seed=0):
    """Particles that `move` takes from frame to frame, and that diffuse by `sd`: a number, an array
    or a function of the positions and the frame."""
    rng, at, paths = np.random.default_rng(seed), start, []
    for frame in range(frames):
        paths.append(at + noise * normal(rng, len(at)))
        at = move(at, frame) + (sd(at, frame) if callable(sd) else sd) * normal(rng, len(at))
    frame, truth = np.indices((frames, len(start))).reshape(2, -1)
    at = np.ravel(paths)
    return pd.DataFrame({"frame": frame, "x": at.real, "y": at.imag, "truth": truth})


def together(*tables):
    parts = [t.assign(truth=t["truth"] + 10**6 * n) for n, t in enumerate(tables)]
    return pd.concat(parts, ignore_index=True)


def with_dirt(table, count, side):
    return together(table, filmed(scattered(count, side, seed=9), table["frame"].max() + 1, seed=9))


def swirl(at, speed=4.0, size=60.0):
    """The step of a cellular flow, by the midpoint rule."""

    def velocity(at):
        x, y = np.pi * at.real / size, np.pi * at.imag / size
        return speed * (np.sin(x) * np.cos(y) - 1j * np.cos(x) * np.sin(y))

    return velocity(at + velocity(at) / 2)


def dividing_tissue(seed=0, *, cells=150, frames=60, rate=0.015, apart=5.0, sd=0.8, loss=0.005):
    """Cells that push each other apart. Also returns the rows (mother, daughter) of each division.

    Daughters are new tracks, which start `apart` from each other. Cells are lost at rate `loss`.
    """
    rng = np.random.default_rng(seed)
    at = lattice(int(np.ceil(cells**0.5)), 20.0)[:cells] + 4 * normal(rng, cells)
    label, mother, rows, forks = np.arange(cells), np.full(cells, -1), [], []
    for frame in range(frames):
        row = len(rows) + np.arange(len(at))
        forks += list(zip(mother[mother >= 0], row[mother >= 0], strict=True))
        rows += [
            (frame, p.real, p.imag, n)
            for p, n in zip(at + 0.2 * normal(rng, len(at)), label, strict=True)
        ]
        between = at[:, None] - at
        distance = np.abs(between) + 1e-9
        at = (
            at
            + sd * normal(rng, len(at))
            + (between / distance * 0.08 * (14 - distance).clip(0)).sum(1)
        )
        fate = rng.random(len(at))
        stays, divides = fate > rate + loss, fate < rate
        half = (
            apart
            / 2
            * rng.lognormal(0, 0.2, divides.sum())
            * np.exp(7j * rng.random(divides.sum()))
        )
        at = np.concatenate([at[stays], at[divides] + half, at[divides] - half])
        label = np.append(label[stays], len(rows) + np.arange(2 * divides.sum()))
        mother = np.concatenate([np.full(stays.sum(), -1), row[divides], row[divides]])
    return pd.DataFrame(rows, columns=["frame", "x", "y", "truth"]), set(forks)
