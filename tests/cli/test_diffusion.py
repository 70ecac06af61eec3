import json
from dataclasses import replace

import pandas as pd
import pytest

import linksure as ls
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import SCENES


@pytest.fixture(scope="module")
def result():
    return ls.track(simulate(replace(SCENES["sparse"], frames=40, particles=40, density=0.002), 0))


@pytest.fixture
def out(result, tmp_path):
    result.save(tmp_path / "out")
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_it_shows_three_estimates_and_writes_what_the_library_gives(cli, out, result):
    run = cli("diffusion", out, "--pixel-size", 0.16, "--frame-interval", 0.02)
    assert run.code == 0
    for words in ("um^2/s", "all tracks", "pruned at 0.95", "weighted", "Long steps"):
        assert words in run.out

    units = {"pixel_size": 0.16, "frame_interval": 0.02}
    sure = result.prune(0.95, whole_tracks=True).tracks
    expected = [
        ls.fit_diffusion(each, **units).coefficient for each in (result.tracks, sure, result)
    ]
    assert pd.read_csv(out / "diffusion.csv")["D"].tolist() == pytest.approx(expected)
    fits = ls.fit_tracks(result, subtract_drift=True, **units)
    assert pd.read_csv(out / "diffusion_tracks.csv")["D"].tolist() == pytest.approx(list(fits["D"]))
    for name in ("populations", "msd", "tracks_pruned", "map", "map_pruned"):
        assert set(pd.read_csv(out / f"diffusion_{name}.csv")["length_unit"]) == {"um"}
    record = json.loads((out / "diffusion.json").read_bytes())
    assert [estimate["D"] for estimate in record["estimates"]] == pytest.approx(expected)


def test_without_units_it_says_pixels_and_frames(cli, out):
    shown = cli("diffusion", out).out
    assert "px^2/frame" in shown
    assert "give --pixel-size" in shown
    assert "give --frame-interval" in shown


def test_a_second_run_replaces_its_own_files_and_leaves_none_stale(cli, out):
    (out / "diffusion_notes.csv").write_text("mine", encoding="utf-8")
    cli("diffusion", out)
    run = cli("diffusion", out, "--min-points", 1000)
    assert run.code == 0
    assert "No track has 1000 points" in run.out
    assert {path.stem.removeprefix("diffusion") for path in out.glob("diffusion*.csv")} == {
        "",
        "_populations",
        "_msd",
        "_spectrum",
        "_map_steps",
        "_notes",
    }
    assert len(ls.load(out).tracks) > 0


@pytest.mark.parametrize(
    "options", [("--pixel-size", -1), ("--model", "ou"), ("--min-points", 2), ("--restarts", -1)]
)
def test_a_bad_option_gets_one_line_and_changes_nothing(cli, out, options):
    before = contents(out)
    run = cli("diffusion", out, *options)
    assert (run.code, run.out) == (1, "")
    assert run.err.startswith("Error: ")
    assert run.err.count("\n") == 1
    assert contents(out) == before


def test_the_input_is_never_replaced(cli, result, tmp_path):
    result.tracks[["frame", "x", "y"]].to_csv(tmp_path / "diffusion.csv", index=False)
    ls.track(tmp_path / "diffusion.csv").save(tmp_path)
    before = contents(tmp_path)
    assert "is the input" in cli("diffusion", tmp_path).err
    assert contents(tmp_path) == before


def test_a_folder_that_is_no_result_is_refused(cli, tmp_path):
    run = cli("diffusion", tmp_path)
    assert run.code == 1
    assert "is not a result" in run.err


def test_the_report_gains_the_estimates_and_goes_with_the_result(cli, out, result):
    cli("diffusion", out, "--no-report")
    assert not (out / "report.html").exists()
    cli("diffusion", out)
    assert "pruned at 0.95" in (out / "report.html").read_text(encoding="utf-8").lower()
    result.save(out, force=True)
    assert not [*out.glob("diffusion*"), *out.glob("report.html")]


def test_a_report_that_is_not_the_results_own_stays(cli, out):
    (out / "report.html").write_text("mine", encoding="utf-8")
    assert "stays as it is" in cli("diffusion", out).err
    assert (out / "report.html").read_text(encoding="utf-8") == "mine"
