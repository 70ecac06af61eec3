"""`compare`, and ``linksure diffusion`` on a batch, from files to files."""

import pickle
import shutil
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.spatial import ConvexHull

import linksure as ls

DRUG = "<b>=1"


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """Each file holds two cells. The drug's are in nanometres, and have twice the D."""
    root, rows = tmp_path_factory.mktemp("experiment"), []
    tifffile.imwrite(root / "two.tif", np.repeat([[1, 2]], 60, 0).repeat(30, 1).astype(np.uint8))
    for seed, (condition, day) in enumerate(
        (c, d) for d in ("mon", "tue") for c in ("=ctrl", DRUG)
    ):
        spots = ls.simulate("sparse", frames=40, particles=18, seed=seed).drop(columns="truth")
        pixel = 0.1 * 2 ** (0.5 * (condition == DRUG))
        if condition == DRUG:
            nanometres = {f"{axis} [nm]": (spots[axis] + 0.5) * pixel * 1000 for axis in "xy"}
            spots = spots[["frame"]].assign(**nanometres)
        spots.to_csv(root / f"cell{seed}.csv", index=False)
        rows.append((f"cell{seed}.csv", condition, day, "two.tif", pixel, "10 ms"))
    (root / "bad.csv").write_text("not a table")
    columns = ["file", "condition", "replicate", "mask", "pixel size", "frame interval"]
    sheet = pd.DataFrame([*rows, ("bad.csv", DRUG, "mon", "", 0.1, 0.01)], columns=columns)
    sheet.to_csv(root / "sheet.csv", index=False)
    with pytest.warns(ls.LinksureWarning, match=r"bad\.csv is left out|differ in density"):
        return root, ls.compare(root / "sheet.csv", root / "out", states=1, report=False)


class Elsewhere(Executor):
    """Work and its outcome must be able to travel."""

    def submit(self, work):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(work))())))
        return future


def test_each_region_is_a_cell_with_the_true_d(experiment):
    root, comparison = experiment
    cells, row = comparison.cells, comparison.differences.iloc[0]
    assert list(cells["region"]) == [1, 2] * 4 and list(comparison.failed["file"]) == ["bad.csv"]
    means = cells.groupby("condition")["D"].mean()
    assert (means["=ctrl"], means[DRUG]) == pytest.approx((0.5, 1.0), rel=0.15)
    assert (row["measure"], row["condition"], row["test"]) == ("D", DRUG, "paired replicates")
    assert row["difference"] == pytest.approx(means[DRUG] - means["=ctrl"])
    spots = ls.load(root / "out" / cells["result"][0]).tracks
    hull = ConvexHull(spots.query("region == 1")[["x", "y"]] * 0.1).volume
    assert cells["density"][0] == pytest.approx((spots["region"] == 1).sum() / 40 / hull)
    assert comparison.unit_of("D") == "um^2/s"


def test_the_tables_hold_the_figures_and_names_stay_text(experiment):
    root, comparison = experiment
    cells, wide = (pd.read_csv(root / "out" / name) for name in ("cells.csv", "prism_D.csv"))
    assert list(cells["D"]) == pytest.approx(list(comparison.cells["D"]))
    assert (
        list(wide.columns)
        == ["replicate", "'=ctrl", DRUG]
        == ["replicate", *cells["condition"].unique()]
    )
    assert wide[DRUG][1] == pytest.approx(cells["D"][6:].mean())
    assert DRUG not in (root / "out" / "comparison.html").read_text("utf-8")


def test_a_second_run_repeats_no_work(experiment, cli, monkeypatch):
    root, comparison = experiment
    monkeypatch.setattr("linksure.batch.cells.measure", None)
    saved = {path: path.stat().st_mtime_ns for path in root.glob("out/results/*/run.json")}
    run = cli("compare", root / "sheet.csv", "-o", root / "out", "--states", 1, "--no-report")
    assert run.code == 1 and "Error: bad.csv is left out" in run.err
    assert str(comparison) in run.out
    assert len(saved) == 4 and saved == {path: path.stat().st_mtime_ns for path in saved}


def test_results_are_taken_as_they_are_here_or_elsewhere(experiment, tmp_path):
    root, comparison = experiment
    sheet = pd.read_csv(root / "sheet.csv")[:4].drop(columns="mask")
    sheet["file"] = sorted(root.glob("out/results/cell*"))
    with pytest.warns(ls.LinksureWarning, match="differ in density"):
        again = ls.compare(sheet, tmp_path, states=1, executor=Elsewhere())
    pd.testing.assert_frame_equal(again.differences, comparison.differences)
    assert not list(tmp_path.glob("results/*/run.json"))

    sheet.loc[3, "frame interval"] = None
    with pytest.warns(ls.LinksureWarning) as said:
        ls.compare(sheet, tmp_path, states=1)
    assert "Its D is in um^2/frame in 2D, but the others' is in um^2/s" in str(said[0].message)
    assert "describe these cells and not the experiment" in str(said[1].message)


def test_other_files_are_never_replaced(experiment, tmp_path):
    root, _ = experiment
    (tmp_path / "cells.csv").write_text("mine")
    with pytest.raises(ls.InputError, match="no part of a linksure comparison"):
        ls.compare(root / "sheet.csv", tmp_path)
    (tmp_path / "sheet.csv").write_text("file,condition\nabsent.tif,a\n")
    with pytest.raises(ls.InputError, match=r"No cell could be measured.*absent\.tif"):
        ls.compare(tmp_path / "sheet.csv", tmp_path / "out")


def test_diffusion_runs_on_every_result_of_a_batch(experiment, tmp_path, cli):
    for name in ("cell0", "cell2"):
        shutil.copytree(experiment[0] / "out" / "results" / name, tmp_path / name)
    (tmp_path / "cell0" / "links.csv").unlink()
    units = ("--pixel-size", 0.1, "--frame-interval", 0.01)
    run = cli("diffusion", tmp_path, *units, "--states", 1, "--no-report", "--model", "free")
    summary = pd.read_csv(tmp_path / "diffusion_summary.csv")
    assert run.code == 1 and list(summary["status"]) == ["failed", "done"]
    assert summary["D"][1] == pytest.approx(0.5, rel=0.2)
    regions = pd.read_csv(tmp_path / "cell2" / "diffusion_regions.csv")
    assert list(regions["D"]) == pytest.approx(list(experiment[1].cells["D"][4:6]), rel=0.05)
