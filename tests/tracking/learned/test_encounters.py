"""Spots that are two particles, from a table alone."""

import numpy as np
import pytest
import situations as made
from made_up.encounters import merged_table
from movies import quietly

import linksure as ls
from linksure.records.table import are_links, track_links
from linksure.tracking.learned.model.encounters import _covered


@pytest.mark.parametrize("columns", [[], ["brightness", "xy_error"]], ids=["positions", "fitted"])
def test_links_through_an_encounter_are_not_called_sure(columns):
    table = merged_table(seed=4)
    with pytest.warns(ls.LinksureWarning, match="spots are two particles"):
        result = ls.track(table[["frame", "x", "y", *columns]])
    assert result.model.merged_share == pytest.approx(table["pair"].mean(), rel=0.4)
    scores = ls.evaluate(result.tracks.assign(truth=table["truth"]))
    assert scores["sure_wrong"] <= 0.005 * scores["sure"]
    assert scores["wrong"] < 1.5 * scores["expected_wrong"]
    for end in ("source", "target"):
        assert result.links.groupby(end)["probability"].sum().max() < 1 + 1e-9

    source, target = track_links(table, "truth")
    hidden = table["frame"].to_numpy()[target] - table["frame"].to_numpy()[source] == 2
    went_on = np.isin(source[hidden], track_links(result.tracks)[0])
    assert went_on.mean() > 0.8


def test_brightness_puts_the_doubt_on_the_merged_spots():
    table = merged_table(seed=4)
    result = quietly(ls.track, table.drop(columns=["truth", "pair"]))
    into = result.tracks["link_probability"]
    assert into[table["pair"]].median() < 0.8
    assert into[~table["pair"]].median() > 0.99


def test_solid_things_keep_apart_without_merging():
    crystal = made.filmed(made.lattice(10), 15, noise=0.8).assign(xy_error=0.8)
    result = ls.track(crystal)
    assert result.model.merged_share is None
    links = result.links.query("probability >= 0.99")
    ends = links["source"].to_numpy(), links["target"].to_numpy()
    assert are_links(*ends, track_links(crystal, "truth"), len(crystal)).sum() > 0.99 * 1400


def test_the_nearest_spots_are_found_by_bisection():
    rng = np.random.default_rng(0)
    frame, position = np.repeat(np.arange(4), 30), rng.random((120, 2)) * 10
    position[:, 0] = np.sort(position[:, 0].reshape(4, 30)).ravel()
    source, target = np.arange(30, dtype=np.int32), rng.permutation(30).astype(np.int32) + 90
    variance, covered = np.array([0.1, 2.0]), np.empty((30, 2))
    _covered(
        np.arange(5) * 30, frame, position, source, target, variance, np.array([0.5, 0.02]), covered
    )
    expected, spread = 1, 0.52 + variance * 2 / 3
    for t in (1, 2):
        at = position[source] + (position[target] - position[source]) * t / 3
        squared = ((at[:, None] - position[frame == t]) ** 2).sum(axis=2).min(axis=1)
        expected = expected * 0.5 / spread * np.exp(-squared[:, None] / (2 * spread))
    assert covered == pytest.approx(expected)
