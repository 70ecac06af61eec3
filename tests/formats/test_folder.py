"""The result folder: exact round trips, and what may be replaced."""

import csv
import datetime
import errno
import json
import shutil
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksure as ls
from linksure.formats.store import csv_writer, folder

TEXT = ["007", "NA", "=1+1", "", None, "'@a", '-2,"é"\r\n']
DAYS = pd.date_range("2020-01-01", periods=7)
COLUMNS = {
    "text": TEXT,
    "objects": pd.Series([1, "1", 2.5, None, (1, 2), datetime.date(2020, 1, 2), Decimal("0.1")]),
    "object text": pd.Series(TEXT, dtype=object),
    "string": pd.array(TEXT, dtype="string"),
    "float32": np.linspace(0, 1, 7, dtype=np.float32),
    "float16": np.linspace(0, 1, 7, dtype=np.float16),
    "extremes": [np.inf, -np.inf, -0.0, 5e-324, 1.7976931348623157e308, np.nan, 1e22],
    "uint64": np.full(7, 2**64 - 1, dtype=np.uint64),
    "bool": [True, False] * 3 + [True],
    "Int64": pd.array([2**62 + 1, None, *range(5)], dtype="Int64"),
    "boolean": pd.array([True, None] * 3 + [False], dtype="boolean"),
    "category": pd.Categorical(list("abcabca"), categories=list("cbaz"), ordered=True),
    "numbered category": pd.Categorical([1, 2, None, 1, 2, 3, 1]),
    "mixed category": pd.Categorical([1, "a", None, 1, "a", 1, 1]),
    "bins": pd.cut(range(7), 3),
    "dates": DAYS.as_unit("s"),
    "zoned": DAYS.tz_localize("Europe/Berlin"),
    "durations": DAYS - DAYS[0],
    "periods": DAYS.to_period("D"),
    "complex": np.arange(7) * 1j,
}
INDEXES = {
    "duplicate": pd.Index([3, 3, 1, 1, 0, 9, 9], name="frame"),
    "range": pd.RangeIndex(10, 3, -1, name=5),
    "text": pd.Index(TEXT),
    "dates": DAYS,
    "multi": pd.MultiIndex.from_arrays([list("aabbccd"), range(7)], names=["cell", None]),
}


def assert_same(loaded, saved):
    for name in ("tracks", "links", "events"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(saved, name), check_exact=True)
    assert loaded.tracks.attrs == saved.tracks.attrs
    assert (loaded.model, loaded.options) == (saved.model, saved.options)
    assert loaded.warnings == saved.warnings


def round_trip(linking, path):
    folder.save(linking, path, force=True)
    loaded = folder.load(path)
    assert_same(loaded, linking)
    return loaded


def names(path):
    return sorted(entry.name for entry in path.iterdir())


def test_a_plain_result_is_three_plain_files(tmp_path, make_linking):
    linking = make_linking()
    loaded = round_trip(linking, tmp_path)
    loaded.tracks.loc[0, "x"] = 0.0
    assert names(tmp_path) == ["links.csv", "run.json", "tracks.csv"]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "tracks.csv"), linking.tracks)
    run = folder.read_run(tmp_path)
    assert (run["format_version"], run["program_version"]) == (3, ls.__version__)
    assert (run["units"]["pixel_size"], run["summary"]["links"]) == (0.16, 3)
    assert run["model"]["gaps"] == [0.9, 0.1]


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_every_type_comes_back(tmp_path, make_linking, monkeypatch, values):
    monkeypatch.setattr(csv_writer, "_CELLS_PER_BATCH", 12)
    round_trip(make_linking(extra=values), tmp_path)
    assert len(pd.read_csv(tmp_path / "tracks.csv")) == 7


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_index_comes_back(tmp_path, make_linking, index):
    linking = make_linking()
    round_trip(replace(linking, tracks=linking.tracks.set_axis(index)), tmp_path)


def test_names_attrs_events_and_empty_tables_come_back(tmp_path, make_linking):
    linking = make_linking(a=1, b=2, c=3, d=4, e=TEXT)
    linking.tracks.columns = [
        "frame",
        "x",
        "y",
        0,
        0,
        ("a", 1),
        "=a\nb",
        "",
        *linking.tracks.columns[-2:],
    ]
    linking.tracks.attrs |= {"shape": (1, 2), 3: {"$a": [np.inf]}, "day": DAYS[0]}
    events = pd.DataFrame({"source": [5], "target": [4], "probability": [0.6], "kind": ["merge"]})
    round_trip(replace(linking, events=events), tmp_path)
    round_trip(replace(linking, tracks=linking.tracks[:0], links=linking.links[:0]), tmp_path)
    assert "events.csv" not in names(tmp_path)


@given(st.lists(st.text("='+-@\t\r\n 1.a,\""), min_size=8, max_size=8))
def test_no_text_becomes_a_formula(tmp_path_factory, make_linking, texts):
    path = tmp_path_factory.getbasetemp() / "formulas"
    round_trip(make_linking(**{texts[0]: texts[1:]}), path)
    with (path / "tracks.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[4][1] == "-2.5"
    for cell in (row[3] for row in rows):
        assert not cell.startswith(("\t", "\r"))
        if cell.lstrip().startswith(tuple("=+-@")):
            assert np.isfinite(float(cell))


def test_tracks_csv_reads_back_as_a_table(tmp_path, make_linking):
    linking = make_linking(**{"x [nm]": np.arange(7.0), "=a": "=b"})
    folder.save(linking, tmp_path)
    for path in (tmp_path, tmp_path / "tracks.csv"):
        table = ls.read(path)
        pd.testing.assert_frame_equal(table, linking.tracks)
        assert table.attrs["pixel_size"] == 0.16


def test_force_replaces_only_the_earlier_result(tmp_path, make_linking):
    linking = make_linking()
    linking.tracks.attrs["source"] = str(tmp_path / "diffusion.csv")
    (tmp_path / "notes.txt").touch()
    folder.save(linking, tmp_path, extras={"trackmate.xml": Path.touch}, run={"command": "a"})
    assert folder.read_run(tmp_path)["command"] == "a"
    for name in ("diffusion.csv", "diffusion.json"):
        (tmp_path / name).touch()
    with pytest.raises(ls.InputError, match="--force"):
        folder.save(linking, tmp_path)
    folder.save(linking, tmp_path, force=True)
    assert names(tmp_path) == ["diffusion.csv", "links.csv", "notes.txt", "run.json", "tracks.csv"]


@pytest.mark.parametrize("name", ["tracks.csv", "run.json", "report.html"])
def test_a_strangers_file_is_never_replaced(tmp_path, make_linking, name):
    (tmp_path / name).write_bytes(b"{}")
    with pytest.raises(ls.InputError, match=name):
        folder.save(make_linking(), tmp_path, force=True, extras={"report.html": Path.touch})
    assert (names(tmp_path), (tmp_path / name).read_bytes()) == ([name], b"{}")


def test_the_input_and_files_are_no_destination(tmp_path, make_linking):
    folder.save(make_linking(), tmp_path)
    with pytest.raises(ls.InputError, match="is the input"):
        folder.check_destination(tmp_path, force=True, inputs=[tmp_path / "tracks.csv"])
    with pytest.raises(ls.InputError, match="is a file"):
        folder.check_destination(tmp_path / "links.csv" / "out", force=True)


def test_a_record_cannot_claim_files_elsewhere(tmp_path, make_linking):
    out = tmp_path / "out"
    folder.save(make_linking(), out)
    (tmp_path / "other").touch()
    run = folder.read_run(out) | {"files": ["../other", str(tmp_path / "other"), "..", "."]}
    (out / "run.json").write_text(json.dumps(run), encoding="utf-8")
    folder.save(make_linking(), out, force=True)
    assert names(tmp_path) == ["other", "out"]


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_a_failure_leaves_what_was_there(tmp_path, make_linking, failure):
    def fail(_):
        raise failure

    folder.save(make_linking(), tmp_path)
    for path in (tmp_path, tmp_path / "new" / "out"):
        with pytest.raises(type(failure)):
            folder.save(make_linking(y=0.0), path, force=True, extras={"report.html": fail})
    assert names(tmp_path) == ["links.csv", "run.json", "tracks.csv"]
    assert_same(folder.load(tmp_path), make_linking())


def test_a_kill_or_an_interrupt_at_any_step_leaves_the_earlier_result(tmp_path, make_linking):
    earlier, later, out = make_linking(), make_linking(day=DAYS), tmp_path / "out"
    folder.save(earlier, out)
    move, killed = Path.replace, []

    def interrupt_after(steps):
        def moving(source, target):
            if next(steps, None) == 0:
                killed.append(shutil.copytree(out, tmp_path / f"killed{len(killed)}"))
                raise KeyboardInterrupt
            return move(source, target)

        return moving

    for step in range(9):
        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", interrupt_after(iter(range(step, -1, -1))))
            folder.save(later, out, force=True)
        assert names(out) == ["links.csv", "run.json", "tracks.csv"]
        assert_same(folder.load(out), earlier)
    for path in killed:
        assert_same(folder.load(path), earlier)
        round_trip(later, path)
        assert names(path) == ["links.csv", "run.json", "tracks.arrow", "tracks.csv"]


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("run.json", lambda b: b.replace(b'_version": 3', b'_version": 7'), "format version 7"),
        ("run.json", lambda b: b[:50], "not a readable"),
        ("run.json", lambda b: b.replace(b'"model"', b'"other"'), "no 'model'"),
        ("tracks.csv", lambda b: b.replace(b"1.5", b"2.5"), "tracks.csv has changed"),
        ("links.csv", lambda b: b[:-9], "links.csv has changed"),
    ],
)
def test_a_changed_result_is_refused_but_can_be_replaced(
    tmp_path, make_linking, name, change, words
):
    folder.save(make_linking(), tmp_path)
    (tmp_path / name).write_bytes(change((tmp_path / name).read_bytes()))
    with pytest.raises(ls.InputError, match=words):
        folder.load(tmp_path)
    round_trip(make_linking(), tmp_path)
