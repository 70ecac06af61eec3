import numpy as np
import pytest
from kinetics.walks import free_walks, table_of

import linksure as ls


def test_a_steady_drift_is_found_and_subtracted():
    table = table_of(free_walks(200, 40) + np.arange(40)[:, None] * [1.2, -0.6])
    estimate = ls.fit_diffusion(table, pixel_size=2, frame_interval=4)
    assert estimate.drift == pytest.approx((0.6, -0.3), abs=0.02)
    assert estimate.coefficient == pytest.approx(0.5, rel=0.05)
    with pytest.warns(ls.LinksureWarning, match="keep their direction"):
        assert ls.fit_diffusion(table, subtract_drift=False).coefficient > 0.7


@pytest.mark.parametrize("particles", [2, 3, 30])
def test_a_shaking_stage_does_not_bias_d_however_few_the_particles(particles):
    frames = 18_000 // particles
    stage = np.cumsum(np.random.default_rng(1).normal(0.2, 1, (frames, 2)), axis=0)
    estimate = ls.fit_diffusion(table_of(free_walks(particles, frames) + stage))
    assert estimate.coefficient == pytest.approx(0.5, rel=0.04)


def test_a_slow_wander_is_followed_with_under_one_link_a_frame():
    table = table_of(free_walks(2000, 6))
    table["frame"] += np.random.default_rng(1).integers(15_000, size=2000).repeat(6)
    table["x"] += 500 * np.sin(table["frame"] / 1000)
    assert ls.fit_diffusion(table).coefficient == pytest.approx(0.5, rel=0.05)


def test_nothing_is_subtracted_where_nothing_drifts():
    table = table_of(free_walks(3, 500))
    estimate = ls.fit_diffusion(table)
    assert estimate.drift == (0, 0)
    assert estimate.coefficient == ls.fit_diffusion(table, subtract_drift=False).coefficient
