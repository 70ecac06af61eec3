"""The default tracker on scenes with known truth."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from threading import get_ident

import numba
import numpy as np
import pandas as pd
import pytest
from movies import assert_valid, chosen_pairs, path, quietly, same_tracks, walkers

import linksure as ls
from linksure import kernels
from linksure.evaluation.links import Verdicts, link_scores
from linksure.records.table import spots_by_channel, track_links
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import SCENES, Scene
from linksure.tracking.learned import windows
from linksure.tracking.learned.tracker import Settings, track_spots


@cache
def tracked(name):
    return ls.track(ls.simulate(name, seed=1))


@pytest.mark.parametrize(
    ("name", "f1"),
    {
        "sparse": 0.97,
        "crowded": 0.81,
        "blinking": 0.95,
        "mixed": 0.91,
        "palm": 0.945,
        "cluttered": 0.83,
        "directed": 0.983,
        "volume": 0.86,
        "confined": 0.88,
        "heavy-tailed": 0.94,
        "fractional": 0.89,
        "drifting": 0.98,
    }.items(),
)
def test_links_are_good_and_probabilities_true(name, f1):
    result = tracked(name)
    scores = ls.evaluate(result)
    assert scores["f1"] > f1
    assert scores["calibration_error"] < 0.015
    assert scores["sure_wrong"] <= 0.01 * scores["sure"] + 2 * np.sqrt(0.01 * scores["sure"])
    assert len(result.events) == 0
    for end in ("source", "target"):
        assert result.links.groupby(end)["probability"].sum().max() <= 1 + 1e-9


def test_the_model_has_the_true_classes_noise_and_gaps():
    model = tracked("mixed").model
    assert [c.step_sd[0] for c in model.classes] == pytest.approx([0.2, 2.0], rel=0.15)
    assert [c.share for c in model.classes] == pytest.approx([0.5, 0.5], abs=0.07)
    assert model.noise_sd == pytest.approx((0.15, 0.15), rel=0.15)
    assert model.gaps[1] == pytest.approx(0.0475, abs=0.01)
    assert model.drift is None


def test_the_model_finds_what_each_scene_has_and_no_more():
    assert len(tracked("sparse").model.classes) == len(tracked("crowded").model.classes) == 1
    assert tracked("blinking").model.max_gap >= 20
    assert tracked("cluttered").model.false_share == pytest.approx(0.41, abs=0.02)
    assert tracked("drifting").model.drift == pytest.approx((1.5, -0.5), abs=0.35)
    noise_x, _, noise_z = tracked("volume").model.noise_sd
    assert noise_z > 1.5 * noise_x
    assert tracked("directed").model.step_correlation > 0.9
    for name in ("sparse", "crowded", "blinking", "cluttered", "volume"):
        assert tracked(name).model.step_correlation is tracked(name).model.flow_speed is None


def test_diffusive_motion_assumes_no_direction():
    result = ls.track(ls.simulate("directed", particles=60, density=0.002), motion="diffusive")
    assert result.model.step_correlation is result.model.flow_speed is None


def test_z_may_have_a_unit_of_its_own():
    spots = ls.simulate("volume", frames=20, density=0.002)
    f1 = [ls.evaluate(ls.track(spots.assign(z=spots["z"] * unit)))["f1"] for unit in (1, 1e-3, 300)]
    assert min(f1) > max(f1) - 0.003 > 0.93


def test_z_in_whole_slices():
    spots = ls.simulate("volume", frames=20)
    scores = ls.evaluate(ls.track(spots.assign(z=(spots["z"] / 3).round())))
    assert scores["f1"] > 0.82
    assert scores["calibration_error"] < 0.02


def test_a_class_far_faster_than_the_rest_is_not_taken_for_clutter():
    result = ls.track(simulate(Scene(frames=20, step_sd=(0.02, 4), noise_sd=0.02, density=0.002)))
    assert result.model.classes[-1].step_sd[0] == pytest.approx(4, rel=0.1)
    assert result.model.false_share < 0.02


def test_flow_faster_than_the_spacing():
    result = ls.track(simulate(Scene(frames=15, step_sd=(0.5,), drift=(25.0, 0.0))))
    assert result.model.drift == pytest.approx((25, 0), abs=0.1)
    assert ls.evaluate(result)["f1"] > 0.98


def test_a_jolt_of_the_stage():
    spots = ls.simulate("sparse", frames=20)
    spots.loc[spots["frame"] >= 10, "y"] += 30
    assert ls.evaluate(ls.track(spots))["f1"] > 0.97


def test_a_bright_and_a_dim_spot_that_cross_are_resolved():
    bright = path(range(50), (0, 0), seed=3)
    bright[["x", "y"]] -= bright.loc[25, ["x", "y"]]
    dim = bright.assign(x=-bright["x"], y=-bright["y"], truth=1)
    spots = pd.concat([bright, dim], ignore_index=True)
    flicker = np.random.default_rng(0).normal(1, 0.05, len(spots))
    tracks = quietly(ls.track, spots.assign(mass=flicker * np.where(spots["truth"], 200, 1000)))
    assert same_tracks(tracks.tracks)
    assert tracks.tracks["link_probability"].min() > 0.95


def test_brightness_that_says_nothing_is_ignored():
    spots = ls.simulate("sparse", frames=20)
    noise = np.random.default_rng(0).lognormal(size=len(spots))
    result = ls.track(spots.assign(brightness=noise))
    assert result.model.brightness_sd is None
    assert chosen_pairs(result) == chosen_pairs(ls.track(spots))


def test_each_spots_own_error_is_used():
    spots = simulate(Scene(frames=30, density=0.03, step_sd=(0.3,), noise_sd=0))
    rng = np.random.default_rng(0)
    error = rng.choice([0.05, 1.0], len(spots), p=[0.8, 0.2])
    spots[["x", "y"]] += rng.normal(size=(len(spots), 2)) * error[:, None]
    told, untold = (ls.evaluate(ls.track(t)) for t in (spots.assign(xy_error=error), spots))
    assert told["wrong"] < 0.95 * untold["wrong"]
    assert told["calibration_error"] < 0.015


def test_spots_that_crowd_in_one_place_are_not_taken_for_fast_motion():
    rng = np.random.default_rng(0)
    x, y = np.vstack([rng.normal(50, 3, (3000, 2)), rng.random((1000, 2)) * 100]).T
    result = quietly(ls.track, pd.DataFrame({"frame": rng.integers(0, 500, 4000), "x": x, "y": y}))
    assert result.links["chosen"].sum() < 100
    assert (result.links["probability"] > 0.99).sum() == 0


def test_options_limit_the_links():
    spots = ls.simulate("blinking", frames=40)
    result = ls.track(spots, max_gap=2, search_range=2.5, min_probability=0.9)
    assert_valid(result, spots)
    ends = [spots.iloc[result.links[end]].to_numpy() for end in ("source", "target")]
    frames, dx, dy, _ = (ends[1] - ends[0]).T
    assert frames.max() == 3
    assert 2.4 < np.hypot(dx, dy).max() <= 2.5
    assert 0.9 <= result.tracks["link_probability"].min() < 0.92


@pytest.mark.parametrize(
    "option",
    [
        {"max_gap": -1},
        {"max_gap": 1.5},
        {"search_range": 0},
        {"search_range": float("nan")},
        {"motion": "fast"},
        {"min_probability": 2},
        {"seed": "a"},
    ],
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(ls.InputError, match=next(iter(option))):
        ls.track(walkers(range(3)), **option)


def test_it_warns_of_small_and_of_crowded_movies():
    with pytest.warns(ls.LinksureWarning, match="too small to learn from"):
        ls.track(walkers(range(4)))
    with pytest.warns(ls.LinksureWarning, match="too crowded to track"):
        result = ls.track(ls.simulate("crowded", frames=10, density=0.2))
    assert "too crowded" in result.warnings[0]


def test_neither_row_order_nor_threads_change_the_result(monkeypatch):
    spots = ls.simulate("crowded", frames=15)
    expected = ls.track(spots).tracks["link_probability"]
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    shuffled = ls.track(spots.sample(frac=1, random_state=0)).tracks
    pd.testing.assert_series_equal(shuffled["link_probability"].sort_index(), expected)


@pytest.mark.parametrize("name", ["sparse", "blinking", "mixed"])
def test_windows_agree_with_the_whole_movie(name):
    table = simulate(replace(SCENES[name], frames=600, particles=60))
    (spots,) = spots_by_channel(table)
    whole = track_spots(spots, Settings()).links.query("chosen")
    with ThreadPoolExecutor(3) as executor:
        windowed = track_spots(spots, Settings(), executor, window_size=5000).links
    assert not windowed.query("chosen").equals(whole)
    assert windowed.groupby("target")["probability"].sum().max() <= 1 + 1e-9
    windowed = windowed.query("chosen")
    assert len(whole.merge(windowed, on=["source", "target"])) > 0.995 * len(whole)

    true = set(zip(*track_links(table, "truth"), strict=True))
    right = np.array([pair in true for pair in zip(windowed.source, windowed.target, strict=True)])
    scores = link_scores(Verdicts(right, windowed["probability"].to_numpy(), len(true)))
    assert scores.calibration_error < 0.015


def test_max_gap_counts_dropped_frames_even_past_a_false_spot():
    spots = ls.simulate("cluttered", frames=20).query("frame != 10")
    links = ls.track(spots, max_gap=1).links
    frame = spots["frame"].to_numpy()
    assert (frame[links["target"]] - frame[links["source"]]).max() == 2


@pytest.mark.parametrize("turns", [2, 3])
def test_particles_that_take_turns_to_be_seen(turns):
    spots = ls.simulate("sparse", density=0.002).query("(frame + truth) % @turns == 0")
    scores = ls.evaluate(ls.track(spots))
    assert scores["f1"] > 0.96
    assert scores["calibration_error"] < 0.015


def test_large_windows_take_turns_however_many_cores_there_are(monkeypatch):
    (spots,) = spots_by_channel(ls.simulate("sparse", frames=200, particles=50))
    threads, score = set(), windows.score_window
    monkeypatch.setattr(kernels, "thread_count", lambda: 8)
    monkeypatch.setattr(windows, "score_window", lambda w: threads.add(get_ident()) or score(w))
    together = track_spots(spots, Settings(), window_size=2000).links
    assert len(threads) > 1
    threads.clear()
    monkeypatch.setattr(windows, "_MOST_UNDER_WAY", 2000)
    assert track_spots(spots, Settings(), window_size=2000).links.equals(together)
    assert len(threads) == 1
