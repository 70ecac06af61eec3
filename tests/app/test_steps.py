"""What the forms plan: the command and the Python that are shown both do what was meant."""

import shlex
import shutil

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile

import linksure as ls
from linksure.app import sheets
from linksure.app.steps import Step
from linksure.detection.origin import Origin
from linksure.formats.tables.sample_sheet import read_sample_sheet

pytestmark = pytest.mark.filterwarnings("ignore::linksure.LinksureWarning")


def typed(cli, plan, *more):
    run = cli(*shlex.split(plan["command"])[1:], *more)
    assert run.code == 0, run.err


@pytest.mark.parametrize("assess", ["", "on"])
def test_the_command_and_the_python_give_one_result(app, root, cli, assess):
    table = pd.read_csv(root / "spots.csv").rename(columns={"x": "east", "truth": "particle"})
    table.to_csv(root / "it's $a.csv", index=False)
    options = {"columns": "x=east", "pixel_size": "0,16", "frame_interval": ".02", "max_gap": "0"}
    plan = app.post("plan/track", path="it's $a.csv", assess=assess, **options)
    typed(cli, plan, "--no-report")
    by_command = ls.load(shutil.move(root / plan["output"], root / "typed"))
    exec(plan["python"], {})
    by_python = ls.load(root / plan["output"])

    pd.testing.assert_frame_equal(by_python.tracks, by_command.tracks)
    assert by_python.tracks.attrs == by_command.tracks.attrs
    assert (by_python.tracks.attrs["pixel_size"], by_python.tracks.attrs["frame_interval"]) == (
        0.16,
        0.02,
    )
    assert by_python.tracks["particle"].equals(table["particle"]) == bool(assess)
    assert Step.of_command(plan["command"]).python == plan["python"]


def test_a_pixel_size_is_refused_for_a_table_in_nanometres(root, cli):
    (root / "nm.csv").write_text("frame,x [nm],y [nm]\n1,100,100\n2,110,100\n")
    run = cli("track", root / "nm.csv", "-o", root / "nm", "--pixel-size", "0.1")
    assert run.code == 1
    assert "it is in nm" in run.err


def test_an_export_is_the_same_either_way_and_follows_the_answers(app, root, cli):
    state = app.post("review", path="out")
    link = state["question"]["link"]
    app.post("answer", path="out", spots=state["spots"], confirm=[link])
    plan = app.post("plan/export", path="out", format="parquet")
    typed(cli, plan)
    by_command = ls.read(shutil.move(root / plan["output"], root / "typed.parquet"))
    exec(plan["python"], {})
    pd.testing.assert_frame_equal(ls.read(root / plan["output"]), by_command)
    assert by_command["link_probability"][link[1]] == 1


@pytest.mark.parametrize(("unit", "size"), [("", 1), (" [nm]", 160), (" [um]", 0.16)])
def test_an_outline_holds_the_spots_that_were_drawn_around(app, root, unit, size):
    spots = pd.read_csv(root / "spots.csv").query("frame < 3")
    table = pd.DataFrame({"frame": spots["frame"], **{a + unit: spots[a] * size for a in "xy"}})
    table.to_csv(root / "own.csv", index=False)
    box = np.array([[4.5, 6.5], [25.5, 6.5], [25.5, 30.5], [4.5, 30.5]]) * size
    saved = app.post("outlines", path="own.csv", outlines=[box.tolist()])

    result = ls.track(
        root / "own.csv", mask=root / saved["mask"], mask_pixel_size=saved["pixel_size"]
    )
    margin = np.minimum(15 - abs(spots["x"] - 15) - 4.5, 12 - abs(spots["y"] - 18.5)).to_numpy()
    clear = abs(margin) > 0.05 * bool(unit)  # such a mask's own pixel
    np.testing.assert_array_equal(result.tracks["region"][clear], (margin > 0)[clear])
    assert 20 < result.tracks["region"].sum() < len(table) - 20


def test_the_preview_has_the_runs_own_spots_in_the_channel_that_is_chosen(app, root):
    movie = tifffile.imread(root / "movie.tif")[:6]
    both = np.stack([movie[:, ::-1], 3000 - movie], axis=1)
    tifffile.imwrite(
        root / "two.tif", both, imagej=True, metadata={"axes": "TCYX", "finterval": 0.5}
    )
    preview = app.post("preview", path="two.tif", channel="1", invert="on")
    assert (preview["channels"], preview["frame_interval"]) == (["0", "1"], 0.5)

    found = app.workspace.sources.movie(Origin(str(root / "two.tif"), "1", True)).spots(4)
    whole = ls.detect(root / "two.tif", channel=1, invert=True).query("frame == 4")
    pd.testing.assert_frame_equal(found, whole.reset_index(drop=True))
    client = app.site.test_client()
    picture = iio.imread(client.get(preview["view"]["film"]["projection"] + "&frame=4").data)
    assert np.corrcoef(picture.ravel(), both[4, 1].ravel())[0, 1] > 0.99


def test_a_closeups_pictures_are_the_movie_around_the_link(app, root):
    result = ls.track(root / "movie.tif")
    result.save(root / "filmed")
    question = app.post("review", path="filmed")["question"]
    film, spot = question["view"]["film"], result.tracks.iloc[question["link"][0]]
    reply = app.site.test_client().get(f"{film['projection']}&frame={spot['frame']:.0f}")
    (left, top), (width, height) = film["corner"], film["size"]
    crop = tifffile.imread(root / "movie.tif")[
        int(spot["frame"]), top : top + height, left : left + width
    ]
    assert np.corrcoef(iio.imread(reply.data).ravel(), crop.ravel())[0, 1] > 0.99
    assert 0 <= spot["x"] + 0.5 - left <= width and 0 <= spot["y"] + 0.5 - top <= height
    assert spot["frame"] in question["frames"]


def test_a_folder_suggests_a_sheet(root):
    for name in ("drug/day1/a.csv", "drug/day2/b.csv", "control/day1/c.csv"):
        (root / name).parent.mkdir(parents=True)
        shutil.copy(root / "spots.csv", root / name)
    (root / "sheet.csv").write_text("file,condition\nmovie.tif,a\n")
    (root / "movie_outlines.zip").touch()
    rows = [list(row.values())[:4] for row in sheets.rows_of(root)[0]]
    assert rows == [
        ["control/day1/c.csv", "control", "day1", ""],
        ["drug/day1/a.csv", "drug", "day1", ""],
        ["drug/day2/b.csv", "drug", "day2", ""],
        ["movie.tif", "", "", "movie_outlines.zip"],
        ["spots.csv", "", "", ""],
    ]


def test_the_saved_sheet_holds_no_formula_and_reads_back_as_it_was_typed(tmp_path):
    names = ["=1+1", "+drug", "-Dox", "@home", "'=quoted", 'µ, "x"']
    rows = [{"file": f"{name}.tif", "condition": name, "pixel_size": "160 nm"} for name in names]
    (tmp_path / "sheet.csv").write_bytes(sheets.as_csv(sheets.table_of(rows)))
    assert not pd.read_csv(tmp_path / "sheet.csv")["condition"].str.match("[=+@-]").any()
    read = read_sample_sheet(tmp_path / "sheet.csv").rows
    assert [(row.file, row.condition, row.pixel_size) for row in read] == [
        (f"{n}.tif", n, 0.16) for n in names
    ]


def test_the_python_of_a_command_that_was_typed():
    def python(words):
        return Step.of_command(f"linksure {words}").python

    two_phase = python("track a.csv --output=o --tracker two-phase --merge-split --k 5")
    assert "ls.track_two_phase('a.csv', merge_split=True, k=5)" in two_phase
    compared = python("compare s.csv -o o --invert --depth 0.7 --force")
    assert "ls.compare('s.csv', 'o', depth=0.7, options={'invert': True})" in compared
    assert "(result, subtract_drift=False)" in python("diffusion o --no-subtract-drift --model sde")
    assert Step.of_command("linksure track a.csv b.csv -o o") is None
