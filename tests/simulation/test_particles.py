import numpy as np
import pytest

import linksure as ls
from linksure.records.table import track_links
from linksure.simulation.scenes import SCENES


def steps(name, lag=1):
    table = ls.simulate(name, density=1e-5)
    by_track = table.sort_values("frame").groupby("truth")[["frame", "x"]].diff(lag)
    return by_track.loc[by_track["frame"] == lag, "x"]


@pytest.mark.parametrize("name", SCENES)
def test_each_scene_is_seeded_and_has_a_valid_truth(name):
    table = ls.simulate(name, frames=12, seed=3)
    assert table.equals(ls.simulate(name, frames=12, seed=3))
    assert not table.equals(ls.simulate(name, frames=12, seed=4))
    assert len(track_links(table, "truth")[0]) > 0.3 * len(table)


@pytest.mark.parametrize(
    ("name", "lag", "variance"),
    [("sparse", 1, 1), ("sparse", 8, 8), ("fractional", 8, 8**0.6)],
)
def test_steps_spread_as_they_should(name, lag, variance):
    assert steps(name, lag).var() == pytest.approx(variance + 2 * 0.15**2, rel=0.1)


def test_confined_particles_stop_spreading():
    assert steps("confined", 20).var() < 1.1 * steps("confined", 10).var() < 5


def test_heavy_tails_and_clutter():
    assert steps("heavy-tailed").kurtosis() > 2 > 0.2 > np.abs(steps("sparse").kurtosis())
    lengths = ls.simulate("cluttered")["truth"].value_counts()
    assert (lengths == 1).sum() / lengths.sum() == pytest.approx(0.41, abs=0.02)


def test_an_unknown_scene_is_refused_with_the_known_ones():
    with pytest.raises(ls.InputError, match="sparse, crowded"):
        ls.simulate("foggy")
