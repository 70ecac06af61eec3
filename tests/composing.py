"""Scenes composed at random from ordinary situations. Lengths are in step sds of plain diffusion.

``compose(seed)`` gives a table with the column ``truth``, and the recipe that made it.
"""

import numpy as np
import pandas as pd

LAYOUTS = {"uniform": 0.4, "patchy": 0.2, "lattice": 0.16, "ring": 0.12, "line": 0.12}
MOTIONS = (
    "brownian",
    "two classes",
    "spread",
    "heavy-tailed",
    "fractional",
    "tethered",
    "swimmers",
    "zones",
)
FLOWS = {
    "none": 0.3,
    "steady": 0.14,
    "turning": 0.12,
    "shearing": 0.12,
    "jolting": 0.12,
    "shaking": 0.08,
    "vortices": 0.06,
    "pulsing": 0.06,
}
TROUBLES = {
    "clutter": 0.3,
    "missed": 0.5,
    "blinking": 0.2,
    "dirt": 0.2,
    "bleaching": 0.2,
    "turnover": 0.4,
    "duplicates": 0.12,
    "dropped frames": 0.15,
    "change of speed": 0.15,
    "cropped": 0.2,
    "volume": 0.08,
    "whole pixels": 0.06,
    "every third frame": 0.06,
    "other units": 0.2,
    "hot spots": 0.08,
}


def compose(seed):
    rng = np.random.default_rng([2026, seed])
    count = round(_spread(rng, 8, 2500))
    recipe = {
        "particles": count,
        "frames": int(np.clip(_spread(rng, 2500, 20_000) / count, 10, 200)),
        "spacing": round(_spread(rng, 6, 30), 1),
        "layout": str(rng.choice(list(LAYOUTS), p=list(LAYOUTS.values()))),
        "motion": str(rng.choice(MOTIONS)),
        "flow": str(rng.choice(list(FLOWS), p=list(FLOWS.values()))),
        "troubles": [name for name, chance in TROUBLES.items() if rng.random() < chance],
    }
    if recipe["layout"] in ("lattice", "ring", "line") and rng.random() < 0.5:
        recipe["motion"] = "tethered"
    return _filmed(recipe, *_paths(recipe, rng), rng), recipe


def _spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _sites(recipe, rng):
    """Positions are complex numbers, about 0."""
    count, spacing, layout = recipe["particles"], recipe["spacing"], recipe["layout"]
    side, order = spacing * np.sqrt(count), np.arange(count)
    if layout == "uniform":
        sites = side * (rng.random(count) + 1j * rng.random(count))
    elif layout == "patchy":
        patches = rng.integers(2, 7)
        centres = 2 * side * (rng.random(patches) + 1j * rng.random(patches))
        sites = rng.choice(centres, count) + _normal(rng, count) * side / np.sqrt(12 * patches)
    elif layout == "lattice":
        row, column = np.divmod(order, int(np.ceil(np.sqrt(count))))
        hexagonal = rng.random() < 0.5
        sites = spacing * (column + hexagonal * (row % 2) / 2 + 1j * row * 0.866**hexagonal)
    elif layout == "ring":
        sites = spacing * count / (2 * np.pi) * np.exp(2j * np.pi * order / count)
    else:
        sites = spacing * order + 0j
    turned = rng.random() < 0.5 and layout != "uniform"
    return (sites - sites.mean()) * np.exp(1j * rng.uniform(0, np.pi) * turned)


def _normal(rng, shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def _own_steps(recipe, sites, rng):
    """Shape (frames, particles), and the share of its offset that a particle keeps each frame."""
    shape, motion, spacing = (recipe["frames"], len(sites)), recipe["motion"], recipe["spacing"]
    steps, kept = _normal(rng, shape), 1.0
    if motion == "two classes":
        redrawn = rng.random(shape) < rng.choice([0, 0.02, 0.1])
        last = np.maximum.accumulate(redrawn * np.arange(shape[0])[:, None], axis=0)
        slow = np.take_along_axis(rng.random(shape) < rng.uniform(0.2, 0.8), last, axis=0)
        steps *= np.where(slow, _spread(rng, 0.05, 0.4), 1.3)
    elif motion == "spread":
        steps *= 0.8 * rng.lognormal(0, 0.5, len(sites))
    elif motion == "heavy-tailed":
        steps *= np.sqrt(2 / rng.chisquare(4, shape))
    elif motion == "fractional":
        lag, power = np.abs(np.subtract.outer(*2 * [np.arange(shape[0])])), rng.uniform(0.4, 1.7)
        covariance = (np.abs(lag - 1) ** power - 2 * lag**power + (lag + 1) ** power) / 2
        steps = np.linalg.cholesky(covariance) @ steps
    elif motion == "tethered":
        steps, kept = steps * rng.uniform(0.2, 0.9), rng.uniform(0, 0.8)
    elif motion == "swimmers":
        turn = rng.normal(0, rng.uniform(0.05, 0.4), shape)
        turn += (rng.random(shape) < rng.choice([0, 0.05])) * rng.uniform(0, 2 * np.pi, shape)
        heading = rng.uniform(0, 2 * np.pi, len(sites)) + np.cumsum(turn, axis=0)
        speed = min(rng.uniform(1, 4), 0.3 * spacing) * rng.lognormal(0, 0.25, len(sites))
        steps = 0.4 * steps + speed * np.exp(1j * heading) * (rng.random(len(sites)) < 0.9)
    elif motion == "zones":
        across = np.abs(sites) if rng.random() < 0.5 else sites.real
        slow = across < np.quantile(across, rng.uniform(0.2, 0.7))
        steps *= np.where(slow, _spread(rng, 0.1, 0.4), 1.4)
    if "change of speed" in recipe["troubles"]:
        when, factor = int(rng.uniform(0.15, 0.9) * shape[0]), _spread(rng, 2, 6)
        steps[slice(when) if rng.random() < 0.6 else slice(when, None)] /= factor
        steps *= 1.3
    return steps, kept


def _flow(recipe, sites, rng):
    """A function from positions and the frame to the positions one frame later."""
    flow, frames, spacing = recipe["flow"], recipe["frames"], recipe["spacing"]
    radius, heading = np.abs(sites).max(), np.exp(2j * np.pi * rng.random())
    speed, shifts = rng.uniform(0.08, 0.36) * spacing, np.zeros(frames, dtype=complex)
    if flow == "steady":
        fast = recipe["layout"] in ("uniform", "patchy") and rng.random() < 0.25
        shifts += heading * speed * (6 if fast else 1)
    elif flow == "jolting":
        when = rng.choice(frames, rng.integers(1, 4), replace=False)
        shifts[when] = _normal(rng, len(when)) * spacing * _spread(rng, 0.2, 1.5)
    elif flow == "shaking":
        shifts += _normal(rng, frames) * speed / 2.5
    period, wave = rng.uniform(6, 25), np.pi / radius * rng.choice([0.5, 1])
    if flow == "turning":
        return lambda at, frame: at * np.exp(1j * speed / radius)
    if flow == "shearing":
        return lambda at, frame: at + heading * (at / heading).imag * speed / radius
    if flow == "pulsing":
        return lambda at, frame: at * np.exp(speed / radius * np.cos(2 * np.pi * frame / period))
    if flow == "vortices":

        def swirl(at):
            x, y = wave * at.real, wave * at.imag
            return speed * (np.sin(x) * np.cos(y) - 1j * np.cos(x) * np.sin(y))

        return lambda at, frame: at + swirl(at + swirl(at) / 2)
    return lambda at, frame: at + shifts[frame]


def _paths(recipe, rng):
    """Positions and labels, shape (frames, particles). A particle that is gone has label -1."""
    troubles, frames = recipe["troubles"], recipe["frames"]
    sites = _sites(recipe, rng)
    (steps, kept), flow = _own_steps(recipe, sites, rng), _flow(recipe, sites, rng)
    turnover = 1 / _spread(rng, 5, 60) * ("turnover" in troubles)
    bleaching = rng.uniform(0.5, 2.5) / frames * ("bleaching" in troubles)
    ordered = recipe["layout"] in ("lattice", "ring", "line")
    label, at = np.arange(len(sites)), sites + steps[-1] / np.sqrt(1.01 - kept**2) * (kept < 1)
    positions, labels = [], []
    for frame in range(frames):
        positions.append(at)
        labels.append(label)
        at = flow(at, frame)
        sites = flow(sites, frame)
        at = sites + kept * (at - sites) + steps[frame]
        new = (rng.random(len(at)) < turnover) & (label >= 0)
        elsewhere = rng.choice(sites, len(at)) + _normal(rng, len(at)) * recipe["spacing"]
        if ordered:  # a site's particle is not replaced: that would be the same as none dying
            label = np.where(new & (rng.random(len(at)) < 5 / frames), -1, label)
        else:
            at, sites = np.where(new, elsewhere, at), np.where(new, elsewhere, sites)
            label = np.where(new, (frame + 1) * len(at) + np.arange(len(at)), label)
        label = np.where(rng.random(len(at)) < bleaching, -1, label)
    return np.array(positions), np.array(labels)


def _filmed(recipe, position, label, rng):
    troubles, (frames, count), spacing = recipe["troubles"], position.shape, recipe["spacing"]
    seen = (label >= 0) & (
        rng.random(label.shape) >= rng.uniform(0.01, 0.15) * ("missed" in troubles)
    )
    if "blinking" in troubles:
        odds = np.arange(1, 11) ** -1.5
        for frame, particle in np.argwhere(rng.random(label.shape) < rng.uniform(0.01, 0.06)):
            seen[frame : frame + 1 + rng.choice(10, p=odds / odds.sum()), particle] = False
    frame = np.nonzero(seen)[0]
    parts = [(frame, position[seen], label[seen])]

    def about_the_sample(frame):
        return position[frame, rng.integers(count, size=len(frame))] + spacing * _normal(
            rng, len(frame)
        )

    if "dirt" in troubles:
        places = about_the_sample(rng.integers(frames, size=int(count * rng.uniform(0.1, 0.6)) + 1))
        when, which = np.divmod(np.arange(frames * len(places)), len(places))
        parts.append((when, places[which], -2 - which))
    alone = []
    if "clutter" in troubles:
        when = rng.integers(frames, size=int(len(frame) * _spread(rng, 0.03, 0.6)))
        alone.append((when, about_the_sample(when)))
    if "hot spots" in troubles:
        when, places = (
            rng.integers(frames, size=len(frame) // 20),
            about_the_sample(np.zeros(3, int)),
        )
        alone.append((when, rng.choice(places, len(when)) + _normal(rng, len(when)) * 2 * spacing))
    if "duplicates" in troubles:
        twice = rng.random(len(frame)) < rng.uniform(0.01, 0.06)
        alone.append((frame[twice], position[seen][twice] + 0.4 * _normal(rng, twice.sum())))
    parts += [
        (when, at, 10**9 * (n + 1) + np.arange(len(at))) for n, (when, at) in enumerate(alone)
    ]

    frame, at, truth = (np.concatenate(values) for values in zip(*parts, strict=True))
    at = at + _normal(rng, len(at)) * rng.uniform(0.05, 0.25)
    table = pd.DataFrame({"frame": frame, "x": at.real, "y": at.imag})
    table["truth"] = np.unique(truth, return_inverse=True)[1]
    if "volume" in troubles:
        depth = rng.uniform(0, 2 * spacing, table["truth"].max() + 1)[table["truth"]]
        wander = pd.Series(rng.normal(0, 0.7, len(table)) * (truth >= 0)).groupby(truth).cumsum()
        table.insert(3, "z", depth + wander + rng.normal(0, 0.4, len(table)))
    return _saved(table, troubles, rng)


def _saved(table, troubles, rng):
    """What the camera and the software do to it."""
    axes = [axis for axis in "xyz" if axis in table]
    if "cropped" in troubles:
        low, high = table[["x", "y"]].quantile(0.04), table[["x", "y"]].quantile(0.96)
        margin = 3 * (high - low < 20)
        table = table[
            table[["x", "y"]].ge(low - margin).all(axis=1)
            & table[["x", "y"]].le(high + margin).all(axis=1)
        ]
    if "dropped frames" in troubles:
        table = table[
            ~(rng.random(table["frame"].max() + 1) < rng.uniform(0.03, 0.12))[table["frame"]]
        ]
    table = table.sample(frac=1, random_state=0).sort_values(
        "frame", kind="stable", ignore_index=True
    )
    if "whole pixels" in troubles:
        table[axes] = (2 * table[axes]).round()
    if "other units" in troubles:
        table[axes] = (table[axes] + 1000) * _spread(rng, 0.01, 200)
    if "every third frame" in troubles:
        table["frame"] = 3 * table["frame"] + 1
    return table
