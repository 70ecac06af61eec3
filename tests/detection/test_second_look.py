"""Searching a movie again where its tracks lead."""

import numpy as np
import pandas as pd
import pytest
from made_up.encounters import dim_movie
from made_up.images import expected_photons, expose
from movies import quietly

import linksure as ls


def step_variance(tracks, label):
    steps = tracks.groupby(label)[["frame", "x", "y"]].diff().query("frame == 1")
    return (steps[["x", "y"]] ** 2).mean(axis=None)


def test_it_finds_faint_spots_and_does_not_shorten_the_steps():
    movie, truth = dim_movie(seed=5, step_sd=1.0)
    once, twice = (quietly(ls.track, movie, second_look=looks) for looks in (False, True))
    before, after = (ls.evaluate(result, truth, tolerance=2) for result in (once, twice))
    assert after["whole_f1"] > before["whole_f1"] + 0.01
    assert after["calibration_error"] < before["calibration_error"] + 0.005
    assert "second_look" not in once.tracks
    assert twice.tracks["second_look"].sum() >= len(twice.tracks) - len(once.tracks) > 15
    assert twice.tracks.attrs["spot_sd"] == once.tracks.attrs["spot_sd"]
    variances = [step_variance(result.tracks, "particle") for result in (once, twice)]
    assert variances[1] > 0.98 * variances[0]


def walkers(frames=24):
    """Sixteen bright particles that hardly move, and one more that passes the first."""
    rng = np.random.default_rng(0)
    frame, label = np.divmod(np.arange(frames * 16), 16)
    places = np.array(np.divmod(np.arange(16), 4)) * 20 + 15 + rng.uniform(-4, 4, (2, 16))
    places[:, 0] = 15
    x, y = places[:, label] + rng.normal(0, 0.2, (2, len(label)))
    light = np.linspace(300, 1500, 16)[label]
    still = pd.DataFrame({"frame": frame, "x": x, "y": y, "truth": label, "photons": light})
    path = np.arange(frames)
    passing = {"frame": path, "x": 9 + path / 2, "y": 18.2, "truth": 16, "photons": 300.0}
    return pd.concat([still, pd.DataFrame(passing)], ignore_index=True).assign(sd=1.5)


@pytest.mark.parametrize("invert", [False, True])
def test_it_fits_two_spots_where_two_tracks_share_one(invert):
    truth = walkers()
    movie = expose(expected_photons(truth, (24, 90, 90)) + 20)
    movie = 1000 - movie if invert else movie
    tracks = quietly(ls.track, movie, invert=invert).tracks
    assert len(ls.detect(movie, invert=invert)) <= len(truth) - 4
    assert len(truth) - 2 <= len(tracks) <= len(truth) + 1
    marked = tracks[tracks["second_look"]]
    assert marked["brightness"].median() == pytest.approx(300, rel=0.2)
    assert marked["background"].median() == pytest.approx(880 if invert else 120, abs=3)
    assert ls.evaluate(tracks, truth, tolerance=1.5)["whole_f1"] > 0.99


def test_it_invents_nothing_where_particles_bleach():
    truth = walkers(frames=30).query("truth < 16 and frame < 8 + truth")
    tracks = ls.track(expose(expected_photons(truth, (30, 90, 90)) + 20)).tracks
    assert not tracks["second_look"].any()


def test_the_command_can_leave_it_out(cli, tmp_path):
    import tifffile

    tifffile.imwrite(tmp_path / "a.tif", dim_movie(frames=8)[0])
    for name, flags in (("with", ()), ("without", ("--no-second-look",))):
        assert (
            cli("track", tmp_path / "a.tif", "-o", tmp_path / name, "--no-report", *flags).code == 0
        )
        assert ("second_look" in ls.load(tmp_path / name).tracks) == (name == "with")
