"""Scenes in which a first guess, or one law for the whole movie, goes wrong."""

import numpy as np
import pandas as pd
import pytest
import situations as made
from composing import compose
from made_up.merging import MergingScene, simulate_merging
from movies import quietly, walkers

import linksure as ls
from linksure.records.table import track_links
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import Scene
from linksure.tracking.learned.model.exits import Exits

FIELD = made.scattered(150, 150)


def turning(at, _):
    return at * np.exp(0.04j)


SCENES = {
    "ring": lambda: made.filmed(made.ring(12), 100, lambda at, _: at * np.exp(0.157j), noise=0.5),
    "ring that repeats every third frame": lambda: made.filmed(
        made.ring(20), 60, lambda at, _: at * np.exp(2j * np.pi / 60)
    ),
    "crystal": lambda: made.filmed(made.lattice(12), 20, lambda at, _: at + 1.5, noise=0.8),
    "row": lambda: made.filmed(
        11.0 * np.arange(80) + 0j, 25, lambda at, _: at + 2.8 - 2.4j, noise=0.6
    ),
    "turning over dirt": lambda: made.with_dirt(made.filmed(FIELD, 25, turning, sd=0.4), 70, 150),
    "fast flow over much dirt": lambda: made.with_dirt(
        made.filmed(FIELD[:80], 12, lambda at, _: at + 9j, sd=0.4), 120, 200
    ),
    "slow middle": lambda: made.filmed(
        made.scattered(2500, 1500), 8, sd=lambda at, _: np.where(abs(at) < 500, 0.1, 1.5)
    ),
    "pulsing": lambda: made.filmed(FIELD, 25, lambda at, f: at * (1 + 0.05 * np.cos(f)), sd=0.4),
    "sudden speed": lambda: made.filmed(FIELD[:60], 60, sd=lambda _, f: 0.1 if f < 45 else 1.0),
    "a jump in every frame": lambda: made.filmed(
        FIELD, 15, lambda at, f: at + 25 * np.exp(1j * f**2), sd=0.3
    ),
}


@pytest.mark.parametrize("name", SCENES)
def test_it_is_tracked_with_true_probabilities_and_no_warning(name):
    scores = ls.evaluate(ls.track(SCENES[name]()))
    assert scores["f1"] > 0.98
    assert scores["calibration_error"] < 0.02


@pytest.mark.parametrize("seed", [2, 3, 5, 22, 30, 99, 211, 1223, 2255, 2345, 2415])
def test_scenes_composed_at_random(seed):
    scores = ls.evaluate(quietly(ls.track, compose(seed)[0]))
    assert scores["f1"] > 0.93
    assert scores["calibration_error"] < 0.05
    assert scores["sure_wrong"] <= 0.03 * scores["sure"]


def test_a_pattern_that_moves_by_nearly_half_its_spacing_gets_a_warning():
    spots = made.filmed(made.ring(30), 40, lambda at, _: at * np.exp(0.47 * 2j * np.pi / 30))
    with pytest.warns(ls.LinksureWarning, match="regular pattern, about 10 apart"):
        assert not ls.track(spots)._linking.check.passed


def test_the_flow_is_learned_and_told():
    spots = made.filmed(made.scattered(250, 120), 25, lambda at, _: at + made.swirl(at), sd=0.3)
    result, places = ls.track(spots), made.scattered(50, 100, seed=1)
    drift = result.drift.set_index("frame").diff().loc[11].to_numpy()
    found = (result.flow(10, places.real, places.imag) + drift) @ [1, 1j]
    assert np.abs(found - made.swirl(places)).mean() < 0.12
    assert result.flow(10, 3.0, 4.0).shape == (2,)
    assert ls.evaluate(result)["f1"] > 0.99
    assert "Flow: 2." in str(result.model)
    assert quietly(ls.track, spots, motion="diffusive").model.flow_speed is None


def test_dirt_is_a_class_that_the_flow_does_not_carry():
    beads = made.filmed(made.scattered(70, 300), 40, lambda at, _: at + 1, sd=0.5)
    result = ls.track(made.with_dirt(beads, 30, 300))
    assert [(c.stuck, round(c.share, 1)) for c in result.model.classes] == [(1, 0.3), (0, 0.7)]
    assert result.flow(5, 0, 0) == pytest.approx((1, 0), abs=0.05)
    assert np.abs(result.drift[["x", "y"]]).max(axis=None) < 0.3


@pytest.mark.parametrize("track", [ls.track, ls.track_local])
def test_drift_is_the_stages_path(track):
    moves = 0.5 + 0.4 * made.normal(np.random.default_rng(1), 30)
    spots = made.filmed(made.scattered(200, 400), 30, lambda at, f: at + moves[f], sd=0.3)
    drift = track(spots.assign(frame=5 * spots["frame"] + 2)).drift
    assert drift["frame"].tolist() == list(range(2, 152, 5))
    assert np.diff(drift["x"] + 1j * drift["y"]) == pytest.approx(moves[:-1], abs=0.1)


def test_each_channel_has_its_own_drift_and_flow():
    red, blue = (walkers(range(30), 25, velocity=(v, 0)) for v in (0, 2))
    result = ls.track(pd.concat([red.assign(channel="red"), blue.assign(channel="blue")]))
    moved = result.drift.groupby("channel")["x"].last()
    assert moved.to_dict() == pytest.approx({"red": 0, "blue": 58}, abs=3)
    assert not result.flow(0, 0, 0, channel="red").any()
    with pytest.raises(ls.InputError, match="blue, red"):
        result.flow(0, 0, 0)


@pytest.mark.parametrize(
    ("scene", "correlation"),
    [
        (Scene(frames=30, density=0.02, hurst=0.8), 0.5),
        (Scene(frames=30, density=0.03, confinement=0.8), -0.4),
    ],
)
def test_memory_is_found_and_mends_links(scene, correlation):
    spots = simulate(scene)
    result, plain = ls.track(spots), ls.evaluate(ls.track(spots, motion="diffusive"))
    assert result.model.step_correlation == pytest.approx(correlation, abs=0.1)
    assert ls.evaluate(result)["f1"] > plain["f1"] + 0.005
    assert ls.evaluate(result)["calibration_error"] < 0.02


def test_a_change_of_speed_is_told():
    assert "during the movie" in ls.track(SCENES["sudden speed"]()).model.remarks["Change"]


def test_a_spots_width_says_how_fast_it_moves():
    spots = ls.simulate("palm", frames=500, particles=25, density=0.01)
    step = spots.groupby("truth")[["x", "y"]].diff().pow(2).sum(axis=1, min_count=1)
    fast = step.groupby(spots["truth"]).transform("mean").fillna(0) > 1.5
    width = np.random.default_rng(0).lognormal(0.5 * fast, 0.15)
    told = ls.track(spots.assign(width=width))
    assert ls.evaluate(told)["wrong"] < 0.95 * ls.evaluate(ls.track(spots))["wrong"]
    assert ls.evaluate(told)["calibration_error"] < 0.015
    assert "differs between fast and slow" in told.model.remarks["Width"]


def test_brightness_counts_less_beside_a_neighbour():
    from scipy.spatial import KDTree

    spots, rng = simulate(Scene(frames=30, density=0.015)), np.random.default_rng(0)
    place = np.column_stack([1e4 * spots["frame"], spots[["x", "y"]]])
    beside = KDTree(place).query(place, 2)[0][:, 1] < 3
    own = rng.normal(0, 0.3, spots["truth"].max() + 1)[spots["truth"]]
    result = ls.track(spots.assign(brightness=rng.lognormal(own, np.where(beside, 0.3, 0.05))))
    assert "beside a neighbour" in result.model.remarks["Brightness"]
    assert ls.evaluate(result)["calibration_error"] < 0.01


@pytest.mark.parametrize("unit", [1, 160])
def test_divisions_are_found_and_end_the_mothers_track(unit):
    spots, forks = made.dividing_tissue()
    result = ls.track(spots.assign(x=unit * spots["x"], y=unit * spots["y"]))
    found = set(zip(result.events["source"], result.events["target"], strict=True))
    assert set(result.events["kind"]) == {"split"}
    assert len(found & forks) > 0.9 * max(len(found), len(forks))
    scores = ls.evaluate(result)
    assert scores["wrong"] < 1.3 * scores["expected_wrong"] + 10
    mothers = result.events["source"].unique()
    going_on = np.mean([np.isin(mothers, track_links(t)[0]).sum() for t in result.sample(10)])
    expected = result.links["probability"][result.links["source"].isin(mothers)].sum()
    assert going_on == pytest.approx(expected, abs=0.05 * len(mothers))


def test_particles_that_bind_give_merges():
    spots, forks = simulate_merging(MergingScene(parting=0.0, particles=400, frames=60), seed=1)
    events = ls.track(spots.drop(columns="brightness")).events
    assert "merge" in set(events["kind"])
    assert len(events.merge(forks, on=["source", "target", "kind"])) > 0.8 * len(events) > 30


def test_uneven_frames_are_linked_by_their_real_times():
    spots = simulate(Scene(frames=150, particles=100, step_sd=(0.5,), noise_sd=0.05, lifetime=200))
    spots = spots[(spots["frame"] % 5).isin([0, 1])]
    spots = spots.assign(
        time=spots["frame"] * 0.005, frame=spots["frame"] // 5 * 2 + spots["frame"] % 5
    )
    (mobility,) = ls.track(spots).model.classes
    assert mobility.step_sd[0] == pytest.approx(0.5 * 2.5**0.5, rel=0.06)


def test_the_model_is_printed_in_micrometres_and_seconds_without_idle_digits():
    spots = walkers(range(40), 25).assign(frame=lambda t: 5 * t["frame"])
    spots.attrs.update(length_unit="px", pixel_size=0.16, frame_interval=0.02)
    words = str(ls.track(spots).model)
    assert "100% of steps, sd 0.16 um in 0.1 s" in words
    assert "no link passes over a missed frame" in words
    assert "no link passes" in str(quietly(ls.track, walkers((0, 5, 10), 25)).model)


def test_a_particle_that_steps_out_of_view_is_linked_when_it_comes_back(monkeypatch):
    table = made.filmed(made.scattered(500, 160), 80, sd=1.4)
    table = table[(table[["x", "y"]].abs() < 40).all(axis=1)].reset_index(drop=True)
    source, target = track_links(table, "truth")
    over = np.flatnonzero(np.diff(table["frame"].to_numpy()[[source, target]], axis=0)[0] > 1)
    returns = set(zip(source[over], target[over], strict=True))

    def found(result):
        return len(returns & set(zip(*track_links(result.tracks), strict=True)))

    result = ls.track(table)
    assert "Edge of the field" in result.model.remarks
    assert ls.evaluate(result)["calibration_error"] < 0.02
    monkeypatch.setattr(Exits, "of", lambda _: None)
    assert found(result) > 1.15 * found(ls.track(table))


def test_blinking_that_is_alike_everywhere_is_not_put_down_to_the_edge():
    assert "Edge of the field" not in ls.track(ls.simulate("blinking", frames=80)).model.remarks
