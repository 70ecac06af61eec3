"""Runs in a child process: their errors, Cancel, and a crash."""

import multiprocessing

from servers import until


def ended(app):
    def last():
        job = app.get("/api/jobs").json["jobs"][-1]
        return job["state"] != "running" and job

    return until(last)


def test_a_batch_shows_the_commands_own_words_and_its_good_files(app, root, cli):
    (root / "day").mkdir()
    (root / "day" / "bad.csv").write_text("east,north\n1,2\n")
    (root / "day" / "tiny.csv").write_text("frame,x,y\n0,1,1\n1,1,2\n2,2,2\n")
    app.post("run/track", path="day")
    job = ended(app)

    typed = cli("track", root / "day", "-o", root / "typed", "--no-report").err.splitlines()
    assert job["errors"] + job["warnings"] == [line for line in typed if not line.endswith("...")]
    assert (len(job["errors"]), len(job["warnings"]), job["state"]) == (1, 1, "done")
    assert "1 of 2 inputs are tracked" in app.get("/batch", path="day_tracks").text
    assert app.post("plan/track", path="day")["output"] == "day_tracks", "it is resumed"
    assert app.post("plan/track", path="day", max_gap="1")["output"] == "day_tracks_2"


def test_cancel_ends_the_run_and_leaves_nothing(app, root):
    before = sorted(root.iterdir())
    job = app.post("run/track", path="spots.csv")
    assert "still running" in app.post("run/track", path="spots.csv")["error"]
    (root / "spots_tracks" / ".linksure-partial-0").mkdir(parents=True)
    assert app.post("cancel", id=job["id"])["jobs"][0]["state"] == "cancelled"
    assert sorted(root.iterdir()) == before
    assert app.post("dismiss", id=job["id"])["jobs"] == []


def test_a_crash_is_reported_and_answers_wait_for_a_run(app):
    others, state = set(multiprocessing.active_children()), app.post("review", path="out")
    said = {"path": "out", "spots": state["spots"], "confirm": [state["question"]["link"]]}
    app.post("run/diffusion", path="out")
    assert "still running" in app.post("answer", **said)["error"]
    (child,) = set(multiprocessing.active_children()) - others
    child.kill()
    job = ended(app)
    assert job["state"] == "failed"
    assert "stopped unexpectedly" in job["errors"][0]
    assert app.post("answer", **said)["answered"] == 1
