import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinetics.walks import exact_step
from scipy.stats import multivariate_normal

from linksure.kinetics.per_track.filters import Track, deviance, innovations

durations = st.lists(st.sampled_from([1.0, 1.0, 2.0, 3.5, 7.0]), min_size=1, max_size=7)
seeds = st.integers(0, 2**32 - 1)


def filtered(parameters, duration, position, blur=0.0):
    out = np.empty((position[1:].size, 2))
    innovations(np.array(parameters), Track(np.array(duration), position, blur), out)
    return -deviance(out) / 2


def random_covariance(rng):
    root = rng.normal(size=(2, 2))
    return root @ root.T / 4 + 0.05 * np.eye(2)


@given(durations, seeds, st.sampled_from([0.0, 0.02, 0.3]))
def test_the_sde_filter_equals_a_dense_normal(duration, seed, strength):
    rng = np.random.default_rng(seed)
    diffusion, noise = random_covariance(rng), random_covariance(rng)
    force, stiffness = rng.normal(size=2), strength * (rng.normal(size=(2, 2)) / 2 - np.eye(2))
    position = rng.normal(size=(len(duration) + 1, 2))

    mean, joint = position[0], noise
    for time in duration:
        decay, shift, spread = exact_step(diffusion, force, stiffness, time)
        mean = np.append(mean, decay @ mean[-2:] + shift)
        cross = decay @ joint[-2:]
        joint = np.block([[joint, cross.T], [cross, cross[:, -2:] @ decay.T + spread]])
    seen = joint[2:, 2:] + np.kron(np.eye(len(duration)), noise)
    dense = multivariate_normal(mean[2:], (seen + seen.T) / 2).logpdf(position[1:].ravel())

    upper = np.triu_indices(2)
    motion = [*diffusion @ force, *(diffusion @ stiffness).ravel()]
    parameters = [*diffusion[upper], *noise[upper], *motion]
    assert filtered(parameters, duration, position) == pytest.approx(dense, rel=1e-7)


@given(durations, seeds, st.sampled_from([2, 3]), st.sampled_from([0.0, 0.4, 1.0]))
def test_the_free_filter_equals_the_dense_normal_of_blurred_steps(duration, seed, axes, shutter):
    rng = np.random.default_rng(seed)
    diffusion, *noise = rng.uniform(0.01, 1, axes)
    position = rng.normal(size=(len(duration) + 1, axes))
    dense = 0.0
    for axis, steps in enumerate(np.diff(position, axis=0).T):
        apparent = noise[axis // 2] - diffusion * shutter / 3
        beside = np.eye(len(steps), k=1) + np.eye(len(steps), k=-1)
        covariance = np.diag(2 * diffusion * np.array(duration) + 2 * apparent) - apparent * beside
        dense += multivariate_normal(cov=covariance).logpdf(steps)
    assert filtered([diffusion, *noise], duration, position, shutter / 3) == pytest.approx(dense)


def test_the_sde_without_a_force_is_free_diffusion_under_blur_too():
    position, duration = np.random.default_rng(0).normal(size=(4, 2)), [1.0, 3.0, 1.0]
    sde = filtered([0.7, 0, 0.7, 0.1, 0, 0.1, *np.zeros(6)], duration, position, 1 / 3)
    assert sde == pytest.approx(filtered([0.7, 0.1], duration, position, 1 / 3))
