import numpy as np
import pandas as pd
import pytest
from kinetics.walks import table_of
from scipy.interpolate import RBFInterpolator

import linksure as ls


def hill(x, y):
    return 1 + np.exp(-((x - 1030) ** 2 + (y - 20) ** 2) / 200)


def scattered(count, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform([1000, 0], [1060, 40], (count, 2)).T
    return pd.DataFrame({"x": x, "y": y, "D": hill(x, y) + rng.normal(0, 0.2, count)})


def scipys(fits, smoothing, values=None):
    values = fits["D"] if values is None else values
    return RBFInterpolator(fits[["x", "y"]], values, smoothing=smoothing)


@pytest.mark.parametrize("smoothing", [0.01, 10, 1e4])
def test_at_a_fixed_smoothing_the_surface_is_scipys(smoothing):
    fits, at = scattered(300), scattered(50, seed=1)
    fits.loc[:4, ["x", "y"]] = [1020.0, 11.0]
    surface = ls.map_diffusion(fits, smoothing=smoothing)
    expected = scipys(fits, smoothing)(at[["x", "y"]])
    np.testing.assert_allclose(surface(at.x, at.y), expected, atol=1e-7)


def test_the_smoothing_minimises_generalised_cross_validation():
    fits = scattered(120)

    def score(smoothing):
        hat = scipys(fits, smoothing, np.eye(120))(fits[["x", "y"]])
        return ((fits["D"] - hat @ fits["D"]) ** 2).sum() / (120 - hat.trace()) ** 2

    chosen = ls.map_diffusion(fits).smoothing
    assert score(chosen) < min(score(chosen * factor) for factor in (0.01, 0.8, 1.25, 100))


def test_many_tracks_share_fewer_knots_at_little_cost():
    fits, at = scattered(2100), scattered(200, seed=1)
    surface = ls.map_diffusion(fits)
    exact = scipys(fits, surface.smoothing)(at[["x", "y"]])
    np.testing.assert_allclose(surface(at.x, at.y), exact, atol=0.005)
    assert np.std(surface(at.x, at.y) - hill(at.x, at.y)) < 0.04


def test_the_map_is_masked_where_there_is_no_track():
    fits = scattered(600)
    surface = ls.map_diffusion(fits[np.hypot(fits.x - 1030, fits.y - 20) > 10])
    assert np.isnan(surface([1030, 900, np.nan], 20)).all()
    assert isinstance(surface(1010, 10), float)
    assert np.isfinite(ls.map_diffusion(fits).grid()[2]).mean() > 0.99


def test_rows_that_did_not_converge_are_left_out():
    fits = scattered(50).assign(D=2.0, converged=True)
    fits.loc[0, ["D", "converged"]] = [1e6, False]
    assert ls.map_diffusion(fits)(fits.x[1], fits.y[1]) == pytest.approx(2)


def test_a_slow_patch_in_a_membrane_shows():
    rng = np.random.default_rng(0)
    position = np.empty((500, 40, 2))
    position[:, 0] = rng.uniform(0, 200, (500, 2))
    for i in range(1, 40):
        slow = np.linalg.norm(position[:, i - 1] - [70, 120], axis=1, keepdims=True) < 35
        position[:, i] = position[:, i - 1] + np.where(slow, 0.4, 1) * rng.normal(size=(500, 2))
    table = table_of(position + rng.normal(0, 0.15, position.shape))
    surface = ls.map_diffusion(ls.fit_tracks(table, model="free"))
    assert surface([55, 70, 85], [[105], [120], [135]]).mean() == pytest.approx(0.08, abs=0.04)
    assert surface([160, 150, 40], [40, 160, 30]) == pytest.approx([0.5] * 3, rel=0.25)


@pytest.mark.parametrize(
    ("fits", "message"),
    [
        (scattered(5), "6 places or more, but has 5"),
        (scattered(20).assign(y=3.0), "on one line"),
        (scattered(20).drop(columns="D"), "no column 'D'"),
        ([1, 2], "table that fit_tracks returns"),
    ],
)
def test_fits_that_give_no_map_are_refused(fits, message):
    with pytest.raises(ls.InputError, match=message):
        ls.map_diffusion(fits)


def test_without_smoothing_the_surface_passes_through_every_track():
    fits = scattered(40)
    np.testing.assert_allclose(ls.map_diffusion(fits, smoothing=0)(fits.x, fits.y), fits["D"])


def test_each_fit_counts_by_its_error():
    fits = scattered(300).assign(D_error=0.2)
    fits.loc[::5, "D"] += np.random.default_rng(1).normal(0, 20, 60)
    fits.loc[::5, "D_error"] = 20.0
    assert np.std(ls.map_diffusion(fits)(fits.x, fits.y) - hill(fits.x, fits.y)) < 0.1


def test_single_steps_give_a_map_where_tracks_are_short():
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 200, (3000, 1, 2))
    slow = np.linalg.norm(start - [70, 120], axis=2, keepdims=True) < 40
    walks = start + np.cumsum(np.where(slow, 0.4, 1) * rng.normal(size=(3000, 4, 2)), axis=1)
    surface = ls.map_diffusion(table_of(walks + rng.normal(0, 0.3, walks.shape)), pixel_size=2)
    assert surface([120, 140, 160], [[220], [240], [260]]).mean() == pytest.approx(0.32, abs=0.15)
    assert surface([320, 300, 80], [80, 320, 60]) == pytest.approx([2] * 3, rel=0.25)
