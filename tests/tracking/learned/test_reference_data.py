"""The default tracker on the reference scenes and on real tables."""

import numpy as np
import pandas as pd
import pytest
from movies import chosen_pairs, quietly

import linksure as ls
from linksure.records.table import track_links

# The link F1 of the better of trackpy and laptrack, each tuned against the truth.
TUNED_PEER = {
    "sparse": 0.976,
    "crowded": 0.823,
    "blinking": 0.962,
    "mixed": 0.874,
    "palm": 0.930,
    "cluttered": 0.763,
    "directed": 0.879,
    "volume": 0.865,
}


@pytest.mark.parametrize("name", TUNED_PEER)
def test_it_beats_tuned_peers(shared_data, name):
    scene = pd.read_csv(shared_data / "scenes" / f"{name}.csv.gz")
    tracks = ls.track(scene.drop(columns="truth")).tracks
    scores = ls.evaluate(tracks.assign(truth=scene["truth"]))
    assert scores["f1"] > TUNED_PEER[name]
    assert scores["calibration_error"] <= 0.015


# The least link F1: tuned trackpy's less 0.005, or what knowing the motion's structure should give.
STRUCTURED = {
    "cases/ring": 0.995,
    "cases/crystal": 0.995,
    "cases/row": 0.995,
    "cases/turning_with_dirt": 0.958,
    "cases/slow_centre": 0.967,
    "cases/two_zones": 0.968,
    "cases/sheared_clutter": 0.919,
    "cases/pulsing": 0.99,
    "cases/vortices": 0.99,
    "cases/swimmers": 0.986,
    "cases/traps": 0.838,
    "outside/tables/andi_sub": 0.922,
    "outside/tables/andi_super": 0.942,
}


@pytest.mark.parametrize("name", STRUCTURED)
def test_motion_with_structure(shared_data, name):
    scores = ls.evaluate(ls.track(pd.read_csv(shared_data / f"{name}.csv.gz")))
    assert scores["f1"] >= STRUCTURED[name]
    assert scores["calibration_error"] <= 0.015


def test_cells(shared_data):
    cells = pd.read_csv(shared_data / "real" / "tables" / "c2c12_cells.csv")
    scores = ls.evaluate(ls.track(cells), "track")
    assert scores["f1"] > 0.978
    assert scores["calibration_error"] <= 0.01
    assert scores["sure_wrong"] <= 0.01 * scores["sure"]


def test_it_agrees_with_swift_on_receptors(shared_data):
    tables = shared_data / "real" / "tables"
    theirs = set(zip(*track_links(ls.read(tables / "swift_receptors.csv")), strict=True))
    ours = chosen_pairs(ls.track(tables / "thunderstorm_receptors.csv"))
    assert len(theirs) == 8913
    assert len(theirs & ours) >= 0.97 * len(theirs)


def test_links_between_the_layers_of_a_folded_movie_were_expected_to_be_wrong(shared_data):
    spots = ls.read(shared_data / "real" / "tables" / "quot_nucleus.csv")
    layer, frame = np.divmod(spots["frame"].to_numpy(), 500)
    links = quietly(ls.track, spots.assign(frame=frame)).links.query("chosen")
    crosses = layer[links["source"]] != layer[links["target"]]
    assert crosses.sum() <= (1 - links["probability"]).sum()
    assert crosses[links["probability"] >= 0.99].mean() <= 0.01


def test_molecules_in_a_nucleus_have_no_flow(shared_data):
    with pytest.warns(ls.LinksureWarning):
        result = ls.track(shared_data / "real" / "movies" / "nucleus.tif")
    assert result.model.flow_speed is None
