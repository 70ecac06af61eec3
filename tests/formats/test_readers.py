"""The files that are not delimited text, written here by other libraries."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import linksure as ls
from linksure.formats.tables.readers.matfile import read_structs

NAN = np.nan


def struct_array(*elements):
    array = np.empty((len(elements), 1), dtype=[(name, object) for name in elements[0]])
    for position, element in enumerate(elements):
        array[position, 0] = tuple(np.array(value, ndmin=2) for value in element.values())
    return array


def test_a_trackmate_session_is_cut_at_its_forks(read_text):
    frames = [0, 1, 2, 2, 3, 0]
    spots = "".join(
        f'<SpotsInFrame frame="{f}"><Spot ID="{10 + n}" POSITION_X="{n}" POSITION_Y="1"/>'
        "</SpotsInFrame>"
        for n, f in enumerate(frames)
    )
    edges = "".join(
        f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>'
        for a, b in [(11, 10), (11, 12), (11, 13), (13, 14)]
    )
    text = (
        '<?xml version="1.0" encoding="UTF-16"?><TrackMate>'
        f'<Model spatialunits="µm" timeunits="min"><AllSpots>{spots}</AllSpots>'
        f'<AllTracks><Track TRACK_ID="7">{edges}</Track></AllTracks></Model>'
        '<Settings><ImageData timeinterval="2"/></Settings></TrackMate>'
    )
    table = read_text(text.encode("utf-16"))
    assert table["frame"].tolist() == frames
    assert table["TRACK_ID"].tolist() == [7, 7, 7, 7, 7, -1]
    assert table["particle"].tolist() == [7, 7, 8, 9, 9, -1]
    assert (table.attrs["length_unit"], table.attrs["frame_interval"]) == ("um", 120)


def test_picasso(tmp_path):
    fields = [("frame", "u4"), *((name, "f4") for name in ("x", "y", "z", "lpx", "lpy"))]
    with h5py.File(tmp_path / "locs.hdf5", "w") as file:
        file["locs"] = np.array([(0, 1, 2, 30, 0.5, 0.5), (1, 3, 4, 50, 1, 7)], dtype=fields)
    assert "pixel_size" not in ls.read(tmp_path / "locs.hdf5").attrs
    (tmp_path / "locs.yaml").write_text("Frames: 2\n---\nPixelsize: 130\n", encoding="utf-8")
    table = ls.read(tmp_path / "locs.hdf5")
    assert table["xy_error"].tolist() == pytest.approx([0.5, 5])
    assert (table.attrs["pixel_size"], table.attrs["z_size"]) == (0.13, 0.001)


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_structs_are_read_as_scipy_reads_them(tmp_path, compressed):
    rng = np.random.default_rng(0)
    kinds = ["f8", "f4", "u1", "i2", "i4", "i8"]
    elements = [{k: rng.uniform(0, 99, (n, 3)).astype(k) for k in kinds} for n in (1, 2, 5)]
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"text": "a", "s": struct_array(*elements)}, do_compression=compressed)
    with path.open("rb") as file:
        ours = read_structs(file, path, ("s", "text"))
    assert list(ours) == ["s"]
    for mine, theirs in zip(ours["s"], scipy.io.loadmat(path)["s"].ravel(), strict=True):
        for kind in kinds:
            np.testing.assert_array_equal(mine[kind], theirs[kind])


def test_spot_on(tmp_path):
    tracks = struct_array(
        {"xy": [[1, 2], [3, 4]], "Frame": [[1], [3]], "TimeStamp": [[0.01], [0.03]]},
        {"xy": [[5, 6]], "Frame": [[2]], "TimeStamp": [[0.02]]},
    )
    scipy.io.savemat(tmp_path / "a.mat", {"trackedPar": tracks})
    table = ls.read(tmp_path / "a.mat")
    assert table[["frame", "y", "particle"]].to_numpy().tolist() == [
        [1, 2, 0],
        [3, 4, 0],
        [2, 6, 1],
    ]
    assert (table.attrs["length_unit"], table.attrs["frame_interval"]) == ("um", 0.01)


MOVIE_INFO = [
    {"xCoord": [[1, 0.1], [2, 0.2]], "yCoord": [[3, 0.1], [4, 0.2]], "amp": [[9, 0], [8, 0]]},
    {"xCoord": np.empty((0, 0)), "yCoord": np.empty((0, 0)), "amp": np.empty((0, 0))},
    {"xCoord": [[5, 0.3]], "yCoord": [[6, 0.3]], "amp": [[7, 0]]},
]


def save_version_7_3(path, name, elements):
    with h5py.File(path, "w", userblock_size=512) as file:
        for field in elements[0]:
            references = file.create_dataset(f"{name}/{field}", (1, len(elements)), h5py.ref_dtype)
            for position, element in enumerate(elements):
                values = np.array(element[field], dtype=float).T
                item = file.create_dataset(
                    f"#refs#/{field}{position}", data=values if values.size else [0, 0]
                )
                item.attrs["MATLAB_empty"] = int(values.size == 0)
                references[0, position] = item.ref
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("version", [5, 7.3])
def test_utrack_detections(tmp_path, version):
    path = tmp_path / "a.mat"
    if version == 5:
        scipy.io.savemat(path, {"movieInfo": struct_array(*MOVIE_INFO)})
    else:
        save_version_7_3(path, "movieInfo", MOVIE_INFO)
    found = ls.read(path)[["frame", "x", "y", "brightness", "xy_error"]]
    np.testing.assert_allclose(found, [[1, 1, 3, 9, 0.1], [1, 2, 4, 8, 0.2], [3, 5, 6, 7, 0.3]])


def test_utrack_tracks_with_a_gap_and_a_split(tmp_path):
    def spot(x):
        return [x, 1, 0, 5, 0, 0, 0, 0]

    absent = [NAN] * 8
    track = {
        "tracksFeatIndxCG": [[1, 0, 1], [0, 0, 2]],
        "tracksCoordAmpCG": [spot(1) + absent + spot(2), absent + absent + spot(3)],
        "seqOfEvents": [[4, 1, 1, NAN], [6, 1, 2, 1], [6, 2, 1, NAN], [6, 2, 2, NAN]],
    }
    scipy.io.savemat(tmp_path / "a.mat", {"tracksFinal": struct_array(track)})
    found = ls.read(tmp_path / "a.mat")[["frame", "x", "particle"]]
    assert found.to_numpy().tolist() == [[4, 1, 0], [6, 2, 0], [6, 3, 1]]


def test_parquet_from_pandas_under_any_name(tmp_path, read_text):
    table = pd.DataFrame({"frame": [3, 4], "x": [1.0, 2], "y": [3.0, 4], "kind": ["a", "b"]})
    table = table.astype({"kind": "category"})
    table.attrs = {"pixel_size": 0.1, "frame_interval": "unknown"}
    for stored in (table, table.set_index("frame"), table.set_axis([7, 7])):
        read = read_text(gzip.compress(stored.to_parquet()))
        pd.testing.assert_frame_equal(read, table, check_like=True)
        assert read.attrs == {"pixel_size": 0.1, "source": str(tmp_path / "spots.csv")}


def test_geff_from_another_tracker(tmp_path):
    geff, networkx = pytest.importorskip("geff"), pytest.importorskip("networkx")
    graph = networkx.DiGraph([(5, 6), (6, 7), (6, 8)])
    for node, time in {5: 0, 6: 10, 7: 20, 8: 20, 9: 0}.items():
        graph.add_node(node, t=float(time), row=1.0, col=float(node))
    geff.write(
        graph,
        tmp_path / "cells.zarr" / "tracks.geff",
        axis_names=["t", "row", "col"],
        axis_types=["time", "space", "space"],
        axis_units=["second", "micrometer", "micrometer"],
    )
    table = ls.read(tmp_path / "cells.zarr")
    assert table["x"].tolist() == [5, 6, 7, 8, 9]
    assert table["frame"].tolist() == [0, 1, 2, 2, 0]
    assert table["particle"].tolist() == [0, 0, 1, 2, -1]
    assert (table.attrs["length_unit"], table.attrs["frame_interval"]) == ("um", 10)
