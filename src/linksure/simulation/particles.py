"""Simulating a `Scene`. Arrays are shaped (frames, places[, axes]): a place holds one particle
at a time."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from linksure.kernels import Flags, Floats, Ints
from linksure.simulation.scenes import Scene

_FLICKER = 0.1
_BRIGHTNESS = 1000.0


def simulate(scene: Scene, seed: int = 0) -> pd.DataFrame:
    """Detections with columns frame, x, y[, z][, brightness] and truth, shuffled in each frame.

    ``truth`` labels the particle; each false detection has a label of its own.
    """
    rng = np.random.default_rng(seed)
    born = rng.random((scene.frames, scene.particles)) < 1 / scene.lifetime
    born[0] = True
    identity = (np.cumsum(born.T) - 1).reshape(born.T.shape).T
    box = _box(scene)
    path = _paths(scene, _steps(scene, born, identity, rng), born, box, rng)
    seen = _seen(scene, born, rng)

    false = rng.poisson(scene.clutter * scene.particles * scene.frames)
    frame = np.concatenate([np.nonzero(seen)[0], rng.integers(scene.frames, size=false)])
    truth = np.concatenate([identity[seen], born.sum() + np.arange(false)])
    position = np.concatenate([path[seen], rng.random((false, len(box))) * box])
    position += rng.normal(size=position.shape) * scene.noise_sd * np.array([1, 1, 3])[: len(box)]
    position[:, :2] += np.cumsum(rng.normal(scene.drift, scene.shake, (scene.frames, 2)), 0)[frame]

    columns = {"frame": frame, **dict(zip("xyz", position.T, strict=False))}
    if scene.brightness_spread is not None:
        own = rng.normal(0, scene.brightness_spread, born.sum() + false)[truth]
        columns["brightness"] = _BRIGHTNESS * np.exp(rng.normal(own, _FLICKER))
    columns["truth"] = truth
    order = np.argsort(frame + rng.random(len(frame)) / 2)
    table = pd.DataFrame({name: values[order] for name, values in columns.items()})
    table.attrs["length_unit"] = "px"
    return table


def _box(scene: Scene) -> Floats:
    shape = np.array([1.0, 1.0, 0.4])[: scene.dimensions]
    size = scene.particles / scene.density / shape.prod()
    return np.asarray(shape * size ** (1 / scene.dimensions))


def _steps(scene: Scene, born: Flags, identity: Ints, rng: Generator) -> Floats:
    shape = (*born.shape, scene.dimensions)
    if scene.hurst == 0.5:
        steps = rng.normal(size=shape)
    else:
        steps = _fractional_noise(scene.hurst, shape, rng)
    if scene.tail is not None:
        steps *= np.sqrt((scene.tail - 2) / rng.chisquare(scene.tail, (*born.shape, 1)))

    redrawn = born | (rng.random(born.shape) < scene.switching)
    last_draw = np.maximum.accumulate(redrawn * np.arange(scene.frames)[:, None], axis=0)
    steps *= np.take_along_axis(rng.choice(scene.step_sd, born.shape), last_draw, axis=0)[..., None]

    if scene.speed:
        heading = rng.uniform(0, 2 * np.pi, born.sum())[identity]
        heading += np.cumsum(rng.normal(0, scene.turning, born.shape), axis=0)
        steps[..., :2] += scene.speed * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
    return steps


def _fractional_noise(hurst: float, shape: tuple[int, ...], rng: Generator) -> Floats:
    """Unit fractional Gaussian noise along the first axis, by circulant embedding."""
    lag, power = np.arange(shape[0] + 1), 2 * hurst
    covariance = (np.abs(lag - 1) ** power - 2 * lag**power + (lag + 1) ** power) / 2
    spectrum = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real.clip(0)
    white = np.fft.rfft(rng.normal(size=(2 * shape[0], *shape[1:])), axis=0)
    return np.fft.irfft(white * np.sqrt(spectrum)[:, None, None], axis=0)[: shape[0]]


def _paths(scene: Scene, steps: Floats, born: Flags, box: Floats, rng: Generator) -> Floats:
    """Walk in open space, then fold the walk into the box, which reflects it off the walls."""
    path = np.empty_like(steps)
    home = np.zeros(steps.shape[1:])
    at = home.copy()
    for frame in range(scene.frames):
        at += steps[frame] - scene.confinement * (at - home)
        new = born[frame]
        at[new] = home[new] = rng.random((new.sum(), len(box))) * box
        path[frame] = box - np.abs(at % (2 * box) - box)
    return path


def _seen(scene: Scene, born: Flags, rng: Generator) -> Flags:
    seen = rng.random(born.shape) >= scene.missed
    if scene.blinking:
        lengths = np.arange(1, scene.longest_dark + 1)
        odds = lengths**-1.5
        dark_for = np.zeros(scene.particles, dtype=np.int64)
        for frame in range(scene.frames):
            dark_for[born[frame]] = 0
            blinks = (dark_for == 0) & (rng.random(scene.particles) < scene.blinking)
            dark_for[blinks] = rng.choice(lengths, blinks.sum(), p=odds / odds.sum())
            seen[frame] &= dark_for == 0
            dark_for = np.maximum(dark_for - 1, 0)
    return seen
