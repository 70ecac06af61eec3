"""Damaged and oversized files give a table or an InputError, and nothing else."""

import gzip
import io
import struct
import warnings
import zipfile

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import linksure as ls
from linksure.formats.exports.exporting import EXPORT_FORMATS, export
from linksure.formats.safety import limits
from linksure.formats.tables.readers import hdf5

KINDS = [*(name for name in EXPORT_FORMATS if name != "geff"), "gzip", "utf-16", "xlsx"]
PIECES = [b"", b"\0", b"\xff" * 4, b",", b";", b'"', b"\n", b"\r", b"-", b"1e999", b"<", b"x"]
EDITS = st.tuples(
    st.floats(0, 1),
    st.sampled_from([0, 1, 4, 10**6]),
    st.sampled_from(PIECES) | st.binary(max_size=4),
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory, make_linking):
    folder, linking = tmp_path_factory.mktemp("samples"), make_linking()
    for name in EXPORT_FORMATS.keys() & KINDS:
        export(linking, folder / name, format=name)
    text = (folder / "csv").read_text(encoding="utf-8")
    (folder / "gzip").write_bytes(gzip.compress(text.encode(), mtime=0))
    (folder / "utf-16").write_text(text.replace(",", ";").replace(".", ","), encoding="utf-16")
    with (folder / "xlsx").open("wb") as file:
        linking.tracks.to_excel(file)
    with h5py.File(folder / "picasso", "w") as file:
        file["locs"] = linking.tracks.to_records(index=False)
    return folder


@pytest.mark.parametrize("kind", KINDS)
@given(edits=st.lists(EDITS, min_size=1, max_size=3), in_place=st.booleans())
def test_a_damaged_file_gives_a_table_or_one_line(samples, kind, edits, in_place):
    read_damaged(samples, kind, edits, in_place)


@settings(max_examples=8)  # each starts a process
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_hdf5_file_gives_a_table_or_one_line(samples, edits):
    read_damaged(samples, "picasso", edits, in_place=True)


def read_damaged(samples, kind, edits, in_place):
    data = bytearray((samples / kind).read_bytes())
    for share, length, piece in edits:
        at = int(share * len(data))
        data[at : at + (len(piece) if in_place else length)] = piece
    path = samples / "damaged"
    path.write_bytes(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ls.LinksureWarning)
            table = ls.read(path)
    except ls.InputError as refusal:
        assert str(refusal).startswith(str(path))
        assert "\n" not in str(refusal)
    else:
        assert [table[name].dtype.kind for name in ("frame", "x", "y")] == ["i", "f", "f"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE a [<!ENTITY e "1">]><Tracks spaceUnits="&e;"/>', "entities"),
        ("<Tracks>" + "<a>" * 100, "nested over 64"),
        ("<svg/>", "neither TrackMate"),
        ("<Tracks><particle>", "not a readable"),
        ("frame,x,y" + ",a" * 5000 + "\n", "over 4,096 columns"),
        ("1" * (2 << 20), "over 1 MB"),
        (gzip.compress(b"frame,x,y\n0,1,2\n")[:-6], "gzip file is damaged"),
    ],
    ids=["entity", "depth", "other xml", "cut xml", "columns", "line", "cut gzip"],
)
def test_refusals(read_text, content, words):
    with pytest.raises(ls.InputError, match=words):
        read_text(content)


def test_content_out_of_proportion_is_refused(read_text, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 1000)
    archive, sparse = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("[Content_Types].xml", " " * 10**6)
    with h5py.File(sparse, "w") as file:
        file.create_dataset("locs", (10**9,), [("x", "f4")], chunks=True)
    for content in (gzip.compress(b" " * 10**6), archive.getvalue(), sparse.getvalue()):
        with pytest.raises(ls.InputError, match="times its size"):
            read_text(content)


def test_a_damaged_number_type_does_not_reach_the_hdf5_library(read_text):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.create_dataset(
            "locs", data=[(0, 1, 2)], dtype=[(n, "f4") for n in ("frame", "x", "y")]
        )
    layout = bytes([23, 8, 0, 23])  # of a float32, which its exponent's bias of 127 follows
    with pytest.raises(ls.InputError, match="overlap"):
        read_text(content.getvalue().replace(layout + b"\x7f", layout + b"\x20", 1))


def test_a_file_on_which_the_hdf5_library_never_returns_is_refused(samples, read_text, monkeypatch):
    monkeypatch.setattr(hdf5, "PATIENCE", 0.2)
    data = bytearray((samples / "picasso").read_bytes())
    _, first_free, heap = struct.unpack_from("<3Q", data, data.index(b"HEAP") + 8)
    struct.pack_into("<Q", data, heap + first_free, first_free)  # a free list that loops
    with pytest.raises(ls.InputError, match="HDF5 library failed"):
        read_text(bytes(data))
