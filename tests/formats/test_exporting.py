"""Exports, read back by other libraries and by linksure."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import scipy.io

import linksure as ls
from linksure.errors import unwarned
from linksure.formats.exports.exporting import EXPORT_FORMATS, export, write_table
from linksure.records.linking import Linking
from linksure.records.table import times, track_links
from linksure.records.units import Units

HOSTILE = '=1+1 <b a="1">&é\n'


@pytest.fixture(params=EXPORT_FORMATS)
def format(request):
    if request.param == "geff":
        pytest.importorskip("geff")
    return request.param


@pytest.fixture
def merging(make_linking):
    """The lone spot, in frame 1, merges into the second track."""
    events = pd.DataFrame({"source": [5], "target": [4], "probability": [0.6], "kind": ["merge"]})
    return replace(make_linking(), events=events)


def steps(table):
    source, target = track_links(table)
    return sorted(zip(table["x"].to_numpy()[source], table["x"].to_numpy()[target], strict=True))


@pytest.mark.parametrize("depth", [{}, {"z": np.arange(7.0)}], ids=["2D", "3D"])
def test_an_export_reads_back(tmp_path, make_linking, format, depth):
    linking = make_linking(**depth, **{HOSTILE: 1.5, "name": HOSTILE})
    export(linking, tmp_path / "out", format=format)
    table = ls.read(tmp_path / "out")
    assert steps(table) == steps(linking.tracks)
    shared = ["frame", "x", "y", *depth] + ["link_probability"] * (format != "challenge")
    ours, theirs = (t.dropna(subset="x").sort_values("x")[shared] for t in (table, linking.tracks))
    np.testing.assert_allclose(ours, theirs, rtol=1e-15 if format == "utrack" else 0)
    if format != "challenge":
        assert Units.of(table) == linking.units
    if format not in ("challenge", "utrack"):
        assert set(table["name"]) == {HOSTILE}


def test_an_empty_result_exports(tmp_path, make_linking, format):
    full = make_linking()
    export(Linking(full.tracks[:0], full.links[:0], full.model), tmp_path / "out", format=format)
    assert len(ls.read(tmp_path / "out")) == 0


def test_only_force_replaces_and_never_the_input(tmp_path, make_linking, format):
    linking, path = make_linking(), tmp_path / "out"
    export(linking, path, format=format)
    with pytest.raises(ls.InputError, match="--force"):
        export(linking, path, format=format)
    export(make_linking(y=9.0), path, format=format, force=True)
    linking.tracks.attrs["source"] = str(path)
    with pytest.raises(ls.InputError, match="is the input"):
        export(linking, path, format=format, force=True)
    assert set(ls.read(path)["y"]) == {9}


def test_the_suffix_names_the_format(tmp_path, make_linking):
    export(make_linking(), tmp_path / "a.XML")
    assert ElementTree.parse(tmp_path / "a.XML").getroot().tag == "TrackMate"
    with pytest.raises(ls.InputError, match="names no format"):
        export(make_linking(), tmp_path / "a.docx")
    with pytest.raises(ls.InputError, match="must be one of"):
        export(make_linking(), tmp_path / "a.csv", format="word")
    with pytest.raises(ls.InputError, match=r"\.csv or \.parquet"):
        write_table(make_linking().tracks, tmp_path / "a.xlsx")


def test_trackmate_has_what_fijis_loader_asks_for(tmp_path, merging):
    merging.tracks["name"] = "a\x01"
    export(merging, tmp_path / "a.xml")
    root = ElementTree.parse(tmp_path / "a.xml").getroot()
    for kind in ("Spot", "Edge", "Track"):
        declared = {f.get("feature"): f for f in root.iterfind(f".//{kind}Features/Feature")}
        for element in root.iter(kind):
            assert set(element.attrib) - {"ID", "name"} == set(declared)
            for key, feature in declared.items():
                assert feature.get("isint") == "false" or element.get(key).isdigit()
    assert sorted(e.get("LINK_PROBABILITY") for e in root.iter("Edge")) == [
        "0.5",
        "0.6",
        "0.75",
        "0.999",
    ]
    assert [t.get("NUMBER_SPOTS") for t in root.iter("Track")] == ["3", "3"]
    assert [t.get("TRACK_ID") for t in root.iter("TrackID")] == ["0", "1"]
    needed = {"ImageData", "InitialSpotFilter", "SpotFilterCollection", "TrackFilterCollection"}
    assert needed <= {element.tag for element in root.find("Settings")}


def test_scipy_reads_tracks_final(tmp_path, merging):
    export(merging, tmp_path / "a.mat")
    saved = scipy.io.loadmat(tmp_path / "a.mat")
    plain, compound = saved["tracksFinal"].ravel()
    assert plain["tracksCoordAmpCG"][0, ::8].tolist() == [2.5, 1.3, -1.5]
    np.testing.assert_array_equal(plain["linkProbability"], [[np.nan, 0.75, 0.999]])
    assert compound["tracksFeatIndxCG"].tolist() == [[2, 0, 2], [0, 2, 0]]
    np.testing.assert_array_equal(
        compound["seqOfEvents"],
        [[1, 1, 1, np.nan], [2, 1, 2, np.nan], [3, 2, 1, np.nan], [3, 2, 2, 1]],
    )
    assert saved["movieInfo"][1, 0]["xCoord"][1, 0] == 51


@pytest.mark.parametrize(
    ("header", "frame", "x"),
    [
        ("frame,x,y,a,b,c", 4, 11),
        ("frame,x [nm],y [nm],sigma [nm],intensity [photon],bkgstd [photon]", 3, 10),
    ],
    ids=["counts from 0", "ThunderSTORM"],
)
def test_utrack_counts_from_one_though_the_first_frames_are_empty(
    tmp_path, read_text, make_linking, header, frame, x
):
    table = read_text(f"{header}\n3,10,20,1,1,1\n").assign(particle=0)
    linking = replace(make_linking(), tracks=table, links=make_linking().links[:0])
    for name in ("a.mat", "b.mat"):
        export(linking, tmp_path / name)
        (track,) = scipy.io.loadmat(tmp_path / name)["tracksFinal"].ravel()
        assert (track["seqOfEvents"][0, 0], track["tracksCoordAmpCG"][0, 0]) == (frame, x)
        linking = replace(linking, tracks=ls.read(tmp_path / name))
        assert linking.tracks[["frame", "x"]].to_numpy().tolist() == [[3, 10]]


@pytest.mark.parametrize("format", ["csv", "parquet", "trackmate", "geff"])
def test_uneven_times_survive_an_export(tmp_path, make_linking, format):
    if format == "geff":
        pytest.importorskip("geff")
    linking = make_linking()
    linking.tracks["time"] = np.array([0, 0.005, 0.04])[linking.tracks["frame"]]
    linking.tracks.attrs["time_step"] = 0.02
    export(linking, tmp_path / "out", format=format)
    with unwarned():
        table = ls.read(tmp_path / "out")
    assert np.unique(times(table)) * table.attrs["frame_interval"] == pytest.approx(
        [0, 0.005, 0.04]
    )


def test_geff_accepts_its_export(tmp_path, merging):
    geff = pytest.importorskip("geff")
    from geff.validate.data import ValidationConfig

    merging.tracks["../count"] = pd.array([1, None, 3, 4, 5, 6, 7], dtype="Int64")
    export(merging, tmp_path / "a.geff")
    geff.validate_structure(tmp_path / "a.geff")
    graph, _ = geff.read(tmp_path / "a.geff", data_validation=ValidationConfig(graph=True))
    found = {(a, b): data["link_probability"] for a, b, data in graph.edges(data=True)}
    assert found == {(0, 2): 0.75, (2, 3): 0.999, (1, 4): 0.5, (5, 4): 0.6}
    assert graph.nodes[2]["_._count"] == 3


def test_geff_never_replaces_another_folder(tmp_path, make_linking):
    pytest.importorskip("geff")
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ls.InputError, match="not GEFF"):
        export(make_linking(), tmp_path, format="geff", force=True)


@pytest.mark.parametrize("name", ["spots.csv", "spots.parquet"])
def test_a_table_keeps_its_units_and_text(tmp_path, make_linking, name):
    table = make_linking(well=["1", "2", "=A1", "'=A1", "-3", "NA", " 7"], y=2.0).tracks
    write_table(table, tmp_path / name)
    read = ls.read(tmp_path / name)
    pd.testing.assert_frame_equal(read, table, check_exact=True)
    assert read.attrs == table.attrs | {"source": str(tmp_path / name)}
    read.loc[0, "x"] = 0.0
    assert read["x"][0] == 0


def test_units_are_not_lent_to_another_table(tmp_path, make_linking):
    path = tmp_path / "spots.csv"
    write_table(make_linking().tracks, path)
    (pd.read_csv(path) * 2).to_csv(path, index=False)
    with pytest.warns(ls.LinksureWarning, match="has changed"):
        assert "pixel_size" not in ls.read(path).attrs
    write_table(pd.DataFrame({"frame": [0], "x": 1, "y": 2}), path, force=True)
    assert [entry.name for entry in tmp_path.iterdir()] == ["spots.csv"]


def test_pytrackmate_reads_the_tracks(tmp_path, make_linking):
    pytrackmate = pytest.importorskip("pytrackmate")
    linking = make_linking()
    export(linking, tmp_path / "a.xml")
    theirs = pytrackmate.trackmate_peak_import(tmp_path / "a.xml", get_tracks=True)
    theirs = theirs.rename(columns={"t_stamp": "frame", "label": "particle"})
    assert steps(theirs) == steps(linking.tracks)


def test_trackmate_is_pointed_to_the_movie_and_not_to_its_table(tmp_path, make_linking):
    linking = make_linking()
    movie = {"path": str(tmp_path / "cell.tif"), "channel": None, "invert": False}
    linking.tracks.attrs = {"source": "spots.csv", "movie": movie}
    export(linking, tmp_path / "out.xml")
    image = ElementTree.parse(tmp_path / "out.xml").find("Settings/ImageData")
    assert (image.get("folder"), image.get("filename")) == (str(tmp_path), "cell.tif")


def test_trackmate_keeps_columns_whose_keys_would_be_the_same(tmp_path, make_linking):
    columns = {"強度": 1.5, "幅": 2.5, "mean area": 3.5, "mean_area": 4.5}
    export(make_linking(**columns), tmp_path / "out.xml")
    root = ElementTree.parse(tmp_path / "out.xml")
    keys = {each.get("name"): each.get("feature") for each in root.iterfind(".//SpotFeatures/*")}
    spot = root.find(".//Spot")
    assert {name: float(spot.get(keys[name])) for name in columns} == columns
