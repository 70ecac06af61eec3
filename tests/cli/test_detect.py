import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
from detection.pictures import lattice, light_of
from made_up.images import expose
from scipy import ndimage
from scipy.spatial.distance import cdist

import linksure as ls

MOVIE = expose(light_of(lattice(spacing=32, frames=5)) + 20)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_movie(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("cell.tif", MOVIE)


def test_it_writes_what_the_function_finds(cli):
    run = cli("detect", "cell.tif")
    expected = ls.detect(MOVIE)
    assert run.code == 0
    assert f"{len(expected)} spots in 5 frames" in run.out
    pd.testing.assert_frame_equal(pd.read_csv("cell_spots.csv"), expected)


def test_options_reach_the_function(cli):
    dark = 1000 - MOVIE
    two = np.stack([0 * dark, dark], axis=1)
    tifffile.imwrite("two.tif", two, imagej=True, metadata={"axes": "TCYX"})
    assert "--channel" in cli("detect", "two.tif").err
    options = ["--channel", 1, "--invert", "--spot-sd", 1.4, "--false-alarms", 500]
    assert cli("detect", "two.tif", "-o", "dark.parquet", *options).code == 0
    expected = ls.detect(dark, invert=True, spot_sd=1.4, false_alarms=500)
    pd.testing.assert_frame_equal(pd.read_parquet("dark.parquet"), expected)


def test_nothing_is_replaced_unasked(cli, tmp_path):
    (tmp_path / "old.csv").write_text("kept", encoding="utf-8")
    assert "--force" in cli("detect", "cell.tif", "-o", "old.csv").err
    assert (tmp_path / "old.csv").read_text(encoding="utf-8") == "kept"
    assert cli("detect", "cell.tif", "-o", "old.csv", "--force").code == 0
    assert cli("detect", "cell.tif", "-o", "cell.tif", "--force").code == 1
    np.testing.assert_array_equal(tifffile.imread("cell.tif"), MOVIE)


def test_a_truncated_movie_gets_one_line(cli, tmp_path):
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cell.tif").read_bytes()[:50_000])
    run = cli("detect", "cut.tif")
    assert run.code == 1
    assert run.err.startswith("Error: cut.tif")
    assert run.err.count("\n") == 1
    assert not (tmp_path / "cut_spots.csv").exists()


def test_a_blank_movie_gives_an_empty_table(cli):
    tifffile.imwrite("blank.tif", 0 * MOVIE)
    run = cli("detect", "blank.tif")
    assert (run.code, len(pd.read_csv("blank_spots.csv"))) == (0, 0)
    assert "No spots" in run.out


def test_the_picture_has_a_circle_round_each_spot(cli):
    assert "cell_spots.png" in cli("detect", "cell.tif").out
    picture = iio.imread("cell_spots.png").astype(int)
    circles, count = ndimage.label(picture[..., 0] > picture[..., 2])
    centres = np.array(ndimage.center_of_mass(circles > 0, circles, range(1, count + 1)))
    scale = picture.shape[1] / MOVIE.shape[2]
    spots = pd.read_csv("cell_spots.csv")[["y", "x"]].to_numpy()
    assert count == 16
    assert cdist((centres + 0.5) / scale - 0.5, spots).min(axis=1).max() < 0.2


def test_the_picture_replaces_only_its_like(cli, tmp_path):
    iio.imwrite("mine.png", MOVIE[0])
    assert "not drawn" in cli("detect", "cell.tif", "-o", "mine.csv", "--force").out
    np.testing.assert_array_equal(iio.imread("mine.png"), MOVIE[0])
    for _ in range(2):
        assert "Look at" in cli("detect", "cell.tif", "--force").out
    cli("detect", "cell.tif", "-o", "bare.csv", "--no-picture")
    assert not (tmp_path / "bare.png").exists()


def test_no_picture_joins_a_folder_of_frames(cli, tmp_path):
    (tmp_path / "frames").mkdir()
    iio.imwrite("frames/0.png", MOVIE[0])
    assert cli("detect", "frames", "-o", "frames/spots.csv").code == 0
    assert not (tmp_path / "frames" / "spots.png").exists()
