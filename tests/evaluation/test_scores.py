from itertools import permutations

import numpy as np
import pandas as pd
import pytest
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
    assert (scores["links"], scores["wrong"]) == (80, 1)
    assert scores["rmse"] == pytest.approx(0.5)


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
