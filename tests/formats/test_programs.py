"""Other programs' tables, with no option, and what their times and scales mean."""

import csv
import io
import re

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

import linksure as ls
from linksure.errors import unwarned
from linksure.records.table import axes, times

FIELDS = [("Position-0-0", "nanometer"), ("Position-0-0-uncertainty", "nanometer")]
FIELDS += [("Position-1-0", "nanometer"), ("ImageNumber-0-0", "frame")]

# Each holds the spots (frame, x) = (1, 10.5), (2, 11.5) and (1, 30.5), with y = 7.25.
TABLES = {
    "rapidSTORM": (
        "# <localizations>"
        + "".join(f'<field identifier="{name}" unit="{unit}" />' for name, unit in FIELDS)
        + "</localizations>\n10.5 2 7.25 1\n\n11.5 2 7.25 2\n30.5 2 7.25 1\n",
        {"length_unit": "nm"},
        None,
    ),
    "Imaris": (
        "\nPosition\n ====== \nPosition X,Position Y,Position Z,Unit,Category,Time,TrackID,ID,\n"
        "10.5,7.25,1,µm,Spot,1,1000,0,\n11.5,7.25,2,µm,Spot,2,1000,1,\n30.5,7.25,3,µm,Spot,1,,2,\n",
        {"length_unit": "um", "pixel_size": 1},
        [1000, 1000, -1],
    ),
    "Icy": (
        "Group,first,,,,\ntrack #,0,,,,\n,,t,x,y,z\n,,1,10.5,7.25,-1\n,,2,11.5,7.25,-1\n,,,,,\n"
        "Group,second,,,,\ntrack #,0,,,,\n,,t,x,y,z\n,,1,30.5,7.25,-1\n",
        {},
        [0, 0, 1],
    ),
    "PALMTracer": (
        "Width\tHeight\tnb_Planes\tnb_Tracks\tPixel_Size(um)\tFrame_Duration(s)\n"
        "64\t64\t2\t2\t0.106\t0.02\nTrack\tPlane\tCentroidX(px)\tCentroidY(px)\tCentroidZ(um)\tid\n"
        " 1\t 1\t 10.5\t 7.25\t 0\t 4\n 1\t 2\t 11.5\t 7.25\t 0\t 5\n"
        " 2\t 1\t 30.5\t 7.25\t 0\t 6\n",
        {"length_unit": "px", "pixel_size": 0.106, "frame_interval": 0.02},
        [1, 1, 2],
    ),
    "DECODE": (
        '# DECODE EmitterSet\n# {"version": "0.10"}\n'
        '# {"xy_unit": "px", "px_size": [127.0, 127.0]}\n'
        "x,y,z,phot,frame_ix,id\n"
        "10.5,7.25,40,900,1,-1\n11.5,7.25,9,900,2,-1\n30.5,7.25,5,900,1,-1\n",
        {"length_unit": "px", "pixel_size": 0.127, "z_size": 0.001},
        None,
    ),
    "SMAP": (
        "xpix,ypix,xnm,ynm,frame,locprecnm,phot\n"
        "5,1,10.5,7.25,1,2,900\n1,2,11.5,7.25,2,2,900\n2,3,30.5,7.25,1,2,900\n",
        {"length_unit": "nm"},
        None,
    ),
    "MTrackJ": (
        "Nr,CID,TID,PID,x [micron],y [micron],t [sec],I [val],D2S [micron]\n"
        "1,1,1,1,10.5,7.25,0.25,9,0\n2,1,1,2,11.5,7.25,0.5,9,1\n3,2,1,1,30.5,7.25,0.25,9,0\n",
        {"length_unit": "um", "frame_interval": 0.25},
        [0, 0, 1],
    ),
    "MTrackJ data": (
        "MTrackJ 1.5.1 Data File\nAssembly 1 FF0000\nCluster 1 FF0000\nTrack 1 FF0000 true\n"
        "Point 1 10.5 7.25 1.0 1.0 1.0\nPoint 2 11.5 7.25 1.0 2.0 1.0\nCluster 2\nTrack 1\n"
        "Point 1 30.5 7.25 1.0 1.0 1.0\nEnd of MTrackJ Data File\n",
        {"length_unit": "px"},
        [1, 1, 2],
    ),
    "Manual Tracking": (
        " \tTrack n°\tSlice n°\tX\tY\tDistance\tVelocity\tPixel Value\n"
        "1\t1\t1\t10.5\t7.25\t-1\t-1\t9\n2\t1\t2\t11.5\t7.25\t1\t1\t9\n3\t2\t1\t30.5\t7.25\t-1\t-1\t9\n",
        {"length_unit": "px"},
        [1, 1, 2],
    ),
}


def as_workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(text.splitlines(), delimiter="\t" if "\t" in text else ","):
        book.active.append([cell or None for cell in row])
    book.save(file)
    return file.getvalue()


SAVED = {
    "as it is": str.encode,
    "on Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "in German": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "in capitals": lambda text: text.replace(",t,x,y,z", ",T,X,Y,Z", 1).replace("\n", "\r"),
    "xlsx": as_workbook,
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("program", TABLES)
def test_a_programs_table(read_text, program, saved):
    text, units, tracks = TABLES[program]
    table = read_text(SAVED[saved](text))
    first = 0 if program == "MTrackJ" else 1
    expected = [[first, 10.5, 7.25], [first + 1, 11.5, 7.25], [first, 30.5, 7.25]]
    assert table[["frame", "x", "y"]].to_numpy().tolist() == expected
    assert {name: table.attrs.get(name) for name in units} == units
    assert (table["particle"].tolist() if "particle" in table else None) == tracks


def test_imaris_units_that_differ_or_are_unknown_are_not_passed_over(read_text):
    text = TABLES["Imaris"][0]
    with pytest.raises(ls.InputError, match="several units"):
        read_text(text.replace("µm", "nm", 1))
    with pytest.warns(ls.LinksureWarning, match="'furlong'.*not known"):
        read_text(text.replace("µm", "furlong"))


def test_icy_xml_without_the_points_drawn_into_gaps(read_text):
    spots = "".join(
        f'<detection t="{t}" x="{t}" y="1" z="0" type="{1 + t % 2}"/>' for t in range(3)
    )
    track = f'<track id="5">{spots}</track>'
    table = read_text(f'<root><trackfile version="1"/><trackgroup>{track * 2}</trackgroup></root>')
    assert table[["frame", "particle"]].to_numpy().tolist() == [[0, 0], [2, 0], [0, 1], [2, 1]]


def test_decode_hdf5_with_pixels_that_are_not_square(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("meta").attrs.update(xy_unit="px", px_size=[100.0, 120.0])
        file["data/xyz"], file["data/frame_ix"] = [[1.0, 10, 30], [2, 20, 50]], [0, 1]
        file["data/xyz_sig"], file["data/phot"] = h5py.Empty("f"), [900.0, 800]
    with pytest.warns(ls.LinksureWarning, match="not square"):
        table = ls.read(tmp_path / "a.h5")
    assert table[["x", "y", "z", "brightness"]].to_numpy().tolist() == [
        [1, 12, 30, 900],
        [2, 24, 50, 800],
    ]
    assert (table.attrs["pixel_size"], table.attrs["z_size"]) == (0.1, 0.001)


@pytest.mark.parametrize("version", [5, 7.3])
def test_smap_mat(tmp_path, version):
    loc = {
        "xnm": [1.5, 2.5],
        "ynm": [3.0, 4],
        "xpix": [9.0, 1],
        "frame": [1.0, 2],
        "locprecnm": [7, 8],
    }
    if version == 5:
        scipy.io.savemat(tmp_path / "a.mat", {"saveloc": {"file": "a", "loc": loc}})
    else:
        with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
            file.update({f"saveloc/loc/{name}": [values] for name, values in loc.items()})
        with (tmp_path / "a.mat").open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    table = ls.read(tmp_path / "a.mat")
    assert table[["frame", "x", "xy_error"]].to_numpy().tolist() == [[1, 1.5, 7], [2, 2.5, 8]]
    assert table.attrs["length_unit"] == "nm"


def seconds(table):
    return (times(table) - times(table).min()) * table.attrs["frame_interval"]


def test_minflux_tracks_have_times_and_no_frames(read_text):
    stamps = np.array([3.0, 3.0004, 3.0031, 3.0037, 90.5, 90.5011])
    rows = "".join(f"{4 + (t > 9)} {t} {n}.5e-6 2e-6 {n}e-8\n" for n, t in enumerate(stamps))
    with pytest.warns(ls.LinksureWarning, match="read as MINFLUX"):
        table = read_text(rows)
    assert seconds(table) == pytest.approx(stamps - 3)
    assert table.attrs["frame_interval"] == pytest.approx(0.0012)
    assert (table.attrs["pixel_size"], axes(table)) == (1e6, ("x", "y", "z"))
    assert table["particle"].tolist() == [4, 4, 4, 4, 5, 5]


@pytest.mark.parametrize("frame", ["frame", "row"])
def test_a_time_column_that_is_uneven_or_only_seems_so(read_text, frame):
    def read(stamps):
        rows = "".join(f"{n},{t},1,2\n{n},{t},5,6\n" for n, t in enumerate(stamps))
        table = read_text(f"{frame},t [ms],x,y\n{rows}")
        assert table["frame"].max() == len(stamps) - 1
        return table

    stamps = np.cumsum([0, *[5, 20] * 30])
    with pytest.warns(ls.LinksureWarning, match="0.005 to 0.02 s apart"):
        assert seconds(read(stamps))[::2] == pytest.approx(stamps / 1000)
    table = read(np.floor(22 * np.arange(60) / 15.625) * 15.625)
    assert (times(table), table.attrs["frame_interval"]) == (None, pytest.approx(0.022, rel=0.01))


def test_three_dimensions_without_a_z_size_are_told(read_text):
    with pytest.warns(ls.LinksureWarning, match="no z size"):
        read_text("frame,x [px],y [px],z\n0,1,2,3\n1,1,2,4\n")


def test_geff_has_a_scale_for_each_axis(tmp_path):
    geff, networkx = pytest.importorskip("geff"), pytest.importorskip("networkx")
    graph = networkx.DiGraph([(0, 1)])
    for node in graph:
        graph.add_node(node, t=node, z=1.0 + node, y=10.0, x=5.0)
    geff.write(
        graph,
        tmp_path / "a.geff",
        axis_names=list("tzyx"),
        axis_types=["time", "space", "space", "space"],
        axis_units=["frame", "pixel", "pixel", "pixel"],
        axis_scales=[2, 500, 0.3, 0.1],
        scaled_units=["second", "nanometer", "micrometer", "micrometer"],
    )
    with pytest.warns(ls.LinksureWarning, match="not square"):
        table = ls.read(tmp_path / "a.geff")
    assert table[["x", "y", "z"]].iloc[1].tolist() == pytest.approx([5, 30, 2])
    assert [table.attrs[key] for key in ("pixel_size", "z_size", "frame_interval")] == [0.1, 0.5, 2]


@pytest.mark.parametrize(
    ("name", "rows", "tracks", "x", "size"),
    [
        ("rapidstorm.txt", 4, 0, 2000, 0.001),
        ("imaris.csv", 6, 2, 15.2, 1),
        ("icy.csv", 6, 2, 21, None),
        ("palmtracer.txt", 6, 0, 15.2, 0.16),
        ("minflux.txt", 7, 2, 2.6e-6, 1e6),
    ],
)
def test_reference_cases(shared_data, name, rows, tracks, x, size):
    with unwarned():
        table = ls.read(shared_data / "cases" / name)
    assert (len(table), len(set(table.get("particle", ())))) == (rows, tracks)
    assert (table["x"].mean(), table.attrs.get("pixel_size")) == (pytest.approx(x), size)
