"""A table in memory may use any column names that a file may."""

import pandas as pd
import pytest

import linksure as ls

TRACKMATE = {"frame": "FRAME", "x": "POSITION_X", "y": "POSITION_Y", "particle": "TRACK_ID"}
NAMES = {
    "TrackMate": TRACKMATE,
    "units": {"x": "x [nm]", "y": "y [nm]", "particle": "Trajectory"},
    "capitals": {"frame": "Frame", "x": "X", "y": "Y", "particle": "Particle"},
    "labels alone": {"particle": "track_id"},
}
VERBS = {
    "track": lambda t: ls.track(t).links,
    "assess": lambda t: ls.assess(t).links,
    "track_local": lambda t: ls.track_local(t).links,
    "track_two_phase": lambda t: ls.track_two_phase(t).links,
    "fit_diffusion": lambda t: ls.fit_diffusion(t, states=1).populations,
    "fit_tracks": lambda t: ls.fit_tracks(t, model="free", min_points=5),
    "map_diffusion": lambda t: pd.DataFrame(ls.map_diffusion(t).grid(points=5)[2]),
    "msd": lambda t: ls.msd(t, max_lag=2),
    "evaluate": lambda t: pd.DataFrame([ls.evaluate(t, t)]),
}


@pytest.fixture(scope="module")
def tracks():
    table = ls.simulate("sparse", frames=12, particles=25).rename(columns={"truth": "particle"})
    table.attrs = {}
    return table.set_axis(["a", "b"] * (len(table) // 2) + ["c"] * (len(table) % 2))


@pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)
def test_every_verb_takes_another_programs_names(verb, tracks):
    pd.testing.assert_frame_equal(verb(tracks.rename(columns=TRACKMATE)), verb(tracks))


@pytest.mark.parametrize("names", NAMES.values(), ids=NAMES)
def test_a_table_is_read_as_its_file_is_and_stays_unchanged(names, tracks, tmp_path):
    theirs = tracks.rename(columns=names)
    before = theirs.copy()
    theirs.to_parquet(tmp_path / "theirs.parquet", index=False)
    read, expected = ls.read(theirs), ls.read(tmp_path / "theirs.parquet")
    pd.testing.assert_frame_equal(read, expected.set_axis(theirs.index))
    assert read.attrs == {key: v for key, v in expected.attrs.items() if key != "source"}
    pd.testing.assert_frame_equal(ls.msd(theirs), ls.msd(tmp_path / "theirs.parquet"))
    pd.testing.assert_frame_equal(theirs, before)
    assert theirs.attrs == {}


def test_a_table_with_our_own_names_is_taken_as_it_stands(tracks):
    table = tracks.drop(columns="particle").assign(ch=[0, 1, 2] * 4 + [0] * (len(tracks) - 12))
    assert list(ls.track(table).tracks) == [*table, "particle", "link_probability"]


def test_unknown_names_are_refused_until_they_are_given(tracks):
    theirs = tracks.rename(columns={"x": "east", "y": 7})
    with pytest.raises(ls.InputError, match=r"The table: there is no column 'x'.*east"):
        ls.track(theirs)
    assert ls.read(theirs, columns={"x": "east", "y": "7"})["y"].equals(tracks["y"])
