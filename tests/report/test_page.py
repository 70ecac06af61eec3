"""Any valid result gives a page, of bounded size, that says what it left out."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import linksure as ls
from linksure.records.model import Model
from linksure.report import contents
from linksure.tracking.assembly import Outcome, assemble, link_table

pytestmark = pytest.mark.filterwarnings("ignore::linksure.LinksureWarning")


@pytest.fixture
def written(tmp_path):
    def write(result):
        result.report(tmp_path / "report.html", force=True)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page).group(1))


def chained(table, per_frame):
    """A result in which each row follows the one a frame above it, with one rival."""
    source = np.arange(len(table) - per_frame - 1)
    probability = np.random.default_rng(0).uniform(0.5, 1, len(source))
    rival = source[source % per_frame < per_frame - 1]
    links = link_table(
        np.append(source, rival),
        np.append(source, rival + 1) + per_frame,
        np.append(probability, (1 - probability[rival]) / 2),
        np.arange(len(source) + len(rival)) < len(source),
    )
    return ls.Result(assemble(table, Outcome(links, Model("default")), {"verb": "track"}))


def scattered(frames, per_frame, side):
    x, y, z = np.random.default_rng(1).uniform(0, side, (3, frames * per_frame))
    return pd.DataFrame({"frame": np.repeat(np.arange(frames), per_frame), "x": x, "y": y, "z": z})


TABLES = {
    "plain": lambda t: t,
    "no rows": lambda t: t[:0],
    "one frame": lambda t: t[t["frame"] == 0],
    "no positions": lambda t: t.assign(x=np.nan),
    "some positions": lambda t: t.assign(x=t["x"].mask(t.index % 5 == 0, np.inf)),
    "still": lambda t: t.assign(x=t["truth"] * 1.0, y=0.0),
    "far frames": lambda t: t.assign(frame=t["frame"] * 10**6 - 2**50),
    "channels": lambda t: t.assign(channel=np.array(["a", None, "b"])[t["truth"] % 3]),
    "text": lambda t: t.astype(str).set_axis(["row"] * len(t)),
    "shuffled": lambda t: t.sample(frac=1, random_state=0).convert_dtypes(),
}


@pytest.mark.parametrize("verb", ["track", "track_two_phase", "track_local", "assess"])
@pytest.mark.parametrize("kind", TABLES)
def test_any_result_gives_a_page_with_its_counts(written, rates_measured_once, verb, kind):
    table = TABLES[kind](ls.simulate("crowded", frames=6, particles=20))
    result = getattr(ls, verb)(table.assign(particle=table["truth"]))
    for each in (result, result.prune(0.9), result.prune(1.0, whole_tracks=True)):
        assert data_of(written(each))["cuts"]["links"][0] == each.links["chosen"].sum()


def test_the_top_says_what_to_expect_and_how_to_repeat_it(written, tmp_path):
    ls.simulate("crowded", frames=8, particles=40).to_csv(tmp_path / "spots.csv", index=False)
    result = ls.track_two_phase(tmp_path / "spots.csv", p_frame=0.5).prune(0.6)
    page = written(result)
    wrong = (1 - result.tracks["link_probability"]).sum()
    assert f"about {wrong:.0f} (" in page
    call = re.search(r'id="command">(.*?)</code>', page).group(1).replace("&#39;", "'")
    pd.testing.assert_frame_equal(eval(call, {"linksure": ls}).tracks, result.tracks)


@pytest.mark.parametrize("truth", [1, np.nan, "yes", "lists"])
def test_a_truth_that_holds_no_labels_is_passed_over(written, crowded, truth):
    spots = crowded.tracks[["frame", "x", "y"]]
    spots = spots.assign(truth=[[1]] * len(spots) if truth == "lists" else truth)
    assert set(data_of(written(ls.track(spots)))["figures"]) == {
        *("cut", "lengths", "probabilities", "steps", "gaps")
    }


@pytest.mark.parametrize("fate", ["moved", "replaced", "damaged"])
def test_a_movie_that_is_gone_is_mentioned(written, filmed, fate):
    assert len(data_of(written(filmed))["view"]["film"]["frames"]) == 12
    movie = Path(filmed.tracks.attrs["movie"]["path"])
    if fate == "moved":
        movie.unlink()
    elif fate == "replaced":
        tifffile.imwrite(movie, np.zeros((5, 40, 64), dtype=np.uint8))
    else:
        movie.write_bytes(movie.read_bytes()[:9000])
    page = written(filmed)
    assert "The movie is not shown" in page and "walk.tif" in page
    assert data_of(page)["view"]["film"] is None


@pytest.mark.parametrize(("frames", "per_frame"), [(40, 25_000), (2, 500_000)])
def test_a_million_detections_over_a_noisy_movie_stay_under_15_mb(
    written, tmp_path, frames, per_frame
):
    noise = np.random.default_rng(2).integers(0, 255, (frames, 700, 1100), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "noise.tif", noise, imagej=True, metadata={"axes": "TYX"})
    table = scattered(frames, per_frame, 700)
    table.attrs["movie"] = {"path": str(tmp_path / "noise.tif"), "channel": None, "invert": True}
    page = written(chained(table, per_frame))
    assert len(page.encode()) < 15e6
    assert "holds 200,000 of the 1,000,000 detections" in page
    assert "binned 2 by 2" in page
    assert ("pictures of" in page) == (len(data_of(page)["view"]["film"]["frames"]) < frames)


def test_long_labels_do_not_swell_the_page(written):
    linking = chained(scattered(100, 2000, 700), 2000)._linking
    labels = np.random.default_rng(3).bytes(40 * len(linking.tracks)).hex()
    tracks = linking.tracks.assign(particle=re.findall(".{80}", labels))
    page = written(ls.Result(replace(linking, tracks=tracks)))
    assert len(page.encode()) < 15e6
    assert "of the 200,000 detections" in page


def test_a_users_own_movie_attribute_is_passed_over(written, crowded):
    spots = crowded.tracks[["frame", "x", "y"]]
    spots.attrs["movie"] = "the third of May"
    assert data_of(written(ls.track(spots)))["view"]["film"] is None


def test_a_fault_in_a_figure_leaves_the_counts_and_a_warning(written, crowded, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(contents, "motion_charts", exhausted)
    with pytest.warns(ls.LinksureWarning, match="could not be drawn"):
        page = written(crowded)
    assert "MemoryError" in page and f"Of {crowded.links['chosen'].sum()} links" in page


def test_a_report_replaces_a_file_only_by_force_and_never_the_input(tmp_path):
    spots, report = tmp_path / "spots.csv", tmp_path / "report.html"
    ls.simulate("sparse", frames=5).to_csv(spots, index=False)
    result = ls.track(spots)
    result.report(report)
    first = report.read_bytes()
    with pytest.raises(ls.InputError, match="force"):
        result.report(report)
    with pytest.raises(ls.InputError, match="is the input"):
        result.report(spots, force=True)
    result.report(report, force=True)
    assert report.read_bytes() == first


def test_a_report_does_not_load_plotlys_figure_classes(crowded, tmp_path):
    crowded.save(tmp_path / "out")
    script = "import sys, linksure; linksure.load('out').report('r.html'); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True, text=True
    )
    assert "linksure.report.page" in run.stdout.split()
    assert "plotly.basedatatypes" not in run.stdout.split()


def test_a_run_writes_its_report_with_its_command_unless_told_not_to(cli, tmp_path):
    ls.simulate("sparse", frames=5).to_csv(tmp_path / "a&b.csv", index=False)
    assert cli("track", tmp_path / "a&b.csv", "-o", tmp_path / "with").code == 0
    page = (tmp_path / "with" / "report.html").read_text(encoding="utf-8")
    assert re.search(r'id="command">linksure track .*a&amp;b\.csv', page)
    assert cli("track", tmp_path / "a&b.csv", "-o", tmp_path / "without", "--no-report").code == 0
    assert not (tmp_path / "without" / "report.html").exists()


@pytest.mark.parametrize(("source", "detects"), [("data/cell.tif", True), ("spots.csv", False)])
def test_the_call_detects_only_if_the_input_was_the_movie(written, tmp_path, source, detects):
    spots = pd.DataFrame({"frame": range(4), "x": 1.0 + np.arange(4), "y": 8.0})
    movie = {"path": str(tmp_path / "cell.tif"), "channel": None, "invert": True}
    spots.attrs = {"source": source, "movie": movie}
    assert ("linksure.detect(" in written(ls.track(spots))) == detects
