from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from movies import walkers

import linksure as ls

TOLERANCE = 5.0


def test_link_scores_by_hand():
    tracks = pd.DataFrame(
        {
            "frame": [0, 1, 3, 0, 1, 2],
            "x": [0, 0, 0, 50, 50, 50],
            "y": 0,
            "truth": [0, 0, 0, 1, 1, 1],
            "particle": [0, 0, 1, 1, 1, 2],
            "link_probability": [np.nan, 0.995, 0.35, np.nan, 0.9, np.nan],
        }
    )
    scores = ls.evaluate(tracks)
    assert (scores["links"], scores["wrong"], scores["sure"], scores["sure_wrong"]) == (3, 1, 1, 0)
    assert scores["f1"] == pytest.approx(2 * 2 / (3 + 4))
    assert scores["calibration_error"] == pytest.approx((0.105 + 0.35) / 3)
    assert "calibration_error" not in ls.evaluate(tracks.drop(columns="link_probability"))


def test_a_separate_truth_is_paired_by_position():
    truth = walkers(range(10))
    found = truth.rename(columns={"truth": "particle"}).assign(x=truth["x"] + 0.5)
    scores = ls.evaluate(found.drop(index=[4]).sample(frac=1, random_state=0), truth)
    assert (scores["links"], scores["wrong"], scores["f1"]) == (80, 0, 1)
    assert scores["rmse"] == pytest.approx(0.5)


def test_a_link_that_skips_a_detection_of_its_particle_is_wrong():
    truth = as_table([{0: 0, 1: 0, 2: 0}])
    assert ls.evaluate(as_table([{0: 0, 2: 0}, {1: 0}]), truth)["wrong"] == 1


def test_whole_f1_by_hand():
    sharp, missed, blurred = ({0: x, 1: x, 2: x} for x in (20, 40, 60))
    truth = as_table([sharp, missed, blurred, {0: 0, 1: 0}, {0: 100, 1: 100}])
    truth["depth"] = np.where(truth["x"] == 60, -0.5, 0.1)
    found = as_table([sharp, {0: 40, 2: 40}, blurred, {0: 80, 1: 80}, {0: 3, 1: 3}])
    assert ls.evaluate(found, truth, tolerance=2)["whole_f1"] == pytest.approx(2 * 2 / (2 + 1 + 4))
    everything = ls.evaluate(found, truth, tolerance=2, focus=1)
    assert everything["whole_f1"] == pytest.approx(2 * 4 / (4 + 1 + 6))
    assert ls.evaluate(found[:0], truth)["whole_f1"] == 0
    assert ls.evaluate(found, truth[:0])["whole_f1"] == 0


def test_a_spot_in_focus_is_paired_before_a_nearer_one_that_is_not():
    truth = as_table([{0: 10, 1: 11}, {1: 10}]).assign(depth=[0, 0, 0.9])
    assert ls.evaluate(as_table([{0: 10, 1: 10}]), truth)["wrong"] == 0


def test_the_border_is_the_movies(tmp_path):
    tifffile.imwrite(tmp_path / "movie.tif", np.zeros((2, 10, 200), np.uint8))
    truth = as_table([{0: x, 1: x} for x in (20, 50, 80)])
    found = truth[truth["x"] == 50].copy()
    assert ls.evaluate(found, truth, tolerance=2)["whole_f1"] == 1
    found.attrs["movie"] = {"path": str(tmp_path / "movie.tif"), "channel": None, "invert": False}
    assert ls.evaluate(found, truth, tolerance=2)["whole_f1"] == 0.5


def slow_alpha(found, true):
    """Try every pairing, with each track a mapping from frame to x."""

    def distance(one, other):
        span = range(min(other), max(other) + 1) if other else ()
        return sum(
            min(abs(one[f] - other[f]), TOLERANCE) if f in one and f in other else TOLERANCE
            for f in {*one, *span}
        )

    pairings = permutations([*found, *[{}] * len(true)], len(true))
    least = min(sum(map(distance, true, pairing)) for pairing in pairings)
    return 1 - least / (TOLERANCE * sum(map(len, true)))


def as_table(tracks):
    rows = [(f, x, 0.0, n) for n, track in enumerate(tracks) for f, x in track.items()]
    return pd.DataFrame(rows, columns=["frame", "x", "y", "particle"])


TRACK = st.dictionaries(st.integers(0, 5), st.floats(0, 12), min_size=1)


@given(st.lists(TRACK, max_size=3), st.lists(TRACK, min_size=1, max_size=3))
def test_alpha_equals_the_best_of_all_pairings(found, true):
    scores = ls.evaluate(as_table(found), as_table(true))
    assert scores["alpha"] == pytest.approx(slow_alpha(found, true))
    assert 0 <= scores["beta"] <= scores["alpha"] + 1e-12


def test_challenge_measures_by_hand():
    true = [{0: 0, 1: 0, 2: 0, 3: 0}, {0: 100, 1: 100}]
    found = [{0: 3, 1: 0, 3: 9}, {0: 50, 2: 50}]
    scores = ls.evaluate(as_table(found), as_table(true))
    assert scores["alpha"] == pytest.approx(7 / 30)
    assert scores["beta"] == pytest.approx(7 / (30 + 15))
    assert scores["jsc"] == pytest.approx(2 / (2 + 4 + 3))
    assert scores["jsc_theta"] == pytest.approx(1 / 3)
    assert scores["rmse"] == pytest.approx(np.sqrt(9 / 2))
