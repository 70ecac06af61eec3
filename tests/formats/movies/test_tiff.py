import struct

import numpy as np
import pytest
import tifffile

from linksure import InputError
from linksure.formats.movies import is_movie, open_movie
from linksure.records.units import Units

FRAMES = np.random.default_rng(0).integers(0, 4000, (7, 12, 10), dtype=np.uint16)
HYPERSTACK = np.random.default_rng(1).integers(0, 4000, (3, 5, 2, 12, 10), dtype=np.uint16)


def frames_of(path, **options):
    with open_movie(path, **options) as movie:
        frames = np.array([movie[frame] for frame in range(len(movie))])
        assert frames.shape[1:] == movie.frame_shape
        return frames


def write_stk(path, frames):
    """One page's tags for all the planes, with 0.2 um pixels and 50 ms between stamps."""
    count, height, width = frames.shape
    extras = 8 + frames.nbytes
    calibration = struct.pack("<2I", 1, 5) + struct.pack("<I", 3) + b"um\0\0"
    uic1 = struct.pack("<8I", 3, 1, 4, extras, 5, extras, 6, extras + 8)
    uic2 = b"".join(struct.pack("<6I", 0, 1, 2460000, 50 * n, 2460000, 0) for n in range(count))
    tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1)]
    tags += [(262, 3, 1, 1), (273, 4, 1, 8), (278, 4, 1, height), (279, 4, 1, frames[0].nbytes)]
    tags += [(33628, 4, 4, extras + 16), (33629, 5, count, extras + 48)]
    body = frames.tobytes() + calibration + uic1 + uic2
    page = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + page + bytes(4))


def write_singly(path, frames, **options):
    with tifffile.TiffWriter(path) as tiff:
        for frame in frames:
            tiff.write(frame, **options)


WRITERS = {
    "plain": lambda path: tifffile.imwrite(path, FRAMES, metadata=None),
    "shaped": lambda path: tifffile.imwrite(path, FRAMES),
    "imagej": lambda path: tifffile.imwrite(path, FRAMES, imagej=True, metadata={"axes": "TYX"}),
    "imagej unlabelled": lambda path: tifffile.imwrite(path, FRAMES, imagej=True),
    "imagej one page": lambda path: tifffile.imwrite(
        path, FRAMES, imagej=True, truncate=True, byteorder=">", metadata={"axes": "TYX"}
    ),
    "ome": lambda path: tifffile.imwrite(path, FRAMES, ome=True, metadata={"axes": "TYX"}),
    "big": lambda path: tifffile.imwrite(path, FRAMES, bigtiff=True),
    "lzw": lambda path: tifffile.imwrite(path, FRAMES, compression="lzw", metadata=None),
    "zlib tiles": lambda path: tifffile.imwrite(path, FRAMES, compression="zlib", tile=(16, 16)),
    "appended": lambda path: write_singly(path, FRAMES),
    "stk": lambda path: write_stk(path, FRAMES),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_kind_of_tiff_gives_its_frames(tmp_path, kind):
    path = tmp_path / "no suffix"
    WRITERS[kind](path)
    assert is_movie(path)
    np.testing.assert_array_equal(frames_of(path), FRAMES)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_file_is_refused_or_read_whole(tmp_path, kind, caplog):
    whole, cut = tmp_path / "whole.tif", tmp_path / "cut.tif"
    WRITERS[kind](whole)
    content = whole.read_bytes()
    refused = 0
    for length in range(6, len(content), 97):
        cut.write_bytes(content[:length])
        try:
            frames = frames_of(cut)
        except InputError as error:
            assert "cut.tif" in str(error)
            refused += 1
        else:
            np.testing.assert_array_equal(frames, FRAMES)
    assert refused >= FRAMES.nbytes // 97
    assert not caplog.records


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_few_frames_are_not_colours(tmp_path, count):
    photometric = {"photometric": "rgb", "planarconfig": "separate"} if count > 2 else {}
    tifffile.imwrite(tmp_path / "few.tif", FRAMES[:count], **photometric)
    np.testing.assert_array_equal(frames_of(tmp_path / "few.tif"), FRAMES[:count])


def test_frames_of_different_sizes_are_refused(tmp_path):
    for metadata in ({}, None):
        write_singly(tmp_path / "odd.tif", [*FRAMES, FRAMES[0, :8]], metadata=metadata)
        with pytest.raises(InputError, match="differ in size"):
            open_movie(tmp_path / "odd.tif")


def test_slices_alone_are_time_and_that_is_said(tmp_path):
    metadata = {"axes": "ZYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "z.tif", FRAMES, imagej=True, metadata=metadata)
    movie = open_movie(tmp_path / "z.tif")
    assert (len(movie), movie.frame_shape, movie.units.z_size) == (7, (12, 10), None)
    assert len(movie.notes) == 1
    assert "7 slices" in movie.notes[0]


def test_imagej_hyperstack_and_its_units(tmp_path):
    path = tmp_path / "hyper.tif"
    metadata = {"axes": "TZCYX", "unit": "nm", "spacing": 400, "finterval": 20, "tunit": "ms"}
    tifffile.imwrite(path, HYPERSTACK, imagej=True, resolution=(1 / 160,) * 2, metadata=metadata)
    np.testing.assert_array_equal(frames_of(path, channel=1), HYPERSTACK[:, :, 1])
    assert open_movie(path, channel="0").units == Units("px", 0.16, 0.4, 0.02)


@pytest.mark.parametrize(
    ("length", "time", "expected"),
    [
        ("\\u00B5m", "\\u00B5s", Units("px", 0.5, 3.0, 2e-6)),
        ("Microns", "seconds", Units("px", 0.5, 3.0, 2.0)),
        ("nanometer", "hr", Units("px", 0.0005, 0.003, 7200.0)),
        ("inch", "frame", Units("px")),
    ],
)
def test_imagej_units_are_known_in_every_spelling(tmp_path, length, time, expected):
    path = tmp_path / "hyper.tif"
    stated = {"unit": length, "zunit": length, "spacing": 3, "finterval": 2, "tunit": time}
    metadata = {"axes": "TZCYX", **stated}
    tifffile.imwrite(path, HYPERSTACK, imagej=True, resolution=(2, 2), metadata=metadata)
    assert open_movie(path, channel=0).units == expected


def test_ome_channels_are_chosen_by_name(tmp_path):
    path = tmp_path / "two.ome.tif"
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["GFP", "mCherry"]}}
    tifffile.imwrite(path, HYPERSTACK, metadata=metadata, compression="zlib")
    np.testing.assert_array_equal(frames_of(path, channel="mcherry"), HYPERSTACK[:, :, 1])
    for channel in (None, "DAPI", 2, -1):
        with pytest.raises(InputError, match=r"--channel.*0 \(GFP\), 1 \(mCherry\)"):
            open_movie(path, channel=channel)


def test_ome_units(tmp_path):
    path = tmp_path / "units.ome.tif"
    metadata = {"axes": "TYX", "PhysicalSizeX": 110, "PhysicalSizeXUnit": "nm", "TimeIncrement": 2}
    tifffile.imwrite(path, FRAMES, metadata=metadata)
    assert open_movie(path).units == Units("px", 0.11, None, 2.0)
    planes = {"DeltaT": [0.03 * n for n in range(7)], "ExposureTime": [0.01] * 7}
    tifffile.imwrite(path, FRAMES, metadata={"axes": "TYX", "Plane": planes})
    assert open_movie(path).units == Units("px", None, None, 0.03, 0.01)


def test_metamorph_units(tmp_path):
    write_stk(tmp_path / "a.stk", FRAMES)
    assert open_movie(tmp_path / "a.stk").units == Units("px", 0.2, None, 0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (300, 300)},
        {"imagej": True, "resolution": (72, 72), "metadata": {"axes": "TYX", "unit": "inch"}},
        {"imagej": True, "metadata": {"axes": "TYX", "fps": 7}},
        {"imagej": True, "resolution": (5, 8), "metadata": {"axes": "TYX", "unit": "um"}},
    ],
)
def test_units_are_never_guessed(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, **options)
    assert open_movie(tmp_path / "a.tif").units == Units("px")


def test_further_ome_series_are_mentioned(tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif") as tiff:
        for frames in (FRAMES, FRAMES + 1):
            tiff.write(frames, metadata={"axes": "TYX"})
    np.testing.assert_array_equal(frames_of(tmp_path / "wells.ome.tif"), FRAMES)
    assert "first of its 2" in open_movie(tmp_path / "wells.ome.tif").notes[0]


def test_grey_saved_as_colour(tmp_path):
    tifffile.imwrite(tmp_path / "rgb.tif", np.stack([FRAMES] * 3, axis=-1), photometric="rgb")
    np.testing.assert_allclose(frames_of(tmp_path / "rgb.tif"), FRAMES, rtol=1e-6)
