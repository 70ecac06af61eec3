"""Molecules that diffuse in three dimensions, and are seen only in a focal slab.

Lengths are micrometres and times are seconds.
"""

import math

import numpy as np
import pandas as pd
from numpy.random import Generator

from linksure.kernels import Floats, Ints
from linksure.simulation.slab_scenes import Slab

_SUBSTEPS = 8  # in a frame: a molecule may switch in each
_WARM_UP = 8  # mean lifetimes before the first frame, so that the movie starts in a steady state
_BRIGHTNESS_SPREAD = 0.2  # the sd of the log of a spot's error, at one depth
_ERROR_OF_ERROR = 0.1  # the sd of the log of the stated error over the true one


def simulate_slab(slab: Slab, seed: int = 0) -> pd.DataFrame:
    """Detections with the columns frame, x, y, xy_error, truth and state, shuffled in each frame.

    A false detection has a ``truth`` of its own, and the ``state`` -1.
    """
    rng = np.random.default_rng(seed)
    side = math.sqrt(slab.particles / slab.density)
    frame, truth, state, position = _lit_molecules(slab, np.array([side, side, slab.height]), rng)
    defocus = np.abs(2 * position[:, 2] - slab.height) / slab.depth
    seen = (frame >= 0) & (frame < slab.frames) & (defocus <= 1)
    seen &= (rng.random(len(frame)) >= slab.missed) & np.less(slab.diffusion, slab.fastest_seen)[
        state
    ]

    false = rng.poisson(slab.clutter * slab.particles * slab.frames)
    frame = np.append(frame[seen], rng.integers(slab.frames, size=false))
    truth = np.append(truth[seen], truth.max(initial=0) + 1 + np.arange(false))
    state = np.append(state[seen], np.full(false, -1))
    place = np.vstack([position[seen, :2], rng.random((false, 2)) * side])
    error = slab.noise_sd * np.sqrt(1 + 3 * np.append(defocus[seen], np.ones(false)) ** 2)
    error *= rng.lognormal(0, _BRIGHTNESS_SPREAD, len(error))
    x, y = place.T + error * rng.normal(size=(2, len(error)))
    error *= rng.lognormal(0, _ERROR_OF_ERROR, len(error))

    columns = {"frame": frame, "x": x, "y": y, "xy_error": error, "truth": truth, "state": state}
    order = np.argsort(frame + rng.random(len(frame)) / 2)
    table = pd.DataFrame({name: values[order] for name, values in columns.items()})
    table.attrs.update(
        length_unit="um", pixel_size=1.0, frame_interval=slab.frame_interval, exposure=slab.exposure
    )
    return table


def _lit_molecules(slab: Slab, box: Floats, rng: Generator) -> tuple[Ints, Ints, Ints, Floats]:
    """The frame, molecule, state and mean position over the exposure, in focus or not."""
    bleached = -math.expm1(-slab.bleaching * slab.frame_interval)
    first = -math.ceil(_WARM_UP / bleached)
    count = rng.poisson(
        slab.particles * slab.height / slab.depth * bleached * (slab.frames - first)
    )
    frame, name = rng.integers(first, slab.frames, count), np.arange(count)
    state = rng.choice(len(slab.fractions), count, p=slab.fractions)
    at, rows = rng.random((count, 3)) * box, []
    while True:
        seen, later_state, at = _one_frame(slab, at, state, rng)
        rows.append((frame, name, state, box - np.abs(seen % (2 * box) - box)))
        lit = (rng.random(len(name)) >= bleached) & (frame + 1 < slab.frames)
        frame, name, state, at = frame[lit] + 1, name[lit], later_state[lit], at[lit]
        if not lit.any():
            frames, names, states, places = map(np.concatenate, zip(*rows, strict=True))
            return frames, names, states, places


def _one_frame(slab: Slab, at: Floats, state: Ints, rng: Generator) -> tuple[Floats, Ints, Floats]:
    """The mean position while the shutter is open; then the state and the place a frame later."""
    sd = np.sqrt(2 * np.array(slab.diffusion))
    # Over a time t, a walk's mean is its end / 2 plus an independent part of variance 2 D t / 12.
    end, rest = rng.normal(size=(2, *at.shape)) * sd[state, None] * math.sqrt(slab.exposure)
    seen, at = at + end / 2 + rest / math.sqrt(12), at + end
    redrawn = -math.expm1(-slab.switching * slab.frame_interval / _SUBSTEPS)
    variance = np.zeros(len(state))
    for _ in range(_SUBSTEPS):
        variance += sd[state] ** 2 * (slab.frame_interval - slab.exposure) / _SUBSTEPS
        anew = np.flatnonzero(rng.random(len(state)) < redrawn)
        state = state.copy()
        state[anew] = rng.choice(len(sd), len(anew), p=slab.fractions)
    return seen, state, at + np.sqrt(variance)[:, None] * rng.normal(size=at.shape)
