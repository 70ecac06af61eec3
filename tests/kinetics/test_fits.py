import numpy as np
import pandas as pd
import pytest
from kinetics.walks import confined_walks, free_walks, table_of
from scipy.optimize import minimize

import linksure as ls
from linksure.kinetics.per_track.filters import Track, deviance, innovations

DIFFUSION = np.array([[0.12, 0.03], [0.03, 0.08]])
STIFFNESS = np.array([[-60.0, 10.0], [10.0, -90.0]])
FORCE = -STIFFNESS @ [3.0, -2.0]
NOISE = np.array([[6e-4, 1e-4], [1e-4, 9e-4]])
TRUTH = {
    "D": 0.1,
    **dict(zip(("D_xx", "D_xy", "D_yy"), DIFFUSION[np.triu_indices(2)], strict=True)),
    **dict(zip(("R_xx", "R_xy", "R_yy"), NOISE[np.triu_indices(2)], strict=True)),
    **dict(zip(("A_x", "A_y"), FORCE, strict=True)),
    **dict(zip(("B_xx", "B_xy", "B_yx", "B_yy"), STIFFNESS.ravel(), strict=True)),
}


def coverage(fits, name, truth):
    return (abs(fits[name] - truth) < 1.96 * fits[f"{name}_error"]).mean()


@pytest.fixture(scope="module")
def confined_fits():
    walks = confined_walks(150, 1000, DIFFUSION, FORCE, STIFFNESS, NOISE, time=0.02)
    table = table_of(walks / 0.16).sample(frac=0.85, random_state=0)
    return ls.fit_tracks(table, pixel_size=0.16, frame_interval=0.02)


@pytest.mark.parametrize("name", TRUTH)
def test_confined_tracks_with_gaps_give_back_each_parameter(confined_fits, name):
    assert confined_fits["converged"].all()
    error = confined_fits[f"{name}_error"].median()
    assert confined_fits[name].median() == pytest.approx(TRUTH[name], abs=error / 2)
    assert confined_fits[name].std() == pytest.approx(error, rel=0.25)
    assert coverage(confined_fits, name, TRUTH[name]) > 0.89


def test_the_position_is_the_mean_in_micrometres(confined_fits):
    assert confined_fits[["x", "y"]].mean().tolist() == pytest.approx([3, -2], abs=0.01)


@pytest.mark.parametrize("model", ["free", "sde"])
def test_blur_is_allowed_for_where_the_exposure_is_known(model):
    table = table_of(free_walks(60, 400, noise=0.2, shutter=1.0))
    fits = ls.fit_tracks(table, model=model, frame_interval=1, exposure=1)
    assert fits["D"].mean() == pytest.approx(0.5, rel=0.04)
    assert ls.fit_tracks(table, model=model)["D"].mean() < 0.42


def test_three_dimensions_have_a_noise_of_their_own_along_z():
    table = table_of(free_walks(100, 200, noise=np.array([0.4, 0.4, 1.0]), axes=3) / [1, 1, 4])
    fits = ls.fit_tracks(table, pixel_size=1, z_size=4)
    assert fits[["D", "R", "R_zz"]].mean().tolist() == pytest.approx([0.5, 0.16, 1.0], rel=0.07)
    assert coverage(fits, "D", 0.5) > 0.88
    with pytest.raises(ls.InputError, match="sde model is for 2D"):
        ls.fit_tracks(table, model="sde")


def test_the_free_fit_is_the_maximum_that_scipy_finds():
    position = free_walks(1, 60, noise=0.6)
    track, out = Track(np.ones(59), position[0], 0.0), np.empty((118, 2))

    def cost(logs):
        innovations(np.exp(logs), track, out)
        return deviance(out) / 2

    found = minimize(cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    fit = ls.fit_tracks(table_of(position), model="free").iloc[0]
    assert fit["log_likelihood"] == pytest.approx(-found.fun, abs=1e-6)
    assert [fit["D"], fit["R"]] == pytest.approx(np.exp(found.x), rel=1e-3)


def test_restarts_only_raise_the_likelihood_and_repeat():
    table = table_of(free_walks(60, 26, 0.02))
    once, again = ls.fit_tracks(table), ls.fit_tracks(table, restarts=4)
    gain = again["log_likelihood"] - once["log_likelihood"]
    assert gain.min() >= 0
    assert gain.max() > 0.1
    pd.testing.assert_frame_equal(again, ls.fit_tracks(table, restarts=4))


def test_no_scale_or_origin_is_special():
    table = table_of(free_walks(5, 80))
    moved = table.assign(x=table.x * 160 + 1e7, y=table.y * 160, frame=table.frame * 5 - 99)
    expected = ls.fit_tracks(table)["D"] * 160**2 / 5
    assert ls.fit_tracks(moved)["D"].tolist() == pytest.approx(expected.tolist(), rel=1e-3)


def test_tracks_of_over_25_points_are_fitted():
    table = table_of(free_walks(2, 26)).iloc[1:]
    assert ls.fit_tracks(table)["particle"].tolist() == [1]
    with pytest.raises(ls.InputError, match="No track has 40 points to fit: the longest has 26"):
        ls.fit_tracks(table, min_points=40)


def test_tracks_that_cannot_be_fitted_are_flagged():
    position = free_walks(4, 40)
    position[0] = 7.3
    position[1, :, 1] = 2 * position[1, :, 0]
    position[2] = np.arange(40)[:, None] * [0.1, 0.3]
    fits = ls.fit_tracks(table_of(position))
    assert fits["status"].tolist() == ["motionless", "on one line", "on one line", "ok"]
    assert fits["converged"].tolist() == [False, False, False, True]
    assert fits["D"][0] == 0
    assert fits.iloc[3].notna().all()


def test_noise_alone_gives_no_silent_nan():
    table = table_of(free_walks(30, 60, 0.0))
    sde, free = ls.fit_tracks(table), ls.fit_tracks(table, model="free")
    assert "too confined" in set(sde["status"])
    assert sde[sde["converged"]].notna().all(axis=None)
    assert free["converged"].all()
    assert free["D"].max() < 0.002


@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_the_default_d_of_short_tracks_has_no_bias_nor_has_their_map(noise):
    fits = ls.fit_tracks(table_of(free_walks(300, 30, noise=noise)))
    assert fits["D"].mean() == pytest.approx(0.5, rel=0.06)
    assert coverage(fits, "D", 0.5) > 0.86
    assert ((fits["D_xx"] + fits["D_yy"]) / 2).tolist() == pytest.approx(fits["D"].tolist())
    assert np.nanmean(ls.map_diffusion(fits).grid()[2]) == pytest.approx(0.5, rel=0.07)
