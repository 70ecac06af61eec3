"""From a file with uneven times to D, through each tracker."""

from functools import cache, partial

import numpy as np
import pytest

import linksure as ls
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import Scene

TRACKERS = {
    "default": ls.track,
    "two-phase": partial(ls.track_two_phase, p_frame=0, p_gap=0),
    "local": ls.track_local,
}


@pytest.fixture(scope="module")
def in_turn(tmp_path_factory):
    """Frames 5 and 20 ms apart in turn, with D = 0.5^2 / (2 * 0.005) = 25 px^2/s."""
    scene = Scene(frames=150, particles=100, density=0.02, step_sd=(0.5,), noise_sd=0.1)
    spots = simulate(scene).query("frame % 5 < 2")
    spots = spots.assign(
        **{"t [ms]": spots["frame"] * 5}, frame=spots["frame"].rank(method="dense")
    )
    path = tmp_path_factory.mktemp("in_turn") / "spots.csv"
    spots.to_csv(path, index=False)
    with pytest.warns(ls.LinksureWarning, match="0.005 to 0.02 s apart"):
        return ls.read(path)


@pytest.fixture(scope="module")
def tracked(in_turn):
    return cache(lambda tracker: TRACKERS[tracker](in_turn))


@pytest.mark.parametrize("tracker", TRACKERS)
def test_unlinked_detections_give_d_within_a_tenth(tracked, tracker):
    fit = ls.fit_diffusion(tracked(tracker))
    assert (fit.unit, len(fit.populations)) == ("px^2/s", 1)
    assert fit.coefficient == pytest.approx(25, rel=0.1)


@pytest.mark.parametrize("tracker", ["two-phase", "local"])
def test_the_papers_trackers_gain_by_the_real_times(in_turn, tracked, tracker):
    as_if_even = TRACKERS[tracker](in_turn.drop(columns="time"))
    assert log_loss(tracked(tracker)) < 0.95 * log_loss(as_if_even)


def log_loss(result):
    links, tracks = result.links, result.tracks.reset_index(names="row")
    successor = tracks.sort_values("frame").groupby("truth")["row"].shift(-1).sort_index()
    is_true = successor.to_numpy()[links["source"]] == links["target"]
    return -np.log(np.where(is_true, links["probability"], 1 - links["probability"]) + 1e-4).sum()


@pytest.fixture(scope="module")
def minflux(tmp_path_factory):
    """Twenty molecules with D = 0.5 um^2/s, followed one after another with long waits between."""
    rng, shape = np.random.default_rng(0), (20, 60, 1)
    wait = 0.0006 * rng.geometric(0.5, shape) + rng.uniform(0, 5e-5, shape)
    time = wait.cumsum(axis=1) + rng.uniform(5, 600, (20, 1, 1)).cumsum(axis=0)
    steps = np.sqrt(wait) * rng.normal(size=(20, 60, 3))
    position = (
        rng.uniform(0, 5, (20, 1, 3)) + steps.cumsum(axis=1) + rng.normal(0, 0.005, steps.shape)
    )
    rows = np.concatenate([np.indices(shape)[0], time, position * 1e-6], axis=2).reshape(-1, 5)
    path = tmp_path_factory.mktemp("minflux") / "tracks.txt"
    np.savetxt(path, rows, fmt=["%d", "%.7f", "%.6E", "%.6E", "%.6E"], delimiter="\t")
    with pytest.warns(ls.LinksureWarning, match="read as MINFLUX"):
        return ls.read(path)


def test_minflux_tracks_are_fitted(minflux):
    fit = ls.fit_diffusion(minflux)
    assert (fit.unit, len(fit.populations)) == ("um^2/s", 1)
    assert fit.coefficient == pytest.approx(0.5, rel=0.1)
    assert ls.fit_tracks(minflux)["D"].mean() == pytest.approx(0.5, rel=0.1)


def test_no_link_passes_over_the_wait_for_the_next_molecule(minflux):
    tracks = ls.track(minflux.rename(columns={"particle": "truth"})).tracks
    assert tracks.groupby("particle")["truth"].nunique().tolist() == [1] * 20


def test_the_reference_minflux_file_is_fitted_as_far_as_five_links_allow(shared_data):
    with pytest.warns(ls.LinksureWarning, match="read as MINFLUX"):
        table = ls.read(shared_data / "cases" / "minflux.txt")
    (fit,) = ls.fit_tracks(table, model="free", min_points=4).itertuples()
    # Without noise, the likeliest D is the mean of step^2 / (2 time) over the axes and the steps.
    by_hand = np.mean(0.01**2 * 2 / 3 / (2 * np.array([0.0006, 0.0006, 0.0053, 0.0019])))
    assert pytest.approx(by_hand, rel=0.05) == fit.D
    with pytest.raises(ls.InputError, match="needs 10 links or more, but has 5"):
        ls.fit_diffusion(table)
