"""Video, SPE and OME-Zarr, and files that need a package or cannot be read."""

import struct
import sys

import av
import numpy as np
import pytest
import zarr

import linksure as ls
from linksure.batch.listing import is_one_input
from linksure.formats.movies import open_movie, video
from linksure.records.units import Units

FRAMES = np.random.default_rng(0).normal(100, 12, (20, 32, 48)).astype(np.uint8)


def write_video(path, frames, codec, pixels):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25)
        coder = stream.codec_context
        coder.height, coder.width, coder.pix_fmt = *frames.shape[1:], pixels
        for frame in frames:
            format = "gray" if frame.itemsize == 1 else "gray16le"
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=format)))
        container.mux(stream.encode())


@pytest.mark.parametrize(
    ("codec", "pixels", "frames"),
    [("rawvideo", "gray", FRAMES), ("ffv1", "gray16le", FRAMES.astype(np.uint16) * 37)],
)
def test_lossless_video_in_any_order(tmp_path, monkeypatch, codec, pixels, frames):
    monkeypatch.setattr(video, "_KEPT_BYTES", 3 * FRAMES[0].nbytes * 2)
    write_video(tmp_path / "a.avi", frames, codec, pixels)
    with open_movie(tmp_path / "a.avi") as movie:
        for number in np.random.default_rng(0).permutation(len(frames)):
            np.testing.assert_array_equal(movie[number], frames[number])
    assert movie.units.frame_interval == 0.04
    assert len(movie.notes) == 1 and "played at 25 frames" in movie.notes[0]


@pytest.mark.parametrize("suffix", ["mp4", "mov", "avi"])
@pytest.mark.parametrize("repeats", [0, 5])
def test_lossy_video_and_repeated_frames_are_told(tmp_path, suffix, repeats):
    frames = np.repeat(FRAMES, [2 if repeats and n % 4 == 1 else 1 for n in range(20)], axis=0)
    write_video(tmp_path / f"a.{suffix}", frames, "libx264", "yuv420p")
    with open_movie(tmp_path / f"a.{suffix}") as movie:
        assert len(movie) == len(frames)
        assert np.corrcoef(movie[7].ravel(), frames[7].ravel())[0, 1] > 0.6
    assert (movie.units.frame_interval, movie.times) == (0.04, None)
    assert "lossy" in movie.notes[1]
    assert ["5 of its 25 frames repeat" in note for note in movie.notes[2:]] == [True] * bool(
        repeats
    )


def test_a_cut_video_is_refused(tmp_path):
    path = tmp_path / "a.avi"
    write_video(path, FRAMES, "rawvideo", "gray")
    path.write_bytes(path.read_bytes()[: -5 * FRAMES[0].nbytes])
    with pytest.raises(ls.InputError, match="cut short"):
        open_movie(path)


@pytest.mark.parametrize("lightfield", [False, True])
def test_spe(tmp_path, lightfield):
    frames, header = FRAMES.astype("<u2"), bytearray(4100)
    for at, kind, value in ((42, "H", 48), (656, "H", 32), (108, "h", 3), (1446, "i", 20)):
        struct.pack_into(f"<{kind}", header, at, value)
    stamps = [struct.pack("<q", 15000 * n) * lightfield for n in range(20)]
    body = b"".join(frame.tobytes() + stamp for frame, stamp in zip(frames, stamps, strict=True))
    size = frames[0].nbytes
    footer = (
        f'<SpeFormat xmlns="spe"><DataFormat><DataBlock type="Frame" count="20" size="{size}" '
        f'stride="{size + 8}"><DataBlock type="Region" width="48" height="32" stride="{size}"/>'
        '</DataBlock></DataFormat><MetaFormat><MetaBlock><TimeStamp event="ExposureStarted" '
        'bitDepth="64" resolution="1000000"/></MetaBlock></MetaFormat></SpeFormat>'
    )
    if lightfield:
        struct.pack_into("<f", header, 1992, 3.0)
        struct.pack_into("<Q", header, 678, len(header) + len(body))
    (tmp_path / "a.spe").write_bytes(header + body + footer.encode() * lightfield)
    movie = open_movie(tmp_path / "a.spe")
    np.testing.assert_array_equal(list(movie), frames)
    assert movie.units.frame_interval == (0.015 if lightfield else None)
    (tmp_path / "a.spe").write_bytes(header + body[:-100])
    with pytest.raises(ls.InputError, match="cut short"):
        open_movie(tmp_path / "a.spe")


def write_ome_zarr(path, pixels, version):
    units = {"t": "millisecond", "c": None, "z": "micrometer", "y": "nanometer", "x": "nanometer"}
    scales = [[1, 1, 0.5, 110, 110], [20, 1, 1, 1, 1]]
    own, common = ({"coordinateTransformations": [{"type": "scale", "scale": s}]} for s in scales)
    axes = [{"name": name, "unit": unit} for name, unit in units.items()]
    described = {
        "multiscales": [{"axes": axes, "datasets": [{"path": "0", **own}], **common}],
        "omero": {"channels": [{"label": "GFP"}, {"label": "RFP"}]},
    }
    attributes = described if version == 2 else {"ome": described}
    group = zarr.create_group(str(path), zarr_format=version, attributes=attributes)
    group.create_array("0", shape=pixels.shape, dtype=pixels.dtype)[...] = pixels


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, version):
    pixels = FRAMES.reshape(2, 2, 5, 32, 48)
    write_ome_zarr(tmp_path / "a.zarr", pixels, version)
    assert is_one_input(tmp_path / "a.zarr")
    movie = open_movie(tmp_path / "a.zarr", channel="RFP")
    np.testing.assert_array_equal(list(movie), pixels[:, 1])
    assert movie.units == Units("px", 0.11, 0.5, 0.02)


def test_the_wells_of_a_zarr_plate_are_positions(tmp_path):
    zarr.create_group(str(tmp_path), zarr_format=2, attributes={"plate": {}})
    for well in (1, 2):
        write_ome_zarr(tmp_path / "A" / str(well) / "0", FRAMES.reshape(10, 2, 1, 32, 48) + well, 2)
    assert not is_one_input(tmp_path)
    np.testing.assert_array_equal(open_movie(f"{tmp_path}#A_2_0", channel=0)[0], FRAMES[0] + 2)


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"ZISRAWFILE", "czifile", "czi"),
        (b"\x70\0\0\0\1\1\0\0\x2a", "liffile", "lif"),
        (b"\0\0\0\x14ftypqt  ", "av", "video"),
    ],
)
def test_damage_and_a_missing_extra_are_named(tmp_path, cli, monkeypatch, start, module, extra):
    (tmp_path / "movie").write_bytes(start + bytes(200))
    assert "movie: not a readable" in cli("track", tmp_path / "movie", "-o", tmp_path / "out").err
    monkeypatch.setitem(sys.modules, module, None)
    assert f"linksure[{extra}]" in cli("track", tmp_path / "movie", "-o", tmp_path / "out").err


@pytest.mark.parametrize("name", ["a.oib", "a.dv", "a.czi", "a.unheard_of"])
def test_no_movie_is_to_be_saved_as_csv(tmp_path, cli, name):
    start = b"\xd0\xcf\x11\xe0" if name == "a.oib" else b""
    (tmp_path / name).write_bytes(start + np.random.default_rng(0).bytes(5000))
    run = cli("track", tmp_path / name, "-o", tmp_path / "out")
    assert run.code == 1 and "OME-TIFF" in run.err and "CSV" not in run.err
