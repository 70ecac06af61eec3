"""The fast code against slow, obvious twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up.images import expose
from scipy import ndimage, optimize

from linksure.detection.bodies import without_bodies
from linksure.detection.filters import MatchedFilter, Scores, local_maxima
from linksure.detection.frames import as_frame
from linksure.detection.groups import Field
from linksure.detection.model import (
    AMPLITUDE,
    SD_ERROR,
    SUPPORT,
    XY_ERROR,
    Kind,
    Noise,
    Optics,
    new_spots,
)
from linksure.detection.noise import fit_noise
from linksure.detection.particles.matching import Templates, Traits
from linksure.detection.search import with_proposals
from linksure.detection.smoothing import blur

WHITE = Noise(1.0, 0.0, 1.0)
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
    np.testing.assert_array_equal(np.sort(local_maxima(image, 0.5)), np.flatnonzero(expected))


@given(shapes, st.floats(0.6, 3), st.sampled_from([3.5, 6]))
def test_scores_are_the_spot_less_the_mean(shape, sd, window):
    image, matched = random_image(shape), MatchedFilter.of(Kind(sd, 0.5, 1, window))
    smooth = blur(image, matched.z_spot, matched.spot, matched.spot)
    mean = ndimage.uniform_filter(image, (len(matched.z_mean), *[2 * matched.reach + 1] * 2))
    scores = Scores.of(as_frame(image, invert=False), matched, WHITE)
    np.testing.assert_allclose(scores.latest * np.sqrt(matched.power), smooth - mean, atol=1e-5)


@given(st.integers(8, 30), st.integers(8, 30), st.integers(1, 7))
def test_bodies_are_running_medians(height, width, reach):
    def medians(image, *axes):
        for axis in axes:
            image = ndimage.median_filter(image, 2 * reach + 1, axes=axis)
        return image

    image = random_image((height, width)).round(1) + 9
    body = image - without_bodies(as_frame(image, invert=False), reach).rest()[0]
    np.testing.assert_allclose(body, (medians(image, 0, 1) + medians(image, 1, 0)) / 2, atol=1e-5)


RADII = np.linspace(0, SUPPORT, 256)
# A profile with a dark ring, and -P'(r) / r.
RINGED = np.exp(-(RADII**2) / 2) * np.array([1 - RADII**2 / 3, 5 / 3 - RADII**2 / 3])


def test_template_amplitudes_are_least_squares():
    optics, image = Optics.of(WHITE, 20, [Kind(2, 0, 1)], [RINGED]), random_image((1, 21, 24))
    radius = np.hypot(*(np.indices(image.shape[1:]) - np.reshape([9, 12], (2, 1, 1)))) / 2
    shape = np.interp(radius[radius <= 3.5], RADII, RINGED[0])
    amplitude = Templates(optics, (Traits(),)).amplitudes(image)[0, 9, 12]
    terms = np.column_stack([shape, np.ones_like(shape), radius[radius <= 3.5] ** 2])
    twin = np.linalg.lstsq(terms, image[0, radius <= 3.5], rcond=None)[0]
    assert amplitude == pytest.approx(twin[0], abs=1e-5)


@pytest.mark.parametrize(("depth", "learned"), [(9, False), (1, False), (1, True)])
def test_a_joint_fit_agrees_with_least_squares(depth, learned):
    z, y, x = np.indices((depth, 9, 12))
    free = 6 if depth > 1 else 4
    pair = np.array([[90, 4.2, 3.6, 1.4, 4.3, 1.7], [70, 4.6, 7.4, 1.3, 3.8, 1.9]])[:, :free]

    def light(values):
        total = 0
        for amplitude, y0, x0, sd, z0, z_sd in ([*v, 0, 1][:6] for v in values.reshape(2, free)):
            radius = np.sqrt(((y - y0) ** 2 + (x - x0) ** 2) / sd**2 + ((z - z0) / z_sd) ** 2)
            total += amplitude * np.exp(-(radius**2) / 2) * (1 - learned * radius**2 / 3)
        return total

    frame = as_frame(light(pair) + 10 + random_image(z.shape), invert=False)
    kind = Kind(1.3, 1.6 * (depth > 1), 1e3, window=9, single_flux=0)
    optics = Optics.of(WHITE, 20, [kind], [RINGED] * learned)
    proposals = new_spots(2, optics, 0)
    proposals[:, :free] = pair + np.array([10, 0.3, -0.2, 0.1, 0.3, 0.1])[:free]
    field = with_proposals(Field.of(frame, optics), proposals, optics)
    assert (field.spots[:, AMPLITUDE] > 0).tolist() == [True, True]
    fitted = field.spots[:, :free]
    np.testing.assert_allclose(frame.image - field.canvas.residual, light(fitted), atol=0.03)

    curves = [y * y, y * x, x * x, y * (y * y + x * x), x * (y * y + x * x)]
    planes = np.array([1 + 0 * y, y, x, *[z] * (depth > 1), *curves * learned])
    near = [np.hypot(y - spot[1], x - spot[2]) < 3.5 * spot[3] + 1 for spot in fitted]
    window = near[0] | near[1] | (not learned)

    def residual(values):
        plane = np.tensordot(values[2 * free :], planes, 1)
        return (plane + light(values[: 2 * free]) - frame.image)[window]

    twin = optimize.least_squares(residual, np.r_[pair.ravel(), np.zeros(len(planes))])
    errors = np.sqrt(np.diag(np.linalg.inv(twin.jac.T @ twin.jac)))[: 2 * free].reshape(2, free)
    assert (np.abs(fitted - twin.x[: 2 * free].reshape(2, free)) < 0.15 * errors).all()
    along_each = np.sqrt(np.mean(errors[:, 1:3] ** 2, axis=1))
    assert field.spots[:, XY_ERROR] == pytest.approx(along_each, rel=0.03)
    assert field.spots[:, SD_ERROR] == pytest.approx(errors[:, 3] / fitted[:, 3], rel=0.03)


@pytest.mark.parametrize(("multiplying", "slope"), [(False, 3), (True, 6)])
def test_the_noise_line_is_the_cameras(multiplying, slope):
    photons = np.tile(np.linspace(5, 300, 400), (400, 1))
    frame = as_frame(expose(photons, gain=3, read_noise=4, multiplying=multiplying), invert=False)
    noise = fit_noise([frame], [frame.image])
    assert noise.gain == pytest.approx(slope, rel=0.05)
    assert noise.offset + 400 * noise.gain == pytest.approx(16 + 300 * slope, rel=0.05)
