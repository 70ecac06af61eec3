"""Doubtful links whose probabilities are exact: tight groups, with every matching enumerated."""

from itertools import permutations

import numpy as np
import pytest

from linksure.kinetics.motion import Motion
from linksure.kinetics.population.fit import fit_population
from linksure.kinetics.population.uncertainty import missing_information
from linksure.kinetics.scale import Scale


def groups_of(size, groups, width, noise, seed=0):
    """Three frames, with unit step sd. Also gives every matching's links and its probability."""
    rng = np.random.default_rng(seed)
    middle = rng.uniform(0, width, (groups, size, 2)) + rng.uniform(0, 1e4, (groups, 1, 2))
    position = middle + rng.normal(size=(3, *middle.shape)) * np.reshape([1, 0, 1], (3, 1, 1, 1))
    position += rng.normal(0, noise, position.shape)
    row = np.arange(3 * groups * size).reshape(3, groups, size)
    source, target = np.broadcast_arrays(row[:2, :, :, None], row[1:, :, None, :])
    position = position.reshape(-1, 2)
    cost = ((position[target] - position[source]) ** 2).sum(axis=-1) / (2 + 4 * noise**2)
    matchings = np.eye(size)[list(permutations(range(size)))]
    rho = -(noise**2) / (1 + 2 * noise**2)  # between successive steps
    step = np.einsum("fgabx,mab->fgmabx", position[target] - position[source], matchings)
    product = np.einsum("gmbx,gnbx->gmn", step[0].sum(axis=2), step[1].sum(axis=3))
    first, second = np.einsum("fgab,mab->fgm", cost, matchings)
    joint = rho * product / (1 + 2 * noise**2) - first[:, :, None] - second[:, None]
    joint = np.exp(joint / (1 - rho**2))
    chance = np.array([joint.sum(axis=2), joint.sum(axis=1)])
    chance /= chance.sum(axis=-1, keepdims=True)
    probability = np.einsum("fgm,mab->fgab", chance, matchings)
    frame, track = np.divmod(row.ravel(), groups * size)
    motion = Motion(frame, position, track, source.ravel(), target.ravel(), probability.ravel())
    return motion, matchings, chance


def fit(motion):
    return fit_population(motion, Scale(), subtract_drift=False, states=1)


@pytest.mark.parametrize(("size", "width"), [(2, 4), (3, 4), (4, 5), (4, 3)])
def test_the_missing_information_is_near_the_variance_between_matchings(size, width):
    motion, matchings, chance = groups_of(size, 300, width, noise=0)
    score = (motion.step**2).sum(axis=1) - 2
    score /= np.sqrt(motion.probability @ score**2)
    total = np.einsum("fgab,mab->fgm", score.reshape(2, -1, size, size), matchings)
    exact = ((chance * total**2).sum(axis=-1) - (chance * total).sum(axis=-1) ** 2).sum()
    (missing,), _ = missing_information(motion, score[:, None])
    assert missing == pytest.approx(exact, rel=0.2)


def test_weighting_recovers_d_and_the_noise_where_the_likeliest_links_do_not():
    motion, matchings, chance = groups_of(3, 12_000, 6, noise=0.3)
    weighted = fit(motion)
    assert weighted.coefficient == pytest.approx(0.5, rel=0.03)
    assert weighted.populations["noise_sd"][0] == pytest.approx(0.3, rel=0.08)

    likeliest = matchings[chance.argmax(axis=-1)].ravel() > 0
    links = motion.source[likeliest], motion.target[likeliest], np.ones(likeliest.sum())
    assert fit(Motion(*motion[:3], *links)).interval[1] < 0.49


def test_doubt_widens_the_interval():
    apart, close = (fit(groups_of(3, 1000, width, noise=0.15)[0]) for width in (100, 3))
    assert np.ptp(close.interval) > 1.3 * np.ptp(apart.interval)
