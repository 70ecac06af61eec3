"""The local tracker. test_awkward.py has the inputs that all trackers must bear."""

import numpy as np
import pandas as pd
import pytest
from movies import assert_valid, chosen_pairs, path, quietly, same_tracks, walkers
from scipy.stats import norm

import linksure as ls
from linksure.records.table import spots_by_channel
from linksure.tracking.classic.options import Options
from linksure.tracking.classic.survey import survey_of
from linksure.tracking.learned.describing import measure_rates
from linksure.tracking.local import tracker
from linksure.tracking.local.scores import starting_point
from linksure.tracking.local.sweep import sweep

pytestmark = pytest.mark.usefixtures("rates_measured_once")


@pytest.fixture(scope="module")
def dots():
    return ls.simulate("quantum-dots", frames=30, particles=40, seed=2)


def test_the_reference_scene(shared_data):
    spots = pd.read_csv(shared_data / "scenes" / "blinking.csv.gz")
    scores = ls.evaluate(ls.track_local(spots))
    assert scores["precision"] >= 0.9
    assert scores["links"] >= 0.85 * (len(spots) - spots["truth"].nunique())


@pytest.mark.parametrize(
    ("scene", "f1"), [("blinking", 0.94), ("mixed", 0.86), ("volume", 0.82), ("quantum-dots", 0.96)]
)
def test_scenes_need_no_option(scene, f1):
    spots = ls.simulate(scene, frames=30)
    result = ls.track_local(spots)
    scores = ls.evaluate(result)
    assert_valid(result, spots)
    assert scores["f1"] > f1 and scores["calibration_error"] < 0.025


def slow_sweep(survey, gate_factor):
    """The sweep in plain words: each frame's costs by (source, target), and the links made."""
    movie, law, _ = starting_point(survey)
    real, false = survey.start_rates(survey.window)
    tracks, costs, links = [], {}, set()

    def cost(track, spot):
        elapsed = movie.time[spot] - movie.time[track[-1]]
        steps = np.diff(survey.steady_position[[*track, spot], :2] * law.scale[:2], axis=0)
        squares = (steps**2).mean(axis=1) / law.growth[np.diff(movie.time[[*track, spot]])]
        fading = 0.8 ** np.arange(len(track) - 1)[::-1]
        local = (fading @ squares[:-1] + law.prior_steps) / (fading.sum() + law.prior_steps)
        own, free = (
            norm.pdf(steps[-1], scale=np.sqrt(variance * law.growth[elapsed])).prod()
            for variance in (min(local, law.free_variance), law.free_variance)
        )
        again = law.survival * (1 if len(track) > 1 else (real / (real + false))[track[0]])
        blinking = again * law.gaps[elapsed - 1] / (1 - again * law.gaps[:elapsed].sum())
        if 2 * squares[-1] >= gate_factor**2 * law.free_variance:
            return np.inf
        cost = -np.log((0.9 * own + 0.1 * free) * blinking / movie.birth_rate[spot])
        return cost if elapsed == 1 or cost <= gate_factor**2 / 2 else np.inf

    for time in np.unique(movie.time):
        spots = np.flatnonzero(movie.time == time)
        tracks = [track for track in tracks if time - movie.time[track[-1]] <= survey.window]
        matrix = np.reshape([[cost(track, s) for s in spots] for track in tracks], (-1, len(spots)))
        for row, column in np.argwhere(np.isfinite(matrix)):
            costs[tracks[row][-1], spots[column]] = matrix[row, column]
        choice = ls.best(ls.Problem.from_costs(matrix))
        for row in np.flatnonzero(choice >= 0):
            links.add((tracks[row][-1], spots[choice[row]]))
            tracks[row].append(spots[choice[row]])
        tracks += [[spot] for spot in np.delete(spots, choice[choice >= 0])]
    return costs, links


def test_the_sweep_agrees_with_a_slow_twin():
    spots = ls.simulate("blinking", frames=16, particles=9, density=0.03, seed=1)
    survey = survey_of(spots_by_channel(spots)[0], Options(max_gap=3), measure_rates)
    found = sweep(survey, 3.5)
    costs, links = slow_sweep(survey, 3.5)
    pairs = list(zip(found.source, found.arcs.column, strict=True))
    assert dict(zip(pairs, found.arcs.cost, strict=True)) == pytest.approx(costs)
    assert {pair for pair, chosen in zip(pairs, found.chosen, strict=True) if chosen} == links


def test_brightness_resolves_a_crossing():
    bright = path(range(50), (0, 0), seed=3)
    bright[["x", "y"]] -= bright.loc[25, ["x", "y"]]
    spots = pd.concat([bright, bright.assign(x=-bright["x"], y=-bright["y"], truth=1)])
    flicker = np.random.default_rng(0).lognormal(0, 0.05, 100)
    result = ls.track_local(spots.assign(brightness=np.repeat([1000, 200], 50) * flicker))
    assert same_tracks(result.tracks)
    assert result.tracks.query("frame == 26")["link_probability"].min() > 0.99


def test_spots_without_a_brightness_are_linked_all_the_same(dots):
    holed = dots.assign(brightness=dots["brightness"].where(dots.index % 3 > 0))
    assert ls.evaluate(ls.track_local(holed))["f1"] > 0.95


@pytest.mark.parametrize("gate_factor", [1e4, 1e300])
def test_a_wide_gate_gives_a_dense_matrix_and_the_same_links(dots, gate_factor):
    local, dense = (ls.track_local(dots, max_gap=0, gate_factor=g) for g in (3.5, gate_factor))
    per_frame = dots["frame"].value_counts(sort=False).to_numpy()
    assert len(dense.links) == per_frame[:-1] @ per_frame[1:] > 10 * len(local.links)
    assert len(chosen_pairs(local) ^ chosen_pairs(dense)) <= 2


def test_a_ranking_goes_further_in_a_local_problem_than_in_a_global_one(dots):
    def error(gate_factor):
        exact, ranked = (
            ls.track_local(dots, gate_factor=gate_factor, **options).links["probability"]
            for options in ({"estimator": "auto"}, {"estimator": "traditional", "k": 4})
        )
        return (exact - ranked).abs().sum()

    assert error(3.5) < error(100) / 2


def test_a_dark_track_does_not_spend_its_probability_twice():
    links = ls.track_local(ls.simulate("blinking", frames=40), estimator="auto").links
    assert links.groupby("source")["probability"].sum().max() < 1 + 1e-9


@pytest.mark.parametrize("k", [1, 3])
def test_batches_do_not_change_the_probabilities(dots, monkeypatch, k):
    whole = ls.track_local(dots, k=k).links
    monkeypatch.setattr(tracker, "_BATCH", 100)
    pd.testing.assert_frame_equal(ls.track_local(dots, k=k).links, whole)


def test_no_link_is_longer_than_the_search_range(dots):
    result = quietly(ls.track_local, dots, gate_factor=1e9, search_range=2.5)
    xy, links = dots[["x", "y"]].to_numpy(), result.links
    assert 2.4 < np.hypot(*(xy[links["target"]] - xy[links["source"]]).T).max() <= 2.5
    assert result.model.search_range == 2.5


def test_too_dense_a_matrix_is_refused_at_a_limit():
    spots = ls.simulate("sparse", frames=2, particles=2000)
    with pytest.raises(ls.InputError, match=r"limit.*gate_factor"):
        ls.track_local(spots, gate_factor=1e6)


@pytest.mark.parametrize("gate_factor", [0, -1, np.inf, np.nan, "wide"])
def test_a_bad_gate_factor_is_refused_by_name(gate_factor):
    with pytest.raises(ls.InputError, match="gate_factor"):
        ls.track_local(walkers(range(3)), gate_factor=gate_factor)
