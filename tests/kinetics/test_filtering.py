"""The filter of the hidden Markov model, and that of fractional motion, against dense normals."""

from itertools import product

import numpy as np
import pytest
from kinetics.walks import free_walks, table_of
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from linksure.kinetics.fractional import Pieces, slopes_at
from linksure.kinetics.motion import certain_motion
from linksure.kinetics.population.focus import stays_in_focus
from linksure.kinetics.population.graph import steps_of
from linksure.kinetics.population.likelihood import Likelihood
from linksure.kinetics.population.parameters import Model, transitions
from linksure.kinetics.scale import Scale

EXPOSURE = 0.4


def model_of(diffusion, rates=(), noise=(0.1,), levels=()):
    others = len(diffusion) - 1
    parts = {
        "diffusion": diffusion,
        "rates": rates,
        "unseen": [0.0, 0.0] * bool(others),
        "start": [0.3] * others,
        "loss": [0.2] * (len(diffusion) + bool(levels)),
        "noise": noise,
        "trust": [1.0],
        "smear": [0.0],
        "lead": [0.6],
        "wild": [0.0],
        "levels": levels,
    }
    return Model({name: np.array(v, dtype=float) for name, v in parts.items()}, EXPOSURE, 1.0)


def likelihood_of(walks, dropped=()):
    table = table_of(walks).drop(index=list(dropped))
    table["xy_error"] = np.random.default_rng(1).uniform(0.5, 2, len(table))
    motion = certain_motion(table, Scale())
    return Likelihood(steps_of(motion, motion.step)._replace(padding=0.0))


def dense_density(steps, diffusion, noise):
    """`diffusion` is that of the state at each spot."""
    moved = 2 * (0.6 * diffusion[:-1] + 0.4 * diffusion[1:]) * (steps.interval - EXPOSURE)
    blur, density = EXPOSURE * diffusion / 3, 1.0
    for axis, step in enumerate(steps.step.T):
        own = noise[axis // 2] * steps.noise[:, axis // 2]
        ends, beside = 2 * blur + own, np.diag((blur - own)[1:-1], 1)
        covariance = np.diag(moved + ends[:-1] + ends[1:]) + beside + beside.T
        density *= multivariate_normal(cov=covariance).pdf(step)
    return density


@pytest.mark.parametrize("axes", [2, 3])
def test_one_state_is_a_dense_normal(axes):
    likelihood, noise = likelihood_of(free_walks(1, 12, axes=axes), (3, 7, 8)), (0.1, 0.5)
    found = likelihood.filtered(model_of([0.3], noise=noise[: axes - 1])).density.prod()
    assert found == pytest.approx(dense_density(likelihood.steps, np.full(9, 0.3), noise), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_two_states_are_near_the_sum_over_every_run_of_states(seed):
    diffusion, model = np.array([0.03, 0.8]), model_of([0.03, 0.8], [0.2, 0.1], (0.02,))
    size = np.array([0.3, 0.3, 0.3, 1, 1, 1, 0.3])[:, None]
    likelihood = likelihood_of(np.cumsum(size * np.diff(free_walks(1, 8, seed=seed), axis=1), 1))
    switch, start = expm(np.array([[-0.2, 0.2], [0.1, -0.1]])), np.exp([0, 0.3])
    runs = np.array(list(product(range(2), repeat=7)))
    prior = start[runs[:, 0]] / start.sum() * switch[runs[:, :-1], runs[:, 1:]].prod(axis=1)
    joint = prior * [dense_density(likelihood.steps, diffusion[run], (0.02,)) for run in runs]
    assert likelihood.filtered(model).density.prod() / joint.sum() == pytest.approx(1, abs=0.05)
    fast = likelihood.smoothed(model).spots[:, 1]
    assert fast == pytest.approx(joint @ runs / joint.sum(), abs=0.05)


def test_the_lanes_give_the_gradient():
    likelihood = likelihood_of(free_walks(20, 15, [0.02, 1.0] * 10, axes=3), range(5, 300, 11))
    model = model_of([0.05, 0.7], [0.02, 0.05], (0.03, 0.05), (0.8, 0.1, 0.2, 0.4))
    model = model.changed(wild=np.array([0.01]), smear=np.array([0.02]))
    rises = [
        likelihood.gradients(model.at(model.values + nudge)).value
        - likelihood.gradients(model.at(model.values - nudge)).value
        for nudge in 1e-6 * np.eye(len(model.values))
    ]
    expected = np.array(rises) / 2e-6
    assert likelihood.gradients(model).total == pytest.approx(expected, rel=1e-3, abs=0.01)


def test_transitions_are_the_matrix_exponential():
    rates = np.array([[0, 0.5, 1e-8], [0.01, 0, 2], [0.3, 0, 0]])
    found = transitions(rates[..., None], np.array([0.4, 30]))[..., 0]
    for each, time in zip(found, (0.4, 30), strict=True):
        assert each == pytest.approx(expm((rates - np.diag(rates.sum(axis=1))) * time), rel=1e-6)


def test_the_chance_to_stay_in_focus_is_that_of_simulated_molecules():
    rng = np.random.default_rng(0)
    z = rng.uniform(0, 0.7, 200_000) + rng.normal(0, 0.3, 200_000)
    expected = ((z > 0) & (z < 0.7)).mean()
    assert stays_in_focus(np.array([0.09, 0]), 0.7) == pytest.approx([expected, 1], abs=0.003)


@pytest.mark.parametrize("alpha", [0.4, 1.6])
def test_fractional_motion_is_a_dense_normal(alpha):
    time = np.array([0, 1, 2, 4, 4.5, 5.5, 9, 10])
    step, apart = np.random.default_rng(0).normal(size=(7, 2)), np.abs(time - time[:, None])
    spread = (0.7 * apart**alpha + 0.3) * (apart > 0)
    expected = multivariate_normal(cov=-np.diff(np.diff(spread), axis=0) / 2).logpdf(step.T).sum()
    found = slopes_at(Pieces(np.array([0, 7]), np.diff(time), step, 0.0), np.array([1, 0.3, alpha]))
    assert found.log_likelihood == pytest.approx(expected)
