"""Tracks with known physics, made without any of the code under test."""

import numpy as np
import pandas as pd
from scipy.linalg import expm


def table_of(position):
    """From an array shaped (tracks, points, axes)."""
    tracks, points, axes = position.shape
    columns = dict(zip("xyz", position.reshape(-1, axes).T, strict=False))
    particle, frame = np.divmod(np.arange(tracks * points), points)
    return pd.DataFrame({"particle": particle, "frame": frame, **columns})


def free_walks(tracks, points, diffusion=0.5, *, noise=0.15, shutter=0.0, axes=2, seed=0):
    """`diffusion` is one value or one per track; `noise` is an sd that broadcasts likewise."""
    rng = np.random.default_rng(seed)
    parts = 20 if shutter else 1
    sd = np.sqrt(2 * np.reshape(diffusion, (-1, 1, 1)) / parts)
    fine = np.cumsum(sd * rng.normal(size=(tracks, points * parts, axes)), axis=1)
    seen = fine.reshape(tracks, points, parts, axes)[:, :, : max(round(shutter * parts), 1)]
    position = seen.mean(axis=2) + rng.uniform(0, 500, (tracks, 1, axes))
    return position + noise * rng.normal(size=position.shape)


def exact_step(diffusion, force, stiffness, time):
    """F, c and Q of the linear SDE, from Van Loan's block matrix exponentials."""
    rate = diffusion @ stiffness
    mean = expm(np.block([[rate, (diffusion @ force)[:, None]], [np.zeros((1, 3))]]) * time)
    blocks = expm(np.block([[-rate, 2 * diffusion], [np.zeros((2, 2)), rate.T]]) * time)
    return mean[:2, :2], mean[:2, 2], blocks[2:, 2:].T @ blocks[:2, 2:]


def confined_walks(tracks, points, diffusion, force, stiffness, noise, *, time=1.0, seed=0):
    """Walks of the linear SDE from the bottom of its well. `noise` is a covariance."""
    rng = np.random.default_rng(seed)
    decay, shift, spread = exact_step(diffusion, force, stiffness, time)
    position = rng.multivariate_normal(shift, spread, (tracks, points))
    position[:, 0] = -np.linalg.solve(stiffness, force)
    for i in range(1, points):
        position[:, i] += position[:, i - 1] @ decay.T
    return position + rng.multivariate_normal([0, 0], noise, (tracks, points))
