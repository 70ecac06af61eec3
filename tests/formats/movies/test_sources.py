import sys
from types import SimpleNamespace

import dask.array
import imageio.v3 as imageio
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

from linksure import InputError
from linksure.formats.movies import is_movie, open_movie
from linksure.records.units import Units

FRAMES = np.random.default_rng(0).integers(0, 256, (12, 9, 10), dtype=np.uint8)


def frames_of(source, **options):
    with open_movie(source, **options) as movie:
        return np.array([movie[frame] for frame in range(len(movie))])


def save_frames(folder, frames, suffix=".png"):
    write = tifffile.imwrite if suffix == ".tif" else imageio.imwrite
    for number, frame in enumerate(frames):
        write(folder / f"cell2_t{number}{suffix}", frame)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_a_folder_is_read_in_natural_order(tmp_path, suffix):
    frames = FRAMES.astype(np.uint16) * 200
    assert not is_movie(tmp_path)
    save_frames(tmp_path, frames, suffix)
    (tmp_path / "notes.txt").write_text("37 C", encoding="utf-8")
    (tmp_path / f"._cell2_t0{suffix}").write_bytes(b"resource fork")
    assert is_movie(tmp_path)
    np.testing.assert_array_equal(frames_of(tmp_path), frames)
    assert open_movie(tmp_path).notes == ()


def test_a_gap_in_the_numbering_is_mentioned(tmp_path):
    save_frames(tmp_path, FRAMES)
    (tmp_path / "cell2_t5.png").unlink()
    assert "not one evenly numbered series" in open_movie(tmp_path).notes[0]


def test_a_folder_of_stacks_is_a_3d_movie(tmp_path):
    for number in range(2):
        path = tmp_path / f"{number}.tif"
        tifffile.imwrite(path, FRAMES + number, imagej=True, metadata={"axes": "ZYX"})
    np.testing.assert_array_equal(frames_of(tmp_path), [FRAMES, FRAMES + 1])


def test_a_folder_of_movies_is_refused(tmp_path):
    save_frames(tmp_path, [FRAMES, FRAMES], ".tif")
    with pytest.raises(InputError, match="folder of movies"):
        open_movie(tmp_path)


def test_a_bad_frame_is_named(tmp_path):
    save_frames(tmp_path, [*FRAMES[:3], FRAMES[3, :5]])
    with pytest.raises(InputError, match=r"cell2_t3\.png: its size is \(5, 10\)"):
        frames_of(tmp_path)
    cut = tmp_path / "cell2_t1.png"
    cut.write_bytes(cut.read_bytes()[:80])
    with pytest.raises(InputError, match=r"cell2_t1\.png.*cut short"):
        frames_of(tmp_path)


def test_what_is_no_movie_is_refused(tmp_path):
    with pytest.raises(InputError, match="no PNG or TIFF frames"):
        open_movie(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        open_movie(tmp_path / "text.tif")
    (tmp_path / "text.tif").write_text("frame,x,y\n", encoding="utf-8")
    assert not is_movie(tmp_path / "text.tif")
    with pytest.raises(InputError, match="not a movie"):
        open_movie(tmp_path / "text.tif")


@pytest.mark.parametrize("layers", ["ggg", "gggo", "go", "-g-"])
def test_grey_saved_with_colours_or_opacity(tmp_path, layers):
    planes = {"g": FRAMES, "o": np.full_like(FRAMES, 255), "-": np.zeros_like(FRAMES)}
    save_frames(tmp_path, np.stack([planes[layer] for layer in layers], axis=-1))
    weight = 0.587 if "-" in layers else 1
    np.testing.assert_allclose(frames_of(tmp_path), weight * FRAMES, rtol=1e-6)


def test_colours_that_differ_are_channels():
    movie = np.stack([FRAMES, FRAMES[::-1], np.zeros_like(FRAMES)], axis=-1)
    with pytest.raises(InputError, match=r"--channel.*1 \(green\)"):
        open_movie(movie)
    np.testing.assert_array_equal(frames_of(movie, channel="green"), FRAMES[::-1])


@pytest.mark.parametrize("wrap", [np.asarray, list, zarr.array, dask.array.from_array])
def test_sliceable_arrays(wrap):
    np.testing.assert_array_equal(frames_of(wrap(FRAMES)), FRAMES)


@pytest.mark.parametrize(
    ("shape", "channel", "length", "frame_shape"),
    [
        ((9, 10), None, 1, (9, 10)),
        ((1, 9, 10), None, 1, (9, 10)),
        ((5, 1, 9, 10), None, 5, (9, 10)),
        ((5, 9, 10, 1), None, 5, (9, 10)),
        ((1, 6, 9, 10), None, 1, (6, 9, 10)),
        ((5, 2, 9, 10), 1, 5, (9, 10)),
        ((5, 2, 6, 9, 10), 1, 5, (6, 9, 10)),
        ((5, 6, 2, 9, 10), 1, 5, (6, 9, 10)),
    ],
)
def test_the_axes_of_an_array(shape, channel, length, frame_shape):
    movie = open_movie(np.zeros(shape), channel=channel)
    assert (len(movie), movie.frame_shape, movie[-1].shape) == (length, frame_shape, frame_shape)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros(5), "shape"),
        (None, "NoneType"),
        (np.zeros((0, 9, 10)), "no pixels"),
        (np.zeros((5, 2, 9, 10)), "2 channels"),
        (np.zeros((2, 5, 5, 9, 10)), "axis besides"),
        (np.zeros((2, 9, 10), complex), "real numbers"),
        ([FRAMES[0], FRAMES[1, :5]], "image 1"),
        (pd.DataFrame({"x": [1], "y": [2]}), "table"),
    ],
)
def test_bad_arrays(source, message):
    with pytest.raises(InputError, match=message):
        frames_of(source)


class FakeND2:
    """The part of ``nd2.ND2File`` that is used: 6 times, 2 channels."""

    is_legacy = False
    sizes = {"T": 6, "C": 2, "Y": 9, "X": 10}  # noqa: RUF012
    attributes = SimpleNamespace(sequenceCount=6)

    def __init__(self, _):
        volume = SimpleNamespace(axesCalibration=(0.11, 0.11, 1), axesCalibrated=(1, 1, 0))
        names = [SimpleNamespace(name=name) for name in ("488", "561")]
        channels = [SimpleNamespace(channel=name, volume=volume) for name in names]
        self.metadata = SimpleNamespace(channels=channels)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def read_frame(self, number):
        return FRAMES[2 * number : 2 * number + 2]

    def frame_metadata(self, number):
        time = SimpleNamespace(relativeTimeMs=100 + 25 * number)
        return SimpleNamespace(channels=[SimpleNamespace(time=time)])


@pytest.fixture
def nd2_path(tmp_path):
    (tmp_path / "cell.nd2").write_bytes(b"\xda\xce\xbe\x0a" + bytes(60))
    return tmp_path / "cell.nd2"


def test_nd2_channels_and_units(nd2_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=FakeND2))
    np.testing.assert_array_equal(frames_of(nd2_path, channel="561"), FRAMES[1::2])
    assert open_movie(nd2_path, channel=0).units == Units("px", 0.11, None, 0.025)


def test_nd2_positions_of_a_run_that_was_stopped(nd2_path, monkeypatch):
    class Stopped(FakeND2):
        sizes = {"T": 4, "P": 2, "C": 2, "Y": 9, "X": 10}  # noqa: RUF012
        attributes = SimpleNamespace(sequenceCount=5)
        points = SimpleNamespace(points=[SimpleNamespace(name=name) for name in ("top", "edge")])
        experiment = (SimpleNamespace(type="XYPosLoop", parameters=points),)

    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=Stopped))
    np.testing.assert_array_equal(frames_of(f"{nd2_path}#edge", channel=0), FRAMES[[2, 6]])
    movie = open_movie(f"{nd2_path}#top", channel=0)
    assert movie.units.frame_interval == 0.05 and "3 of the 4 frames" in movie.notes[0]


def test_nd2_without_the_extra(nd2_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(InputError, match=r"linksure\[nd2\]"):
        open_movie(nd2_path)
