"""The lengths of jumps over several frames, as seen and as the model predicts them.

A jump over n frames is n direct links in a row. Given the states on its way it is Gaussian, so its
length has the Rayleigh law ``P(length > r) = exp(-r^2 / (2 V))``. The prediction averages that over
runs of states, each weighted by its chance of staying in view.
"""

import numpy as np
import pandas as pd

from linksure.kernels import Floats, Ints
from linksure.kinetics.population.graph import weighted_quantile
from linksure.kinetics.population.relinking import likeliest_tracking
from linksure.kinetics.population.states import States
from linksure.kinetics.scale import Scale

_LAGS = (1, 2, 4)
_BINS = 60
_RUNS = 4000
_FEWEST_JUMPS = 20


def jump_lengths(states: States, scale: Scale) -> pd.DataFrame:
    """A row per lag and bin: ``lag``, ``time``, ``length``, and the densities ``seen`` and ``fit``.

    The first link of a jump is any candidate, by its probability. The likeliest links follow it.
    """
    steps = states.steps.take(states.steps.direct)
    tracking = likeliest_tracking(steps)
    jump, weight, at = steps.step[:, :2], steps.motion.probability, steps.motion.target
    longest = weighted_quantile(np.hypot(*jump.T), weight, 0.98) * np.sqrt(_LAGS[-1]) * 0.75
    edges, variances, tables = np.linspace(0, longest or 1, _BINS + 1), _variances(states), []
    for lag in range(1, _LAGS[-1] + 1):
        if lag in _LAGS and (lag == 1 or weight.sum() >= _FEWEST_JUMPS):
            variance, chance = variances[lag - 1]
            seen = np.histogram(np.hypot(*jump.T), edges, weights=weight)[0] / weight.sum()
            fit = -np.diff(np.exp(-np.outer(edges**2, 0.5 / variance)) @ chance) / chance.sum()
            width = edges[1] * steps.length
            columns = {"lag": lag, "time": lag * steps.time * scale.frame_time}
            length = (np.arange(_BINS) + 0.5) * width
            densities = {"length": length, "seen": seen / width, "fit": fit / width}
            tables.append(pd.DataFrame({**columns, **densities}))
        link = tracking.out_of[at]
        jump, weight, link = jump[link >= 0], weight[link >= 0], link[link >= 0]
        jump, at = jump + tracking.step[link], tracking.target[link]
    return scale.label(pd.concat(tables, ignore_index=True))


def _variances(states: States) -> Floats:
    """Shape (lags, 2, runs): V and the weight of runs that are drawn from the model."""
    steps, model, rng = states.steps, states.model, np.random.default_rng(0)
    weight = steps.motion.probability * steps.direct
    links = rng.choice(len(weight), (_LAGS[-1] + 1, _RUNS), p=weight / weight.sum())
    relative, interval = steps.noise[steps.motion.source[links], 0], steps.interval[links]
    tables = model.tables(model.values[:, None], np.ones(1))
    share = (weight @ states.pairs.sum(axis=2))[np.argsort(states.order)][model.state_of]
    share = share * model.levels(model.split(model.values))[0]
    a = np.searchsorted(np.cumsum(share), (np.arange(_RUNS) + 0.5) / _RUNS * share.sum())
    below = np.cumsum(tables.transition[0, 1, ..., 0], axis=1)

    def end(state: Ints, lag: int) -> Floats:
        noise = tables.noise[state, 0, 0] * relative[lag] + tables.floor[state, 0, 0]
        return np.asarray(noise - tables.blur[state, 0])

    variance, chance, lags = end(a, 0) + steps.padding, np.ones(_RUNS), []
    for lag in range(1, _LAGS[-1] + 1):
        b = (below[a] < rng.random((_RUNS, 1)) * below[a, -1:]).sum(axis=1)
        moved = tables.spread[a, b, 0] * np.maximum(interval[lag] - tables.exposure[0], 0)
        variance = variance + moved + 3 * (tables.blur[a, 0] + tables.blur[b, 0])
        lags.append((variance + end(b, lag), chance))
        a, chance = b, chance * (1 - tables.loss[b, 0])
    return np.array(lags)
