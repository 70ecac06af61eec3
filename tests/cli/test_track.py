"""The commands track, assess, simulate, evaluate and demo."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_up.images import expected_photons, expose

import linksure as ls


@pytest.fixture
def spots(tmp_path):
    path = tmp_path / "spots.csv"
    ls.simulate("sparse", frames=20, particles=30).to_csv(path, index=False)
    return path


def test_track_writes_the_result_and_says_how_it_went(cli, spots, tmp_path):
    out = tmp_path / "out"
    run = cli("track", spots, "-o", out, "--export", "trackmate")
    assert run.code == 0
    for line in ("Tracks: ", "Links: ", "Links over 0.99: ", "Expected wrong links: "):
        assert line in run.out
    tracks = pd.read_csv(out / "tracks.csv")
    pd.testing.assert_frame_equal(tracks.iloc[:, :-2], pd.read_csv(spots))
    assert tracks["particle"].equals(ls.track(spots).tracks["particle"])
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert {"format_version", "program_version", "input", "options", "units", "model"} < set(record)
    assert record["command"].startswith("linksure track ")
    assert {"links.csv", "report.html", "trackmate.xml"} < {path.name for path in out.iterdir()}


def test_a_result_is_replaced_only_by_force(cli, spots, tmp_path):
    arguments = ("track", spots, "-o", tmp_path / "out")
    cli(*arguments)
    assert "--force" in cli(*arguments).err
    assert cli(*arguments, "--force", "--no-report").code == 0
    assert not (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("content", "flags", "named"),
    [
        (None, [], "bad.csv"),
        ("frame,x\n0,1\n", [], " y"),
        ("frame,x,y\n0,1,2\n1,oops,2\n2,1,2\n", [], "oops"),
        ("frame,x,y\n0,1,2\n", ["--max-gap", "-1"], "max_gap"),
        ("frame,x,y\n0,1,2\n", ["--p-gap", "0.5"], "--tracker two-phase"),
        ("frame,x,y\n0,1,2\n", ["--tracker", "best"], "two-phase"),
        ("frame,x,y\n0,1,2\n", ["--export", "pdf"], "pdf"),
        ("frame,x,y\n0,1,2\n", ["--columns", "x"], "--columns"),
        ("frame,x,y,channel\n0,1,2,red\n", ["--channel", "blue"], "red"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, content, flags, named):
    if content:
        (tmp_path / "bad.csv").write_text(content)
    run = cli("track", tmp_path / "bad.csv", "-o", tmp_path / "out", *flags)
    assert run.code == 1
    (line,) = run.err.splitlines()
    assert line.startswith("Error: ") and named in line.replace("'", " ")
    assert not (tmp_path / "out").exists()


def test_columns_and_channel_pick_what_is_tracked(cli, spots, tmp_path):
    table = pd.read_csv(spots).rename(columns={"x": "east, um", "y": "north"})
    table.assign(channel=table["truth"] % 2).to_csv(spots, index=False)
    flags = ("--columns", "x=east, um,y=north", "--channel", "1", "--no-report")
    assert cli("track", spots, "-o", tmp_path / "out", *flags).code == 0
    tracks = ls.load(tmp_path / "out").tracks
    assert tracks["x"].tolist() == pytest.approx(table.query("truth % 2 == 1")["east, um"].tolist())


@pytest.mark.parametrize(
    ("flags", "recorded"),
    [
        (["--tracker", "two-phase", "--p-gap", "0.5", "--k", "3"], {"p_gap": 0.5, "k": 3}),
        (["--tracker", "local", "--gate-factor", "4"], {"verb": "track_local", "gate_factor": 4}),
        (["--motion", "diffusive", "--max-gap", "0"], {"motion": "diffusive", "max_gap": 0}),
    ],
)
def test_flags_reach_the_tracker(cli, spots, tmp_path, flags, recorded):
    assert cli("track", spots, "-o", tmp_path / "out", "--no-report", *flags).code == 0
    options = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))["options"]
    assert recorded.items() <= options.items()


def test_a_movie_is_tracked(cli, tmp_path):
    truth = ls.simulate("sparse", frames=12, particles=10, density=0.002)
    truth[["x", "y"]] += 5
    photons = expected_photons(truth.assign(photons=1000, sd=1.2), (12, 82, 82))
    tifffile.imwrite(tmp_path / "movie.tif", expose(photons + 20))
    assert cli("track", tmp_path / "movie.tif", "-o", tmp_path / "out").code == 0
    assert ls.evaluate(tmp_path / "out", truth, tolerance=2)["f1"] > 0.9


def test_simulate_assess_and_evaluate(cli, tmp_path):
    scene, out = tmp_path / "scene.csv", tmp_path / "out"
    assert cli("simulate", "mixed", "--frames", 10, "--seed", 4, "-o", scene).code == 0
    assert cli("simulate", "mixed", "-o", scene).code == 1
    assert cli("assess", scene, "--columns", "particle=truth", "-o", out, "--no-report").code == 0
    scores = json.loads(cli("evaluate", out, "--json").out)
    assert scores["f1"] == scores["jsc"] == 1
    assert "Link F1: 1.0000" in cli("evaluate", out, "--truth", scene).out
    assert "no column 'answer'" in cli("evaluate", out, "--truth", "answer").err


def test_the_demo_keeps_its_promise_and_can_be_run_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sure, wrong = re.search(r"links over 0.99: (\d+), wrong: (\d+)", cli("demo").out).groups()
    assert int(wrong) < 0.01 * int(sure)
    assert (tmp_path / "linksure-demo" / "report.html").exists()
    assert cli("demo", "--no-report").code == 0


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "linksure", "track", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--output" in run.stdout and "typer" in run.stderr
    assert not re.search(r"\| +(numba|pandas|numpy)$", run.stderr, re.MULTILINE)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    """A file stands where each cache folder would be, which stops even root."""
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    (tmp_path / "program.py").write_text(
        "from linksure.cli.console import working\n"
        "from linksure.kernels import kernel\n"
        "with working():\n"
        "    print(kernel(lambda x: x + 1)(1))\n"
    )
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    command = [sys.executable, tmp_path / "program.py"]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | home)
    assert run.stdout == "2\n"
    assert "compiling" in run.stderr


def test_a_movie_without_spots_and_a_search_range_in_the_wrong_unit_are_explained(cli, spots):
    blank = spots.with_name("blank.tif")
    tifffile.imwrite(blank, np.full((6, 32, 32), 100, np.uint16))
    assert "--invert" in cli("track", blank, "-o", spots.with_name("a"), "--no-report").err
    assert "is a movie" in cli("assess", blank, "-o", spots.with_name("b")).err
    run = cli("track", spots, "-o", spots.with_name("c"), "--search-range", 0.001, "--no-report")
    assert "in the unit of x?" in run.err
    with pytest.raises(ls.InputError, match="name its columns"):
        ls.track(pd.read_csv(spots).to_numpy())


def test_the_result_is_saved_though_nobody_reads_on(spots, tmp_path):
    command = [sys.executable, "-m", "linksure", "track", spots, "-o", tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert len(ls.load(tmp_path / "out").links)
