"""Time stamps, calibration, positions and sets of files, as microscopes write them."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_up.images import expected_photons, expose
from microscopes import write_micro_manager, write_ome_set

import linksure as ls
from linksure.batch.listing import is_one_input, list_inputs, result_names
from linksure.formats.movies import open_movie
from linksure.records.table import times
from linksure.records.units import Units

FRAMES = np.random.default_rng(0).integers(1, 4000, (60, 12, 10), dtype=np.uint16)
COUNT = np.arange(len(FRAMES))


def read(path, **options):
    with open_movie(path, **options) as movie:
        return movie, np.array([movie[frame] for frame in range(len(movie))])


def write_stamped(path, stamps, frames=FRAMES, **stated):
    planes = {"DeltaT": [float(stamp) / 1000 for stamp in stamps]}
    tifffile.imwrite(path, frames, ome=True, metadata={"axes": "TYX", "Plane": planes, **stated})


def inputs(path):
    return result_names(list_inputs([path], path / "out", None))


@pytest.mark.parametrize(
    ("interval", "stamps"),
    [
        (22, np.floor(22 * COUNT / 15.6) * 15.6),
        (1.4, np.round(1.4 * COUNT)),
        (10, 10 * COUNT + np.random.default_rng(0).uniform(0, 9, len(COUNT))),
    ],
    ids=["windows clock", "whole ms", "jitter"],
)
def test_the_interval_under_poor_stamps(tmp_path, interval, stamps):
    write_stamped(tmp_path / "a.tif", stamps)
    movie, _ = read(tmp_path / "a.tif")
    assert movie.units.frame_interval == pytest.approx(interval / 1000, rel=0.01)
    assert (movie.times, movie.notes) == (None, ())


def test_stamps_overrule_the_stated_interval_and_that_is_said(tmp_path):
    write_stamped(tmp_path / "a.tif", 30 * COUNT, TimeIncrement=0.01)
    movie, _ = read(tmp_path / "a.tif")
    assert movie.units.frame_interval == 0.03
    assert "states a frame interval of 0.01 s" in movie.notes[0]


def test_uneven_times_reach_the_table_and_its_file(tmp_path, cli):
    stamps = np.cumsum([0, *[5, 20] * 4])
    spots = pd.DataFrame({"frame": range(9), "x": 15.2, "y": 14.6, "photons": 2000, "sd": 1.2})
    write_stamped(tmp_path / "a.tif", stamps, expose(expected_photons(spots, (9, 32, 32)) + 20))
    assert "not evenly spaced" in cli("detect", tmp_path / "a.tif", "-o", tmp_path / "a.csv").err
    table = ls.read(tmp_path / "a.csv")
    assert len(table) >= 9 and table.attrs["frame_interval"] == 0.0125
    assert times(table) == pytest.approx(stamps[table["frame"]] / 12.5)


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"imagej": True, "metadata": {"unit": "um"}, "resolutionunit": 3}, 0.16),
        ({"imagej": True, "metadata": {"unit": "cm"}}, 0.16),
        ({"resolutionunit": 3}, 0.16),
        ({"resolutionunit": 3, "resolution": (1e4 / 6.5,) * 2}, None),
        ({"imagej": True, "metadata": {"unit": "cm"}, "resolution": (118, 118)}, None),
    ],
    ids=["as Micro-Manager", "ImageJ in cm", "tags alone", "a camera's chip", "a printer"],
)
def test_resolution_in_centimetres(tmp_path, options, size):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, **({"resolution": (62500, 62500)} | options))
    assert read(tmp_path / "a.tif")[0].units.pixel_size == size


def test_a_spacing_of_one_is_left_out_by_imagej_and_no_spacing_is_told(tmp_path):
    stacks, path = FRAMES.reshape(12, 5, 12, 10), tmp_path / "a.tif"
    metadata = {"axes": "TZYX", "unit": "micron"}
    tifffile.imwrite(path, stacks, imagej=True, resolution=(10, 10), metadata=metadata)
    movie, _ = read(path)
    assert (movie.units, movie.notes) == (Units("px", 0.1, 1.0), ())
    tifffile.imwrite(path, stacks, ome=True, metadata={"axes": "TZYX", "PhysicalSizeX": 0.1})
    assert "no z size" in read(path)[0].notes[0]


@pytest.mark.parametrize("one_file", [True, False])
def test_metaseries(tmp_path, one_file):
    for number, frame in enumerate(FRAMES[:9]):
        properties = [
            ("spatial-calibration-state", "bool", "on"),
            *((f"spatial-calibration-{axis}", "float", 0.107) for axis in "xy"),
            ("spatial-calibration-units", "string", "um"),
            ("acquisition-time-local", "time", f"20240816 09:49:42.{50 * number:03}"),
        ]
        text = "".join(f'<prop id="{k}" type="{t}" value="{v}"/>' for k, t, v in properties)
        tifffile.imwrite(
            tmp_path / f"t{0 if one_file else number}.tif",
            frame,
            append=True,
            metadata=None,
            software="MetaSeries",
            description=f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>",
        )
    movie, frames = read(tmp_path)
    np.testing.assert_array_equal(frames, FRAMES[:9])
    assert (movie.units.pixel_size, movie.units.frame_interval) == (0.107, pytest.approx(0.05))


def micro_manager_planes(positions, frames, channels=1):
    return {
        (c, 0, t, p): (FRAMES[t] + 10 * p + c, 25 * t + 3 * p)
        for t in frames
        for p in positions
        for c in range(channels)
    }


@pytest.mark.parametrize("file_each", [True, False])
def test_micro_manager_positions(tmp_path, file_each):
    summary = {"Frames": 6, "Positions": 2, "StagePositions": [{"Label": "A"}, {"Label": "B"}]}
    for name, positions in ({"_A": [0], "_B": [1]} if file_each else {"": [0, 1]}).items():
        planes = micro_manager_planes(positions, range(6))
        write_micro_manager(tmp_path / f"a_MMStack{name}.ome.tif", planes, **summary)
    (tmp_path / "a_MMStack_metadata.txt").write_text("{}")
    assert is_one_input(next(tmp_path.glob("*.tif"))) == file_each
    found = list_inputs([tmp_path], tmp_path / "out", None)
    assert len(found) == 2
    for position, path in enumerate(found):
        movie, frames = read(path)
        np.testing.assert_array_equal(frames, FRAMES[:6] + 10 * position)
        assert (movie.units, movie.notes) == (Units("px", 0.11, None, 0.025, 0.002), ())
    with pytest.raises(ls.InputError, match="no position 'C'"):
        open_movie(f"{next(tmp_path.glob('*.tif'))}#C")


@pytest.mark.parametrize("extra", [{}, {(0, 0, 5, 0): (FRAMES[5], 125)}], ids=["whole", "in half"])
def test_micro_manager_stopped_early(tmp_path, extra):
    planes = micro_manager_planes([0], range(5), channels=2) | extra
    path = tmp_path / "a_MMStack.ome.tif"
    write_micro_manager(path, planes, Frames=100, Channels=2, ChNames=["GFP", "RFP"])
    movie, frames = read(path, channel="rfp")
    np.testing.assert_array_equal(frames, FRAMES[:5] + 1)
    assert "5 of the 100 frames" in movie.notes[0]


def test_micro_manager_folders_in_a_batch(tmp_path):
    for cell in ("one", "two"):
        (tmp_path / cell).mkdir()
        for part, frames in (("", range(5)), ("_1", range(5, 8))):
            path = tmp_path / cell / f"{cell}_MMStack{part}.ome.tif"
            write_micro_manager(path, micro_manager_planes([0], frames), Frames=8)
    assert inputs(tmp_path) == ["one_MMStack.ome", "two_MMStack.ome"]
    np.testing.assert_array_equal(read(path)[1], FRAMES[:8])


@pytest.mark.parametrize("described_once", [False, True])
def test_a_movie_in_several_ome_files_is_one_input(tmp_path, described_once):
    files = {f"a_{n}.ome.tif": ("a", 20 * n, FRAMES[20 * n : 20 * n + 20]) for n in range(3)}
    write_ome_set(tmp_path, files, described_once=described_once)
    assert inputs(tmp_path) == ["a_0.ome"]
    for path in (tmp_path, tmp_path / "a_1.ome.tif"):
        np.testing.assert_array_equal(read(path)[1], FRAMES)
    (tmp_path / "a_2.ome.tif").unlink()
    with pytest.raises(ls.InputError, match=r"a_2\.ome\.tif, is missing"):
        open_movie(tmp_path / "a_0.ome.tif")


def test_an_ome_file_for_each_position_gives_its_own(tmp_path):
    files = {"p0.ome.tif": ("A", 0, FRAMES[:9]), "p1.ome.tif": ("B", 0, FRAMES[9:17])}
    write_ome_set(tmp_path, files, planned=9)
    assert inputs(tmp_path) == ["p0.ome", "p1.ome"]
    for _ in ("with the other file", "without it"):
        movie, frames = read(tmp_path / "p1.ome.tif")
        np.testing.assert_array_equal(frames, FRAMES[9:17])
        assert movie.units.pixel_size == 0.2 and "8 of the 9 frames" in movie.notes[0]
        (tmp_path / "p0.ome.tif").unlink(missing_ok=True)


def test_positions_in_one_file_are_tracked_as_a_batch(tmp_path, cli):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif") as tiff:
        for name, x in (("A1", 10.0), ("B2", 20.0)):
            spots = pd.DataFrame({"frame": range(6), "x": x, "y": 15.0, "photons": 2000, "sd": 1.2})
            frames = expose(expected_photons(spots, (6, 32, 32)) + 20)
            tiff.write(frames, metadata={"axes": "TYX", "Name": name})
    assert "2 tracked" in cli("track", tmp_path / "wells.ome.tif", "-o", tmp_path / "out").out
    tracks = ls.load(tmp_path / "out" / "wells.ome_B2").tracks
    assert tracks["x"].median() == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize(
    ("name", "shape", "units"),
    [
        ("real/microscopes/timelapse.nd2", (53, 64, 64), (0.325, None, 0.5)),
        ("real/microscopes/CD_s_1_t_3_c_2_z_5.czi", (3, 5, 170, 240), (0.0906, 0.32, 60)),
        ("real/microscopes/xz-example.lif", (20, 128, 128), (0.1403, None, 0.53)),
        ("real/microscopes/ndtiff", (4, 64, 64), (1, None, 0.0253)),
        ("real/microscopes/positions_MMStack.ome.tif#Pos1", (10, 256, 256), (5.2304, None, 5)),
        ("real/microscopes/bulk-water.mov", (480, 424, 640), (None, None, 1 / 24)),
        ("real/microscopes/stack.spe", (5, 128, 128), (None, None, None)),
        ("cases/split", (30, 96, 96), (0.1, None, 0.005)),
    ],
)
def test_real_files(shared_data, name, shape, units):
    with open_movie(shared_data / name, channel=0) as movie:
        assert (len(movie), *movie[-1].shape) == shape
        found = (movie.units.pixel_size, movie.units.z_size, movie.units.frame_interval)
        np.testing.assert_allclose(np.array(found, float), np.array(units, float), rtol=0.002)
        assert movie.times is None


def test_real_planes_are_those_that_their_libraries_give(shared_data):
    import czifile
    import liffile

    folder = shared_data / "real" / "microscopes"
    czi, lif = folder / "CD_s_1_t_3_c_2_z_5.czi", folder / "xz-example.lif"
    np.testing.assert_array_equal(
        read(czi, channel="LED470")[1], czifile.imread(czi).squeeze()[:, 1]
    )
    np.testing.assert_array_equal(read(lif, channel=1)[1], liffile.imread(lif)[:, 1])
    theirs = tifffile.imread(next(folder.glob("ndtiff/*.tif")))
    np.testing.assert_array_equal(read(folder / "ndtiff", channel="FITC")[1], theirs[:, 1])
    assert len(inputs(folder / "ndtiff")) == 1
