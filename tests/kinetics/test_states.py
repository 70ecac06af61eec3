"""States, fractions, rates and the exponent, from detections whose truth the fit never sees."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from kinetics.walks import free_walks, table_of

import linksure as ls
from linksure.kinetics.population.estimate import source_of
from linksure.kinetics.population.jumps import jump_lengths
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import SCENES
from linksure.simulation.slab import simulate_slab
from linksure.simulation.slab_scenes import SLABS


def true_tracks(name, **changes):
    return simulate_slab(replace(SLABS[name], **changes)).rename(columns={"truth": "particle"})


@pytest.fixture(scope="module")
def switching(shared_data):
    spots = pd.read_csv(shared_data / "cases" / "switching.csv.gz")
    spots.index += 100
    result = ls.track(spots.drop(columns=["truth", "state"]))
    return spots, ls.fit_diffusion(result, depth=0.7, pixel_size=1, frame_interval=0.0075)


def test_switching_gives_its_states_fractions_and_rates(switching):
    _, fit = switching
    assert fit.populations["D"].tolist() == pytest.approx([0.02, 2], rel=0.07)
    assert fit.populations["fraction"].tolist() == pytest.approx([0.4, 0.6], abs=0.03)
    assert fit.bound_fraction == pytest.approx(fit.populations["fraction"][0])
    assert fit.rates == pytest.approx(np.array([[0, 9], [6, 0]]), rel=0.2)
    assert "0.7 micrometres deep" in repr(fit)
    assert "classes that the tracker prints" in repr(fit)


def test_each_detection_has_its_state(switching):
    spots, fit = switching
    assert fit.states.index.equals(spots.index)
    np.testing.assert_allclose(fit.states.sum(axis=1), 1)
    real = spots["state"] >= 0
    assert (fit.states.idxmax(axis=1) == spots["state"])[real].mean() > 0.92
    assert fit.states[0][real].mean() == pytest.approx((spots["state"][real] == 0).mean(), abs=0.02)


def test_the_predicted_jumps_are_those_seen(switching):
    jumps = jump_lengths(*source_of(switching[1])[:2])
    below = jumps.groupby("lag")[["seen", "fit"]].cumsum() * 2 * jumps["length"][0]
    assert set(jumps["lag"]) == {1, 2, 4}
    assert (below["seen"] - below["fit"]).abs().max() < 0.03


@pytest.mark.parametrize("depth", [None, 0.4])
def test_fractions_count_molecules_though_no_error_is_stated(depth):
    table = true_tracks("slab", frames=1500, depth=0.4, height=1.5, exposure=0.002)
    fit = ls.fit_diffusion(table.drop(columns="xy_error"), depth=depth)
    bound = (table["state"] == 0).sum() / (table["state"] >= 0).sum()
    assert fit.populations["D"].tolist() == pytest.approx([0.02, 3], rel=0.15)
    assert fit.bound_fraction == pytest.approx(bound, abs=0.025)
    assert fit.populations["share"][0] > bound + 0.03
    assert ("No depth of focus was given" in repr(fit)) == (depth is None)
    slow = fit.spectrum.query("D < 0.3")["occupation"]
    assert slow.sum() == pytest.approx(bound, abs=0.04)


def test_one_state_has_no_bound_fraction_and_their_number_can_be_fixed():
    table = true_tracks("slab-free", frames=400)
    fit = ls.fit_diffusion(table, depth=0.7)
    assert (len(fit.populations), fit.bound_fraction, fit.rates.shape) == (1, None, (1, 1))
    assert ls.fit_diffusion(table, states=2).states.shape == (len(table), 2)


@pytest.mark.filterwarnings("ignore:Steps far longer")
def test_the_spectrum_follows_a_continuous_spread():
    diffusion = np.random.default_rng(0).lognormal(0, 1, 400)
    spectrum = ls.fit_diffusion(table_of(free_walks(400, 12, diffusion)), states=2).spectrum
    below = [(diffusion < top).mean() for top in spectrum["D"] * 10 ** (1 / 16)]
    assert spectrum["occupation"].cumsum().tolist() == pytest.approx(below, abs=0.08)
    assert 0.001 < spectrum["occupation_error"].max() < 0.05


@pytest.mark.parametrize(("hurst", "noise"), [(0.25, 0.15), (0.75, 0.15), (0.5, 0.7)])
@pytest.mark.filterwarnings("ignore:Steps keep their direction")
def test_the_exponent_survives_wrong_links_and_noise(hurst, noise):
    scene = replace(SCENES["sparse"], hurst=hurst, noise_sd=noise, lifetime=100, missed=0.02)
    scene = replace(scene, frames=100, particles=120)
    fit = ls.fit_diffusion(ls.track(simulate(scene).drop(columns="truth")), states=1)
    assert fit.exponent == pytest.approx(2 * hurst, abs=0.05)
    assert 0.005 < fit.exponent_error < 0.05
    assert ("not free diffusion" in repr(fit)) == (hurst != 0.5)


@pytest.mark.parametrize("hurst", [0.3, 0.7])
def test_each_track_has_its_exponent(hurst):
    scene = replace(SCENES["sparse"], hurst=hurst, frames=250, particles=40, density=1e-5)
    table = simulate(replace(scene, lifetime=1e9, noise_sd=0.4)).rename(
        columns={"truth": "particle"}
    )
    fits = ls.fit_tracks(table, model="fractional", frame_interval=0.1)
    assert fits["converged"].all()
    assert fits["alpha"].median() == pytest.approx(2 * hurst, abs=0.06)
    assert fits["K"].median() == pytest.approx(0.5 / 0.1 ** (2 * hurst), rel=0.15)
    assert (abs(fits["alpha"] - 2 * hurst) < 2 * fits["alpha_error"]).mean() > 0.8


@pytest.mark.parametrize("framed", [True, False])
def test_uneven_frames_count_by_their_real_times(framed):
    table = table_of(free_walks(100, 200, 0.5 * 0.005, noise=0.02))
    table = table[table["frame"] % 5 < 2]  # 5 and 20 ms apart in turn
    table = table.assign(time=table["frame"] * 0.005, frame=table["frame"].rank(method="dense"))
    table, interval = (table, 0.0125) if framed else (table.drop(columns="frame"), None)
    fit = ls.fit_diffusion(table, frame_interval=interval)
    assert len(fit.populations) == 1
    assert fit.coefficient == pytest.approx(0.5, rel=0.05)
    assert fit.exponent == pytest.approx(1, abs=0.06)
    assert ls.fit_tracks(table, frame_interval=interval)["D"].mean() == pytest.approx(0.5, rel=0.06)
    assert ls.msd(table, frame_interval=interval)["time"][1] == pytest.approx(0.025, rel=0.01)


def test_tracks_may_each_have_times_of_their_own():
    rng = np.random.default_rng(0)
    wait = rng.uniform(0.002, 0.02, (60, 60, 1))
    walks = np.cumsum(np.sqrt(wait) * rng.normal(size=(60, 60, 2)), axis=1)
    table = table_of(walks + rng.normal(0, 0.02, walks.shape)).drop(columns="frame")
    fit = ls.fit_diffusion(table.assign(time=wait.cumsum(axis=1).ravel()))
    assert (fit.unit, len(fit.populations)) == ("px^2/s", 1)
    assert fit.interval == pytest.approx((0.5, 0.5), rel=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 0.7}, "Give the pixel size"),
        ({"depth": 0, "pixel_size": 1}, "depth must be a finite number above 0"),
        ({"states": 0}, "states must be a whole number of 1 or more"),
        ({"states": 6}, "5 or fewer"),
        ({"states": 4}, "4 states needs 40 links or more, but has 27"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.fit_diffusion(table_of(free_walks(3, 10)), **options)
