from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinetics.walks import free_walks, table_of

import linksure as ls


def every_pair(table):
    rows = [
        (particle, b.frame - a.frame, (b.x - a.x) ** 2 + (b.y - a.y) ** 2)
        for particle, track in table.sort_values("frame").groupby("particle")
        for a, b in combinations(track.itertuples(), 2)
    ]
    return pd.DataFrame(rows, columns=["particle", "lag", "square"])


@given(st.integers(0, 1000), st.integers(4, 20), st.booleans())
def test_it_equals_the_mean_over_every_pair(seed, max_lag, per_track):
    table = table_of(free_walks(3, 12, seed=seed)).sample(frac=0.5, random_state=seed)
    keys = ["particle", "lag"] if per_track else ["lag"]
    expected = every_pair(table).query(f"lag <= {max_lag}").groupby(keys)["square"]
    found = ls.msd(table, max_lag=max_lag, per_track=per_track).set_index(keys).sort_index()
    assert found["pairs"].to_dict() == expected.size().to_dict()
    np.testing.assert_allclose(found["msd"], expected.mean())


def test_a_lag_that_was_never_seen_is_absent():
    table = pd.DataFrame({"particle": "a", "frame": [0, 2, 7], "x": [0, 1, 3], "y": 0})
    found = ls.msd(table, pixel_size=2, frame_interval=0.5)
    assert found.to_numpy().tolist() == [[2, 1, 4, 1], [5, 2.5, 16, 1], [7, 3.5, 36, 1]]
    assert found.attrs == {"length_unit": "um", "time_unit": "s"}


def test_drift_is_subtracted_on_request():
    position = free_walks(100, 50, noise=0)
    table = table_of(position + np.arange(50)[:, None] * [0.5, 0])
    assert ls.msd(table)["msd"][9] == pytest.approx(20 + 25, rel=0.1)
    assert ls.msd(table, subtract_drift=True)["msd"][9] == pytest.approx(20, rel=0.1)


def test_a_label_that_two_channels_share_names_two_tracks():
    table = table_of(free_walks(2, 3)).assign(channel=lambda t: t.particle, particle=0)
    assert ls.msd(table, max_lag=1, per_track=True)["channel"].tolist() == [0, 1]
