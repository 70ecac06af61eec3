"""The roles of columns, and units."""

import numpy as np
import pytest

import linksure as ls
from linksure.records.table import axes, track_links


def units(table):
    return {key: value for key, value in table.attrs.items() if key != "source"}


def test_the_files_columns_stay_and_the_canonical_ones_join_them(read_text):
    table = read_text("id,Frame,x [um],y [nm],uncertainty [nm],id,track.id\n1,1,2,3000,20,9,\n")
    assert table.iloc[0].fillna(0).to_dict() == {
        "id": 1,
        "frame": 1,
        "x [um]": 2,
        "y [nm]": 3000,
        "uncertainty [nm]": 20,
        "id.1": 9,
        "track.id": 0,
        "x": 2,
        "y": 3,
        "xy_error": 0.02,
        "particle": -1,
    }
    assert units(table) == {"length_unit": "um", "pixel_size": 1}


def test_no_unit_is_guessed(read_text):
    assert units(read_text("frame,x,y\n0,1,2\n")) == {}
    table = read_text("frame,x [px],y [px],uncertainty [nm]\n0,1,2,20\n")
    assert units(table) == {"length_unit": "px"}
    assert "xy_error" not in table


def test_two_units_that_agree_are_no_ambiguity(read_text):
    rows = "0,1,160,1,160\n1,2.5,400,2,320\n2,7,1120,3,480\n"
    both = read_text("Frame,X (pix),X (nm),Y (pix),Y (nm)\n" + rows)
    assert both["x"].tolist() == [160, 400, 1120]
    own = read_text("frame,x,x_nm,y,y_nm\n" + rows)
    assert own["x"].tolist() == [1, 2.5, 7]
    assert units(own) == {"pixel_size": 0.16}


def test_z_in_a_unit_of_its_own(read_text):
    table = read_text("frame,x [px],y [px],z [nm],uncertainty_z [um]\n0,1,2,30,0.05\n1,1,2,40,1\n")
    assert (table["z"].tolist(), table["z_error"][0]) == ([30, 40], 50)
    assert units(table) == {"length_unit": "px", "z_size": 0.001}
    assert axes(table) == ("x", "y", "z")


def test_imagej_results(read_text):
    table = read_text(" ,Area,X,Y,XM,YM,IntDen,Ch,Slice\n1,9,1.5,2.5,1.6,2.6,70,2,3\n")
    assert table[["frame", "x", "y", "brightness", "channel"]].iloc[0].tolist() == [
        3,
        1.5,
        2.5,
        70,
        2,
    ]


def test_nstorm_gives_its_drift_corrected_positions(read_text):
    table = read_text("Channel Name\tX\tY\tXc\tYc\tFrame\n647\t10\t20\t11\t21\t1\n")
    assert table[["X", "x", "y", "channel"]].iloc[0].tolist() == [10, 11, 21, 647]
    assert table.attrs["length_unit"] == "nm"


def test_columns_settle_what_is_not_recognised(read_text):
    table = read_text(
        "n,east [nm],north,x\n0,1,2,9\n", columns={"frame": "N", "x": "east [nm]", "y": "3"}
    )
    assert table[["frame", "x", "y", "original_x"]].iloc[0].tolist() == [0, 1, 2, 9]
    assert table.attrs["length_unit"] == "nm"
    swapped = read_text("frame,x,y\n0,1,2\n", columns={"x": "y", "y": "x"})
    assert swapped[["x", "y"]].iloc[0].tolist() == [2, 1]
    bare = read_text("0,1.5,2.5\n1,3.5,4.5\n", columns={"frame": "1", "x": "2", "y": "3"})
    assert bare["x"].tolist() == [1.5, 3.5]


@pytest.mark.parametrize(
    ("columns", "words"),
    [({"w": "x"}, "not a role"), ({"x": "east"}, "no such column"), (["x"], "must map")],
)
def test_wrong_columns_are_refused(read_text, columns, words):
    with pytest.raises(ls.InputError, match=words):
        read_text("frame,x,y\n0,1,2\n", columns=columns)


def test_frames_from_times(read_text):
    text = "time (ms),x,y\n40,1,2\n20,1,2\n40,3,4\n100,1,2\n"
    table = read_text(text, columns={"time": "time (ms)"})
    assert table["frame"].tolist() == [1, 0, 1, 4]
    assert table.attrs["frame_interval"] == 0.02
    with pytest.raises(ls.InputError, match="no time in data row 5"):
        read_text(text + ",1,2\n", columns={"time": "time (ms)"})


def test_an_uncalibrated_movie_states_no_interval(read_text):
    rows = "0,1,2,0\n1,1,2,1\n"
    assert "frame_interval" not in read_text("frame,x (pixel),y (pixel),t (sec)\n" + rows).attrs
    assert read_text("frame,x (um),y (um),t (sec)\n" + rows).attrs["frame_interval"] == 1


def test_track_labels(read_text):
    rows = "0,1,2,a\n0,1,2,None\n1,1,2,a\n1,1,2,\n"
    assert read_text("frame,x,y,track\n" + rows)["particle"].tolist() == [0, -1, 0, -1]
    own = read_text("frame,x,y,particle\n" + rows)
    assert own["particle"].fillna("").tolist() == ["a", "", "a", ""]
    assert read_text("frame,x,y,track,particle\n0,1,2,5,7\n")["particle"][0] == 7


def test_a_trackmate_table_that_splits_is_cut_into_branches(read_text):
    rows = ["0,5,0,0", "0,5,0,1", "0,2,0,2", "0,8,0,2", "0,9,0,3", "0,1,0,3", "1,0,9,0", "1,0,9,1"]
    with pytest.warns(ls.LinksureWarning, match="branches"):
        table = read_text("TRACK_ID,POSITION_X,POSITION_Y,FRAME\n" + "\n".join(rows))
    assert table["particle"].tolist() == [0, 0, 2, 3, 3, 2, 1, 1]
    assert len(np.transpose(track_links(table))) == 4
