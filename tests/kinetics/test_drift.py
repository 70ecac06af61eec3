import numpy as np
import pytest
import situations as made
from kinetics.walks import free_walks, table_of
from movies import quietly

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


def test_the_trackers_flow_is_taken_out_but_not_from_the_dirt():
    beads = made.filmed(made.scattered(150, 150), 30, lambda at, _: at + made.swirl(at), sd=0.3)
    result = ls.track(made.with_dirt(beads, 50, 150))
    estimate = quietly(ls.fit_diffusion, result)
    assert estimate.populations["share"].tolist() == pytest.approx([0.25, 0.75], abs=0.02)
    assert estimate.populations["D"].tolist() == pytest.approx([0, 0.045], abs=0.006)
    assert "A flow that neighbours share, of 2." in str(estimate)


def test_a_results_own_drift_is_the_one_that_is_taken_out():
    result = ls.track(ls.simulate("drifting"))
    path = result.drift.iloc[-1]
    estimate = ls.fit_diffusion(result)
    assert estimate.drift == pytest.approx(path[["x", "y"]].to_numpy() / path["frame"], rel=1e-9)
    assert estimate.coefficient == pytest.approx(0.125, rel=0.05)
