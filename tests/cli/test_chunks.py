"""A long Parquet table is tracked in chunks, and gives the folder that it would in one piece."""

import json

import numpy as np
import pandas as pd
import pytest

import linksure as ls
from linksure.formats.tables import chunks
from linksure.records.table import track_links


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 3000)
    monkeypatch.setattr(chunks, "_BATCH_ROWS", 700)


@pytest.fixture(scope="module")
def spots():
    return ls.simulate("crowded", frames=150, particles=60, seed=3)


def tracked(cli, table, folder, *options):
    table.to_parquet(folder / "long.parquet", row_group_size=2500)
    run = cli("track", folder / "long.parquet", "-o", folder / "out", *options)
    assert run.code == 0, run.err
    return ls.load(folder / "out"), run


def test_the_chunks_make_one_sound_result(cli, spots, tmp_path):
    result, run = tracked(cli, spots, tmp_path)
    assert "Tracking in chunks" in run.err
    tracks, links = result.tracks, result.links
    pd.testing.assert_frame_equal(tracks[spots.columns], spots)

    made = links[links["chosen"]]
    labelled = set(zip(*track_links(tracks), strict=True))
    assert labelled == set(zip(made["source"], made["target"], strict=True))
    assert tracks["particle"].tolist() == pd.factorize(tracks["particle"])[0].tolist()
    assert tracks["link_probability"].count() == len(made)
    assert (tracks["link_probability"].to_numpy()[made["target"]] == made["probability"]).all()
    assert not links.duplicated(["source", "target"]).any()
    for end in ("source", "target"):
        assert links.groupby(end)["probability"].sum().max() < 1 + 1e-9
    assert repr(result) in run.out
    assert f"In all it has {len(spots):,} detections" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )

    scores, whole = ls.evaluate(result), ls.evaluate(ls.track(spots))
    assert scores["f1"] > whole["f1"] - 0.005
    assert scores["calibration_error"] < 0.02
    assert len(next(result.sample(1))) == len(spots)


def test_tracks_go_on_across_the_seams(cli, tmp_path):
    spots = ls.simulate("blinking", frames=900, particles=20, seed=1)
    result, _ = tracked(cli, spots, tmp_path, "--no-report")
    seams = [own.start for _, own in chunks.chunked_table(tmp_path / "long.parquet", None).plans]
    made, whole = (
        {(i, j) for i, j in zip(*links, strict=True) if any(i < seam <= j for seam in seams)}
        for links in (track_links(result.tracks), track_links(ls.track(spots).tracks))
    )
    assert len(whole) > 30
    assert len(whole & made) > 0.9 * len(whole | made)


def test_drift_and_flow_are_those_of_the_whole_movie(cli, tmp_path):
    spots = ls.simulate("sparse", frames=100, particles=100, seed=2)
    frame, centre = spots["frame"], spots[["x", "y"]].mean()
    turned = (spots["x"] - centre["x"] + 1j * (spots["y"] - centre["y"])) * np.exp(
        0.03j * (frame - 50).clip(0)
    )
    shift = 1.5 * frame.clip(0, 40)
    spots = spots.assign(x=np.real(turned) + shift, y=np.imag(turned))
    result, _ = tracked(cli, spots, tmp_path, "--no-report")
    drift = result.drift.set_index("frame")
    assert drift.index.tolist() == list(range(100))
    assert drift.loc[40, "x"] == pytest.approx(60, abs=4)
    ends = [result.flow(at, [30.0, 90.0], 0.0)[:, 1] for at in (10, 85)]
    assert [right - left for left, right in ends] == pytest.approx([0, 0.03 * 60], abs=0.4)


def test_units_names_and_warnings_are_kept(cli, spots, tmp_path):
    table = spots.rename(columns={"x": "x [nm]", "y": "y [nm]", "frame": "Frame"})
    table.loc[[5, 6, len(table) - 9], "x [nm]"] = np.nan
    result, run = tracked(cli, table, tmp_path, "--frame-interval", 0.02, "--min-probability", 0.9)
    assert (result.tracks.attrs["length_unit"], result.tracks.attrs["frame_interval"]) == (
        "nm",
        0.02,
    )
    assert result.tracks["link_probability"].min() >= 0.9
    missing = [words for words in result.warnings if "missing (NaN)" in words]
    assert missing[0].startswith("Frames 0 to ") and "2 rows have" in missing[0]
    assert "to 149: 1 row has" in missing[1]
    assert missing[0] in run.err


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[::-1],
        lambda table: table.assign(frame=table["frame"] + 0.5),
        lambda table: table.assign(note="text"),
        lambda table: table.assign(channel=table["truth"] % 2),
        lambda table: table.assign(time=table["frame"] * 0.02),
        lambda table: table.assign(count=pd.array([*range(len(table) - 1), None], "Int64")),
        lambda table: table.rename_axis("spot"),
        lambda table: table.assign(frame=table["frame"] // 50),
    ],
)
def test_a_table_that_must_be_seen_whole_is_not_cut(spots, tmp_path, change):
    spots.to_parquet(tmp_path / "plain.parquet")
    change(spots).to_parquet(tmp_path / "other.parquet")
    assert len(chunks.chunked_table(tmp_path / "plain.parquet", None)) == 3
    assert chunks.chunked_table(tmp_path / "other.parquet", None) is None


def test_damage_late_in_the_file_leaves_the_earlier_result(cli, spots, tmp_path):
    from pyarrow.parquet import read_metadata

    tracked(cli, spots, tmp_path, "--no-report")
    path, record = tmp_path / "long.parquet", (tmp_path / "out/run.json").read_text("utf-8")
    with path.open("r+b") as file:
        file.seek(read_metadata(path).row_group(3).column(1).data_page_offset)
        file.write(b"\xff" * 64)
    run = cli("track", path, "-o", tmp_path / "out", "--force")
    assert run.code == 1 and "long.parquet: not a readable table" in run.err
    assert (tmp_path / "out/run.json").read_text("utf-8") == record
    assert len(ls.load(tmp_path / "out").tracks) == json.loads(record)["summary"]["detections"]
