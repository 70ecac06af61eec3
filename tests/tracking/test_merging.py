"""Merges and splits in the two-phase tracker, and the scene that has them."""

import numpy as np
import pandas as pd
import pytest
from made_up.merging import MergingScene, simulate_merging
from movies import assert_valid

import linksure as ls

pytestmark = pytest.mark.usefixtures("rates_measured_once")


@pytest.fixture(scope="module")
def scene():
    return simulate_merging(MergingScene(), seed=3)


@pytest.fixture(scope="module")
def result(scene):
    return ls.track_two_phase(scene.table, merge_split=True)


def test_the_scene_conserves_light_at_every_fork():
    table, forks = simulate_merging(MergingScene(flicker=0))
    light = table["brightness"].to_numpy()
    assert (table["frame"].to_numpy()[forks["target"]] - table["frame"][forks["source"]] == 1).all()
    for kind, joint, part in [("merge", "target", "source"), ("split", "source", "target")]:
        own = forks[forks["kind"] == kind]
        parts = pd.Series(light[own[part]]).groupby(own[joint].to_numpy())
        assert len(parts) > 20 and (parts.size() == 2).all()
        np.testing.assert_allclose(parts.sum(), light[parts.sum().index])


@pytest.mark.parametrize("kind", ["merge", "split"])
def test_precision_and_recall(scene, result, kind):
    found, true = (pairs[pairs["kind"] == kind] for pairs in (result.events, scene.forks))
    right = len(found.merge(true))
    assert right / len(found) > 0.9
    assert right / (len(true) / 2) > 0.7
    assert result.model.figures[f"{kind.title()}s"] == len(found)


def test_an_event_joins_the_tip_of_one_track_to_the_middle_of_another(scene, result):
    assert_valid(result, scene.table)
    events, links = result.events, result.links[result.links["chosen"]]
    is_merge = events["kind"] == "merge"
    assert (events["target"].isin(links["target"]) == is_merge).all()
    assert (events["source"].isin(links["source"]) != is_merge).all()
    assert events["probability"].between(0.99, 1).all()


def test_events_name_rows_of_the_table_as_given(scene, result):
    shuffled = scene.table.sample(frac=1, random_state=0)
    events = ls.track_two_phase(shuffled, merge_split=True).events
    for side in ("source", "target"):
        assert shuffled.index[events[side]].tolist() == result.events[side].tolist()


def test_none_is_found_where_none_happens():
    spots = ls.simulate("quantum-dots", frames=60)
    assert len(ls.track_two_phase(spots, merge_split=True, p_gap=0.5).events) <= 2


def test_none_is_sought_unless_asked_for(scene):
    assert ls.track_two_phase(scene.table).events.empty


def test_brightness_is_evidence(scene, result):
    with pytest.warns(ls.LinksureWarning, match="no column 'brightness'"):
        blind = ls.track_two_phase(scene.table.drop(columns="brightness"), merge_split=True)
    assert len(blind.events) < 0.8 * len(result.events)


def test_events_are_saved(result, tmp_path):
    result.save(tmp_path / "out")
    pd.testing.assert_frame_equal(ls.load(tmp_path / "out").events, result.events)
