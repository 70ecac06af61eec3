"""The spectrum: the fraction of molecules at each D of a grid, for data that has no few states.

Each direct link counts by its probability, and is judged together with the steps that lead up to
it. The occupations maximise the likelihood of a mixture over the grid, as in the state arrays of
Heckert et al. (2022). They are found in several independent parts of the data, whose scatter gives
the errors.
"""

import numpy as np
import pandas as pd

from linksure.kernels import Floats, Ints, one_blas_thread
from linksure.kinetics.population.focus import stays_in_focus
from linksure.kinetics.population.states import States
from linksure.kinetics.population.uncertainty import clusters
from linksure.kinetics.scale import Scale

_STEPS = 6  # in a window: enough to place D within a factor of two, few enough to hold one state
_PER_DECADE = 8
_MOST_DECADES = 7
_MOST_LINKS = 30_000
_PARTS = 8
_ITERATIONS = 150


@one_blas_thread()
def spectrum_of(states: States, scale: Scale, depth: float | None) -> pd.DataFrame:
    """A row for each D: ``D``, ``occupation`` and ``occupation_error``."""
    steps, motion = states.steps, states.steps.motion
    unit = states.unit(scale)
    grid = _grid(states, unit)
    weight = motion.probability * steps.direct * states.pairs.sum(axis=(1, 2))
    if depth is not None:  # else the states' retention allows for the edges of regions
        weight *= steps.stands_for
    chance = np.minimum(weight * min(_MOST_LINKS / weight.sum(), 4), 1)
    links = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
    likelihood, weight = _likelihoods(states, links, grid), weight[links] / chance[links]
    part = np.unique(clusters(motion)[motion.source[links]], return_inverse=True)[1] % _PARTS
    counts = np.array([_counts(likelihood[part == p], weight[part == p]) for p in np.unique(part)])
    counts /= _retention(states, grid, depth and depth / steps.length)
    occupation = counts.sum(axis=0) / counts.sum()
    misfit = (counts - occupation * counts.sum(axis=1, keepdims=True)) / counts.sum()
    error = np.sqrt((misfit**2).sum(axis=0) * len(counts) / max(len(counts) - 1, 1))
    columns = {"D": grid * unit, "occupation": occupation, "occupation_error": error}
    return scale.label(pd.DataFrame(columns))


def _grid(states: States, unit: float) -> Floats:
    """From far under the noise to far over the fastest state, at round values of `unit`."""
    noise = states.model.parts["noise"][0] + states.steps.padding
    top = np.log10(10 * (states.diffusion[-1] + noise) * unit)
    bottom = max(np.log10((states.diffusion[0] + noise) / 50 * unit), top - _MOST_DECADES)
    places = np.arange(np.floor(bottom * _PER_DECADE), np.ceil(top * _PER_DECADE) + 1)
    return np.asarray(10 ** (places / _PER_DECADE) / unit)


def _likelihoods(states: States, links: Ints, grid: Floats) -> Floats:
    """Shape (links, grid), each row up to a factor: the filter of `filtering`, for one state.

    It runs backward in time, which gives the same likelihood, along the likely predecessors.
    """
    steps, motion = states.steps, states.steps.motion
    noise, apparent = states.spot_noise[:, None], states.apparent_noise
    likely = np.flatnonzero((motion.probability > 0.5) & (states.pairs.sum(axis=(1, 2)) > 0.5))
    into = np.full(len(noise), -1)
    into[motion.target[likely]] = likely
    total, rows = np.zeros((len(links), len(grid))), np.arange(len(links))
    mean, used = np.zeros((2, *total.shape)), np.zeros_like(total)
    for _ in range(_STEPS):
        ahead, behind = (
            noise[end[links]] + apparent * grid for end in (motion.source, motion.target)
        )
        interval = np.maximum(steps.interval[links, None], -3 * apparent)
        variance = 2 * grid * interval + ahead + behind + steps.padding - used
        miss = steps.step[links, :2].T[..., None] - mean
        total[rows] -= ((miss**2).mean(axis=0) + steps.padding) / variance + np.log(variance)
        links = into[motion.source[links]]
        going = links >= 0
        mean, used = (-ahead / variance * miss)[:, going], (ahead**2 / variance)[going]
        links, rows = links[going], rows[going]
    return np.asarray(np.exp(np.maximum(total - total.max(axis=1, keepdims=True), -100)))


def _counts(likelihood: Floats, weight: Floats) -> Floats:
    """The links at each D, by expectation-maximisation from an even spread."""
    counts = np.ones(likelihood.shape[1])
    for _ in range(_ITERATIONS):
        counts = np.maximum(counts * ((weight / (likelihood @ counts)) @ likelihood), 1e-100)
    return counts


def _retention(states: States, grid: Floats, depth: float | None) -> Floats:
    """The chance to show again in the next frame, up to a factor.

    Without a depth it is read between the states' own, along the length of a step.
    """
    model = states.model
    if depth is not None:
        return stays_in_focus(2 * grid * (1 - (model.exposure or 0.0) / 3), depth)
    return np.asarray(np.interp(np.sqrt(grid), np.sqrt(states.diffusion), states.retention))
