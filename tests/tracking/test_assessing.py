import numpy as np
import pandas as pd
import pytest
from movies import chosen_pairs, walkers

import linksure as ls
from linksure.records.table import track_links


@pytest.mark.filterwarnings("ignore:::trackpy")
def test_trackpys_tracks_are_kept_and_their_probabilities_are_true():
    trackpy = pytest.importorskip("trackpy")
    trackpy.quiet()
    spots = ls.simulate("mixed", frames=25)
    theirs = trackpy.link(spots, 5, memory=1, adaptive_stop=0.5, adaptive_step=0.9)
    result = ls.assess(theirs)
    pd.testing.assert_frame_equal(result.tracks[theirs.columns], theirs)
    assert chosen_pairs(result) == set(zip(*track_links(theirs), strict=True))
    scores = ls.evaluate(result)
    assert scores["wrong"] > 0.05 * scores["links"]
    assert scores["calibration_error"] < 0.03


def test_a_wrong_link_is_given_its_likelier_alternative():
    spots = walkers(range(20))
    swapped = spots["truth"].where(spots["frame"] < 10, spots["truth"].replace({0: 1, 1: 0}))
    tracks = ls.assess(spots.assign(particle=swapped)).tracks
    doubtful = tracks[tracks["link_probability"] < 0.99]
    assert doubtful.index.tolist() == [10, 30]
    assert doubtful["link_probability"].tolist() == [0, 0]
    assert doubtful["alternative"].tolist() == [9, 29]
    assert (doubtful["alternative_probability"] > 0.99).all()
    assert tracks["alternative"].count() == 2


def test_the_alternative_may_be_that_the_track_starts_here():
    spots = walkers(range(20)).query("truth > 1 or (frame < 10) == (truth == 0)")
    tracks = ls.assess(spots.assign(particle=spots["truth"].clip(1))).tracks
    assert tracks["alternative"].dropna().tolist() == [-1]


@pytest.mark.parametrize("label", [-1, np.nan])
def test_spots_in_no_track_stay_so(label):
    spots = walkers(range(20))
    result = ls.assess(spots.assign(particle=spots["truth"].where(spots["truth"] > 1, label)))
    assert result.tracks["link_probability"].isna().sum() == 2 * 20 + 7


def test_tracks_that_cannot_be_assessed_are_refused():
    spots = walkers(range(5))
    with pytest.raises(ls.InputError, match="no tracks to assess"):
        ls.assess(spots)
    with pytest.raises(ls.InputError, match=r"track 7 .* two spots in frame 0"):
        ls.assess(spots.assign(particle=7))


def test_alternatives_still_name_the_same_rows_once_tracks_are_dropped():
    spots = ls.simulate("crowded", frames=4).rename(columns={"truth": "particle"})
    result = ls.assess(spots)
    pruned = result.prune(0.5, whole_tracks=True).tracks
    named = pruned[pruned["alternative"].fillna(-1) >= 0]
    assert len(named) > 0 and len(pruned) < len(spots)
    before = result.tracks.loc[named.index, "alternative"]
    assert pruned.index[named["alternative"].to_numpy(int)].tolist() == before.tolist()
