import pytest
from movies import assert_valid, chosen_pairs

import linksure as ls


@pytest.fixture(scope="module")
def spots():
    return ls.simulate("sparse", frames=15).set_index("truth", drop=False).rename_axis(None)


@pytest.fixture(scope="module")
def result(spots):
    return ls.track(spots)


def test_doubtful_links_are_cut_and_nothing_else(spots, result):
    before = chosen_pairs(result)
    pruned = result.prune(0.99)
    assert_valid(pruned, spots)
    sure = result.links.query("probability >= 0.99")
    assert chosen_pairs(pruned) == set(zip(sure["source"], sure["target"], strict=True)) < before
    assert chosen_pairs(result) == before


def test_whole_tracks_are_dropped(spots, result):
    tracks = result.tracks
    kept = ~(tracks.groupby("particle")["link_probability"].transform("min") < 0.95)
    assert 0 < kept.sum() < len(tracks)
    assert_valid(result.prune(0.95, whole_tracks=True), spots[kept.to_numpy()])


def test_a_bad_threshold_is_refused(result):
    with pytest.raises(ls.InputError, match="threshold"):
        result.prune(99)


def test_old_labels_stay_under_another_name(result):
    again = ls.track(result.tracks).tracks
    assert again["original_particle"].equals(result.tracks["particle"])
    assert again["link_probability"].equals(again["original_link_probability"])
