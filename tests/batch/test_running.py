import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import linksure as ls


def written_at(output):
    return {path.parent.name: path.stat().st_mtime_ns for path in output.glob("*/run.json")}


def test_each_input_gets_the_result_that_it_would_alone(cli, day, tmp_path):
    out = tmp_path / "out"
    assert cli("track", day, "-o", out).code == 0
    summary = pd.read_csv(out / "summary.csv")
    assert summary["file"].tolist() == ["cell0.csv", "cell1.csv", "cell2.csv"]
    for row in summary.itertuples():
        alone = ls.track(day / row.file)
        pd.testing.assert_frame_equal(ls.load(out / row.result).links, alone.links)
        assert row.links == alone.links["chosen"].sum()
        assert row.step_sd == pytest.approx(1, abs=0.15)
        assert f"{row.result}/report.html" in (out / "summary.html").read_text(encoding="utf-8")


def test_a_batch_is_told_from_a_result(day, tmp_path):
    ls.track_many(day, tmp_path / "out", report=False)
    with pytest.raises(ls.InputError, match=r"holds some\. Give one: .*cell0"):
        ls.load(tmp_path / "out")


def test_a_bad_file_is_reported_and_the_others_finish(cli, day, tmp_path):
    (day / "cell1.csv").write_text("frame,x,y\n0,1,two\n")
    run = cli("track", day, tmp_path / "absent.csv", "-o", tmp_path / "out", "--no-report")
    assert run.code == 1
    assert "2 tracked, 0 skipped as unchanged, 2 failed" in run.out
    assert "cell1.csv" in run.err and "absent.csv" in run.err and "Traceback" not in run.err
    assert sorted(written_at(tmp_path / "out")) == ["cell0", "cell2"]


def test_a_rerun_does_only_what_has_changed(day, tmp_path):
    out = tmp_path / "out"

    def redone(**options):
        before = written_at(out)
        ls.track_many(day, out, report=False, **options)
        return sorted(name for name, time in written_at(out).items() if before.get(name) != time)

    assert len(redone()) == 3
    (day / "cell0.csv").touch()
    assert redone(options={"invert": True}) == []
    (day / "cell1.csv").write_bytes((day / "cell0.csv").read_bytes())
    assert redone() == ["cell1"]
    (out / "cell2" / "tracks.csv").write_text("cut short")
    (out / "cell0" / "links.csv").unlink()
    assert redone() == ["cell0", "cell2"]
    assert len(redone(options={"max_gap": 1})) == 3
    assert len(redone(options={"max_gap": 1}, force=True)) == 3


def test_what_is_not_the_batchs_own_is_never_replaced(day, tmp_path):
    out = tmp_path / "out"
    ls.track(day / "cell2.csv").save(out / "cell0")
    with pytest.warns(ls.LinksureWarning, match="holds a result already"):
        summary = ls.track_many(day, out, report=False)
    assert summary["status"].tolist() == ["failed", "done", "done"]

    (day / "summary.csv").write_text("my notes")
    with pytest.raises(ls.InputError, match="never replaced"):
        ls.track_many(day, day, force=True)
    assert (day / "summary.csv").read_text() == "my notes"


def test_a_bad_option_is_refused_before_any_work(day, tmp_path):
    for options in ({"max_gap": -1}, {"p_gap": 0.5}):
        with pytest.raises(ls.InputError, match=next(iter(options))):
            ls.track_many(day, tmp_path / "out", options=options)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_rerun_after_an_interruption_finishes(cli, day, tmp_path, stop):
    ls.simulate("crowded", frames=60).to_csv(day / "cell1.csv", index=False)
    expected = ls.track(day / "cell1.csv").links
    out = tmp_path / "out"
    arguments = ["track", day, "-o", out, "--no-report"]
    with subprocess.Popen(
        [sys.executable, "-m", "linksure", *arguments],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (out / "cell0" / "run.json").exists():
            time.sleep(0.005)
        time.sleep(0.05)
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode != 0

    assert "2 tracked, 1 skipped" in cli(*arguments).out
    pd.testing.assert_frame_equal(ls.load(out / "cell1").links, expected)
