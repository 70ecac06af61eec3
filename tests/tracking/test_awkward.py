"""Inputs that have broken other trackers, against all three of ours."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from movies import assert_valid, chosen_pairs, path, quietly, same_tracks, table, walkers

import linksure as ls

TRACKERS = {
    "default": lambda: ls.track,
    "two-phase": lambda: partial(ls.track_two_phase, p_frame=0, p_gap=0),
    "local": lambda: ls.track_local,
}


@pytest.fixture(params=TRACKERS, scope="module")
def tracker(request):
    return TRACKERS[request.param]()


@pytest.fixture(scope="module")
def track(tracker):
    def checked(spots, **options):
        before = spots.copy()
        result = quietly(tracker, spots, **options)
        pd.testing.assert_frame_equal(spots, before)
        assert_valid(result, spots)
        return result

    return checked


@pytest.mark.parametrize("rows", [[], [(0, 1.0, 2.0)], [(5, 0.0, 0.0), (5, 1.0, 1.0)]])
def test_nothing_to_link(track, rows):
    result = track(table(rows))
    assert len(result.links) == 0
    assert result.tracks["particle"].is_unique
    assert str(result.model)


def test_an_even_choice_is_even_and_always_the_same(track):
    spots = table([(0, 0.0, 0.0), (0, 2.0, 0.0), (1, 1.0, 1.0)])
    first, second = track(spots), track(spots)
    one, other = first.links["probability"]
    assert one == pytest.approx(other)
    assert 0.3 < one <= 0.5
    assert len(chosen_pairs(first)) == 1
    assert chosen_pairs(first) == chosen_pairs(second)


def test_a_shifted_grid_is_all_doubt(track):
    grid = [(x, y) for x in range(10) for y in range(10)]
    result = track(table([(f, x + f / 2, y + f / 2) for f in (0, 1) for x, y in grid]))
    assert len(result.links) >= 100
    assert result.links["probability"].median() < 0.5


@pytest.mark.parametrize("count", [1, 4, 25])
@pytest.mark.parametrize("frames", [(0, 1, 2, 3, 6), (1000, 1001, 1003), (-7, -6, -5, -3)])
def test_tracks_pass_over_empty_frames(track, frames, count):
    assert same_tracks(track(walkers(frames, count)).tracks)


@pytest.mark.parametrize("count", [2, 25])
def test_empty_frames_count_as_time(track, count):
    spots = walkers((0, 1, 2, 3, 6), count)
    assert track(spots, max_gap=1).tracks["particle"].nunique() == 2 * count
    assert same_tracks(track(spots, max_gap=2).tracks)


def test_frames_far_apart(track):
    spots = pd.concat([walkers(range(10)), walkers(range(10**9, 10**9 + 10))], ignore_index=True)
    assert track(spots).tracks["particle"].nunique() == 18


@pytest.mark.parametrize(
    "frames", [range(0, 60, 2), [*range(25), *range(34, 60)]], ids=["alternate", "dark for nine"]
)
def test_a_blinker_among_blinkers_is_one_track(track, frames):
    others = ls.simulate("blinking", frames=60, particles=40, density=0.002)
    spots = pd.concat([others, path(frames, (-40, 70), truth=-1)], ignore_index=True)
    assert track(spots).tracks.query("truth == -1")["particle"].nunique() == 1


def test_mirror_paths_that_meet_are_a_coin_toss(track):
    upper = path(range(50), (0, 0), seed=3)
    upper[["x", "y"]] -= upper.loc[25, ["x", "y"]]
    spots = pd.concat([upper, upper.assign(y=-upper["y"], x=-upper["x"], truth=1)])
    tracks = track(spots.reset_index(drop=True)).tracks
    assert tracks.query("frame == 26")["link_probability"].tolist() == pytest.approx(
        [0.5, 0.5], abs=0.1
    )


def test_flow_along_x_in_a_long_field(track):
    rng = np.random.default_rng(0)
    starts = rng.random((40, 2)) * (1500, 60)
    flowing = [
        path(range(20), start, sd=0.2, velocity=(3, 0), seed=n, truth=n)
        for n, start in enumerate(starts)
    ]
    tracks = track(pd.concat(flowing, ignore_index=True)).tracks
    assert ls.evaluate(tracks)["f1"] > 0.97


def test_unsorted_rows_under_a_duplicate_index(track):
    spots = walkers(range(15))
    shuffled = spots.sample(frac=1, random_state=0).set_axis(["a", "b", "c"] * 45)
    assert same_tracks(track(shuffled).tracks)


def test_two_spots_at_one_place(track):
    spots = walkers(range(15))
    spots = pd.concat([spots, spots.query("truth == 4 and frame == 7")], ignore_index=True)
    tracks = track(spots).tracks
    assert tracks.query("truth == 4 and frame == 7")["link_probability"].max() < 0.7
    assert same_tracks(tracks.query("truth != 4"))


def test_a_nan_coordinate_is_kept_unlinked_and_counted(tracker, track):
    spots = walkers(range(15))
    spots.loc[[5, 40], "x"] = np.nan, np.inf
    with pytest.warns(ls.LinksureWarning, match="2 rows have a missing"):
        tracker(spots)
    links = track(spots).links
    assert not links[["source", "target"]].isin([5, 40]).any(axis=None)


@pytest.mark.parametrize("frame", [0.5, np.nan, np.inf])
def test_a_frame_that_is_no_whole_number_is_refused(tracker, frame):
    with pytest.raises(ls.InputError, match=r"'frame'.*row 2"):
        tracker(table([(0, 0.0, 0.0), (frame, 0.1, 0.0), (1, 0.2, 0.0)]))


@pytest.mark.parametrize("unit", [1e-7, 160.0])
def test_any_unit_of_length(track, unit):
    spots = ls.simulate("sparse", frames=15, particles=40)
    scaled = spots.assign(x=spots["x"] * unit + 1000 * unit, y=spots["y"] * unit)
    assert chosen_pairs(track(scaled)) == chosen_pairs(track(spots))


@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize("frames", [range(300), (0, 1, 2, 3, 6)])
def test_motionless_spots(track, frames, count):
    tracks = track(walkers(frames, count, sd=0)).tracks
    assert same_tracks(tracks)
    assert tracks["link_probability"].min() > 0.9


def test_spots_on_whole_pixels(track):
    assert same_tracks(track(walkers(range(30), sd=0.6).round()).tracks)


def test_spots_on_a_line(track):
    spots = walkers(range(20), 4).assign(x=lambda t: t["x"] + 200 * t["truth"], y=3.0)
    assert same_tracks(track(spots).tracks)


def test_channels_are_never_linked(track):
    spots = walkers(range(20)).assign(channel=lambda t: np.where(t["frame"] < 10, "red", "blue"))
    result = track(spots)
    assert (result.tracks.groupby("particle")["channel"].nunique() == 1).all()
    assert result.tracks["particle"].nunique() == 18


def test_many_two_point_tracks(track):
    rng = np.random.default_rng(0)
    count = 100_000
    start = rng.random((count, 2)) * 2000
    frame = np.repeat(np.arange(count) // 1000, 2) + np.tile([0, 1], count)
    x, y = (np.repeat(start, 2, axis=0) + rng.normal(0, 0.7, (2 * count, 2))).T
    spots = pd.DataFrame({"frame": frame, "x": x, "y": y, "truth": np.arange(2 * count) // 2})
    try:
        result = track(spots)
    except ls.InputError as refusal:
        assert "limit" in str(refusal)
    else:
        assert len(result.links) < 50 * len(spots)
        assert len(chosen_pairs(result)) > 0.9 * count


def test_a_huge_search_range_is_harmless(track):
    spots = ls.simulate("sparse", frames=10)
    assert ls.evaluate(track(spots, search_range=1e12))["f1"] > 0.9


def test_a_heap_of_identical_spots_is_refused_at_a_limit(tracker):
    with pytest.raises(ls.InputError, match="limit"):
        tracker(table([(frame, 1.0, 1.0) for frame in range(3) for _ in range(8000)]))


@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.integers(-3, 3), st.floats(-5, 5, width=16)), max_size=25
    )
)
def test_any_small_table_gives_a_valid_result(track, rows):
    track(table(rows))
