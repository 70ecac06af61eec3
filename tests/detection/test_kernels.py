"""The fast code against slow, obvious twins."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize

from linksure.detection.filters import blur, local_maxima
from linksure.detection.fitting import fit, standard_error
from linksure.detection.frames import as_frame
from linksure.detection.model import COLUMNS, Noise, Optics, X
from linksure.detection.noise import fit_noise
from linksure.detection.patches import cut, paint
from linksure.simulation.images import expose

shapes = st.tuples(st.integers(1, 5), st.integers(1, 40), st.integers(1, 40))


def random_image(shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@given(shapes, st.tuples(*[st.integers(0, 7)] * 3))
def test_blur_is_a_separable_correlation(shape, reaches):
    image = expected = random_image(shape)
    taps = [np.hamming(2 * reach + 1).astype(np.float32) for reach in reaches]
    for axis in range(3):
        expected = ndimage.correlate1d(expected, taps[axis], axis, mode="reflect")
    np.testing.assert_allclose(blur(image, *taps), expected, atol=1e-3)


@given(shapes)
def test_local_maxima(shape):
    image = random_image(shape)
    expected = (image == ndimage.maximum_filter(image, 3, mode="nearest")) & (image > 0.5)
    np.testing.assert_array_equal(local_maxima(image, 0.5), np.flatnonzero(expected))


def gaussians(parameters, optics, shape):
    z, y, x = np.indices(shape)
    return sum(
        amplitude
        * np.exp(-((y - y0) ** 2 + (x - x0) ** 2) / (2 * (optics.sd_xy * np.exp(spread)) ** 2))
        * np.exp(-((z - z0) ** 2) / (2 * (optics.sd_z * np.exp(z_spread)) ** 2))
        for amplitude, y0, x0, spread, z0, z_spread in parameters.reshape(-1, 6)
    )


OPTICS = Optics(1.3, 1.6, Noise(1.0, 0.0, 1.0), 20.0, 1e3, math.inf)
PAIR = np.array([[60, 4.2, 3.6, 0.1, 4.3, 0.1], [45, 5.1, 6.4, 0.05, 3.8, 0.2]])


def as_group(parameters):
    return np.hstack([parameters, np.zeros((len(parameters), COLUMNS - 6))])


def test_paint():
    image = np.zeros((9, 20, 11), np.float32)
    paint(image, as_group(PAIR), OPTICS, 1.0)
    np.testing.assert_allclose(image, gaussians(PAIR, OPTICS, image.shape), atol=0.01)


def test_a_joint_fit_agrees_with_least_squares():
    shape = (9, 10, 11)
    frame = as_frame(gaussians(PAIR, OPTICS, shape) + 10 + random_image(shape), invert=False)
    group = as_group(PAIR + np.array([10, 0.4, -0.3, 0.1, 0.3, 0.1]))
    patch = cut(frame, frame.image, group, 0, OPTICS)
    assert (patch.start, patch.stop) == ((0, 0, 0), shape)
    result = fit(patch, group, OPTICS, 0)

    def residual(values):
        plane = values[0] + np.tensordot(values[1:4], np.indices(shape), 1)
        return (plane + gaussians(values[4:], OPTICS, shape) - frame.image).ravel()

    twin = optimize.least_squares(residual, np.r_[10, 0, 0, 0, PAIR.ravel()])
    errors = np.sqrt(np.diag(np.linalg.inv(twin.jac.T @ twin.jac)))
    assert (np.abs(group[:, :6].ravel() - twin.x[4:]) < 0.1 * errors[4:]).all()
    assert result.cost == pytest.approx(2 * twin.cost, abs=0.5)
    assert standard_error(result.factor, 10 + X) == pytest.approx(errors[10 + X], rel=0.03)


@pytest.mark.parametrize(("multiplying", "slope"), [(False, 3), (True, 6)])
def test_the_noise_line_is_the_cameras(multiplying, slope):
    photons = np.tile(np.linspace(5, 300, 400), (400, 1))
    frame = as_frame(expose(photons, gain=3, read_noise=4, multiplying=multiplying), invert=False)
    noise = fit_noise([frame], [frame.image])
    assert noise.gain == pytest.approx(slope, rel=0.05)
    assert noise.offset + 400 * noise.gain == pytest.approx(16 + 300 * slope, rel=0.05)
