"""The two-phase tracker. test_awkward.py has the inputs that all trackers must bear."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from movies import assert_valid, chosen_pairs, path, quietly, table, walkers
from scipy.integrate import quad

import linksure as ls
from linksure.tracking.classic.arcs import Arcs, probabilities
from linksure.tracking.classic.options import Options
from linksure.tracking.two_phase.segments import STEP_LAWS, Segments, sum_along

pytestmark = pytest.mark.usefixtures("rates_measured_once")

unpruned = partial(ls.track_two_phase, p_frame=0, p_gap=0)
DOUBTFUL = "Share of stitches under p_gap"


@pytest.fixture(scope="module")
def blinking():
    return ls.simulate("blinking", frames=60, seed=4)


def test_the_reference_scene(shared_data):
    spots = pd.read_csv(shared_data / "scenes" / "blinking.csv.gz")
    every, sure = ls.evaluate(unpruned(spots)), ls.evaluate(ls.track_two_phase(spots))
    assert every["f1"] > 0.962 - 0.01  # of tuned laptrack
    assert 1 - sure["precision"] < (1 - every["precision"]) / 2


@pytest.mark.parametrize("cost", STEP_LAWS)
def test_thresholds_trade_links_for_certainty(blinking, cost):
    result = ls.track_two_phase(blinking, cost=cost)
    every, sure = ls.evaluate(unpruned(blinking, cost=cost)), ls.evaluate(result)
    assert_valid(result, blinking)
    assert result.tracks["link_probability"].min() >= 0.99
    assert every["f1"] > 0.94 and every["calibration_error"] < 0.02
    assert sure["precision"] > 0.99 and sure["recall"] > 0.7


@pytest.mark.parametrize(
    ("scene", "f1"), [("mixed", 0.86), ("cluttered", 0.72), ("volume", 0.82), ("drifting", 0.94)]
)
def test_other_scenes_need_no_option(scene, f1):
    assert ls.evaluate(quietly(unpruned, ls.simulate(scene, frames=25)))["f1"] > f1


def test_the_figures_count_what_was_done(blinking):
    whole, revoked = (unpruned(blinking, p_frame=p, p_gap=1) for p in (0, 0.99))
    figures = revoked.model.figures
    segments = revoked.tracks.groupby("particle")["frame"]
    assert figures["Segments before revoking"] == whole.tracks["particle"].nunique()
    assert figures["Segments after revoking"] == len(segments) > whole.tracks["particle"].nunique()
    assert figures["Gap-closing rows"] == (segments.max() < 59).sum()
    assert figures["Gap-closing columns"] == (segments.min() > 0).sum()

    every, sure = (chosen_pairs(unpruned(blinking, p_frame=0.99, p_gap=p)) for p in (0, 0.99))
    stitches = len(every) - len(chosen_pairs(revoked))
    figures = ls.track_two_phase(blinking).model.figures
    assert figures["Stitches in the best solution"] == stitches
    assert figures[DOUBTFUL] == pytest.approx(len(every - sure) / stitches)


def test_the_correspondence_method_needs_no_more_than_one_hypothesis(blinking):
    def doubtful(estimator, k):
        return unpruned(blinking, p_gap=0.99, estimator=estimator, k=k).model.figures[DOUBTFUL]

    share = doubtful("correspondence", 1)
    assert share > 0.2
    assert doubtful("correspondence", 100) == pytest.approx(share, abs=0.01)
    assert doubtful("auto", 1) == pytest.approx(share, abs=0.1)
    assert doubtful("traditional", 1) == 0
    assert 0 < doubtful("traditional", 100) < share / 4


@pytest.mark.parametrize("cost", STEP_LAWS)
@pytest.mark.parametrize("unit", [1e-9, 1.0, 160.0])
@pytest.mark.parametrize("step", [(0.1, 0.1), (0.1, 0.0)])
def test_an_isolated_short_step_is_sure_in_any_unit(cost, unit, step):
    spots = table([(0, 0.0, 0.0), (1, step[0] * unit, step[1] * unit)])
    assert chosen_pairs(quietly(ls.track_two_phase, spots, cost=cost)) == {(0, 1)}


def test_a_revoked_link_is_still_listed():
    result = quietly(ls.track_two_phase, table([(0, 0.0, 0.0), (0, 2.0, 0.0), (1, 1.0, 1.0)]))
    assert not result.links["chosen"].any()
    assert result.links["probability"].tolist() == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_slow_particle_gets_a_tighter_radius_than_a_fast_one():
    slow = walkers(range(40), sd=0.3)
    fast = walkers(range(40), sd=2.0).assign(x=lambda t: t["x"] + 300, truth=lambda t: t.truth + 9)
    spots = pd.concat([slow, fast], ignore_index=True)
    decoys = spots.query("frame == 20 and truth in (0, 9)").assign(x=lambda t: t["x"] + 3, truth=-1)
    spots = pd.concat([spots, decoys], ignore_index=True)
    links = unpruned(spots).links
    beside_slow, beside_fast = (
        links.loc[links["target"] == row, "probability"].sum() for row in spots.index[-2:]
    )
    assert beside_slow < 0.001 < 0.01 < beside_fast


def test_the_window_counts_missed_frames():
    dark = path([*range(20), *range(170, 190)], (-100, -100), sd=0.3, truth=-1)
    spots = pd.concat([walkers(range(190), 4, sd=0.3), dark], ignore_index=True)
    for max_gap, tracks in [(149, 6), (150, 5), (199, 5), (10**15, 5)]:
        assert unpruned(spots, max_gap=max_gap).tracks["particle"].nunique() == tracks


def test_no_link_is_longer_than_the_search_range(blinking):
    links = quietly(unpruned, blinking, search_range=2.5).links
    xy = blinking[["x", "y"]].to_numpy()
    assert 2.4 < np.hypot(*(xy[links["target"]] - xy[links["source"]]).T).max() <= 2.5


def test_tracks_of_two_spots_in_a_long_and_empty_movie():
    rng = np.random.default_rng(0)
    x, y = (rng.random((5000, 2)).repeat(2, axis=0) * 200 + rng.normal(0, 0.3, (10_000, 2))).T
    pair = np.arange(10_000) // 2
    spots = pd.DataFrame({"frame": np.arange(10_000) + 4 * pair, "x": x, "y": y, "truth": pair})
    for tracker in (unpruned, ls.track_local):
        assert ls.evaluate(tracker(spots))["f1"] > 0.99


def test_a_saved_result_keeps_its_figures(blinking, tmp_path):
    result = ls.track_two_phase(blinking, k=np.int64(2))
    result.save(tmp_path / "out")
    assert ls.load(tmp_path / "out").model == result.model
    assert result.model.tracker == "two-phase"
    assert result.model.classes[0].step_sd[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"p_frame": 99},
        {"p_gap": -0.1},
        {"max_gap": -1},
        {"search_range": 0},
        {"estimator": "best"},
        {"k": 0},
        {"k": 2, "estimator": "auto"},
        {"cost": "distance"},
        {"merge_split": "no"},
    ],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(ls.InputError, match=rf"\b{next(iter(options))}\b"):
        ls.track_two_phase(walkers(range(3)), **options)


@pytest.mark.parametrize("law", STEP_LAWS.values())
@pytest.mark.parametrize(("axes", "surface"), [(1, 2), (2, 2 * np.pi), (3, 4 * np.pi)])
def test_a_step_law_is_a_density_of_the_given_variance(law, axes, surface):
    def moment(power):
        def shell(r):
            return surface * r ** (axes - 1 + power) * np.exp(law(r**2, 0.7, axes))

        return quad(shell, 0, np.inf)[0]

    assert (moment(0), moment(2) / axes) == pytest.approx((1, 0.7))


def test_sums_along_segments():
    segments = Segments.of(5, np.array([0, 2, 3]), np.array([2, 3, 4]))
    total, count = sum_along(np.array([1, 10, np.nan, 100, 1000]), segments.after, 3)
    assert total.tolist() == [101, 10, 1100, 1100, 1000]
    assert count.tolist() == [2, 1, 2, 2, 1]


@pytest.mark.parametrize("estimator", ["correspondence", "traditional"])
@pytest.mark.parametrize("k", [1, 3])
def test_stacked_problems_are_judged_as_if_apart(estimator, k):
    blocks = [[[11, 4], [3, 10]], [[5]], [[2, 7], [6, 1e-30]]]
    row, column = np.array([0, 0, 1, 1, 2, 3, 3, 4, 4]), np.array([0, 1, 0, 1, 2, 3, 4, 3, 4])
    label = np.repeat([0, 1, 2], [4, 1, 4])
    arcs = Arcs(row, column, -np.log(np.concatenate([np.ravel(block) for block in blocks])))
    stacked = probabilities(arcs, Options(estimator=estimator, k=k), lambda _: label)
    apart = [ls.marginals(ls.Problem.from_likelihoods(b), method=estimator, k=k) for b in blocks]
    assert stacked == pytest.approx(np.concatenate([m.matrix.toarray().ravel() for m in apart]))
