"""`ls.read` on real files, and `ls.load`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile

import linksure as ls
from linksure.records.table import track_links

REAL = {  # rows, first and last frame, mean x, unit
    "thunderstorm_receptors.csv": (12465, 1, 1000, "17385.32", "nm"),
    "swift_receptors.csv": (12465, 1, 1000, "17385.32", "nm"),
    "thunderstorm_quoted_header.csv": (19, 2001, 2001, "9850.07", "nm"),
    "elyra.txt": (15, 1, 1, "18423.75", "nm"),
    "nanoimager.csv": (14, 0, 4377, "27301.21", "nm"),
    "nstorm.txt": (6, 2, 70, "23081.82", "nm"),
    "quot_nucleus.csv": (3907, 0, 29984, "88.136", "px"),
    "trackmate7_spots.csv": (1436, 0, 59, "9.1905", "um"),
    "trackmate6_spots.csv": (11, 0, 0, "107.122", None),
    "trackmate7_quoted.csv": (4, 0, 0, "100.336", "px"),
    "trackmate_model.xml": (107, 0, 49, "66.229", "um"),
    "trackmate_tracks.xml": (799, 10, 959, "28.810", "um"),
    "isbi_layout.xml": (156, 0, 49, "89.829", None),
    "picasso_locs.hdf5": (564, 11, 990, "15.863", "px"),
    "mosaic.csv": (181, 0, 49, "84.699", "px"),
    "spoton_ctcf.mat": (25502, 1, 30000, "8.8302", "um"),
    "c2c12_cells.csv": (18432, 0, 155, "638.055", None),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_need_no_option(shared_data, name):
    table = ls.read(shared_data / "real" / "tables" / name)
    decimals = len(REAL[name][3].partition(".")[2])
    frame, mean = table["frame"], f"{table['x'].mean():.{decimals}f}"
    found = (len(table), frame.min(), frame.max(), mean, table.attrs.get("length_unit"))
    assert found == REAL[name]
    if "particle" in table:
        tracked = table["particle"][table["particle"] >= 0]
        assert len(track_links(table)[0]) == len(tracked) - tracked.nunique()


def test_what_is_no_table_is_named(tmp_path):
    with pytest.raises(ls.InputError, match="no such file"):
        ls.read(tmp_path / "absent.csv")
    with pytest.raises(ls.InputError, match="is a folder"):
        ls.read(tmp_path)
    with pytest.raises(ls.InputError, match="not a list"):
        ls.read([])
    with pytest.raises(ls.InputError, match="is not a result"):
        ls.load(tmp_path)
    tifffile.imwrite(tmp_path / "movie.tif", np.zeros((8, 8), np.uint8))
    for movie in (tmp_path, tmp_path / "movie.tif"):
        with pytest.raises(ls.InputError, match=r"is a movie.*linksure detect"):
            ls.read(movie)


def test_reading_text_loads_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text("frame,x,y\n0,1,2\n", encoding="utf-8")
    script = "import sys, linksure; linksure.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.csv"], text=True)
    assert not {"numba", "scipy", "h5py", "openpyxl", "geff"} & set(loaded.split())


@pytest.fixture(scope="module")
def result():
    steps = np.random.default_rng(0).normal(size=(40, 6, 2))
    x, y = (steps.cumsum(axis=0) + 100 * np.arange(6)[:, None]).reshape(-1, 2).T
    return ls.track(pd.DataFrame({"frame": np.repeat(np.arange(40), 6), "x": x, "y": y}))


def test_a_saved_result_loads(tmp_path, result):
    result.save(tmp_path)
    loaded = ls.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.tracks, result.tracks, check_exact=True)
    pd.testing.assert_frame_equal(loaded.links, result.links, check_exact=True)
    assert loaded.model == result.model


def test_force_clears_all_that_diffusion_added(tmp_path, result, cli):
    result.save(tmp_path)
    (tmp_path / "diffusion_notes.csv").touch()
    saved = set(tmp_path.iterdir())
    assert cli("diffusion", tmp_path).code == 0
    assert set(tmp_path.iterdir()) > saved
    result.save(tmp_path, force=True)
    assert set(tmp_path.iterdir()) == saved


@pytest.mark.filterwarnings("ignore:::trackpy")
def test_trackpy_takes_the_tracks_as_they_are(result):
    trackpy = pytest.importorskip("trackpy")
    msd = trackpy.emsd(result.tracks, mpp=1, fps=1, max_lagtime=1)
    assert msd.iloc[0] == pytest.approx(2, rel=0.2)
