"""No answer that was acknowledged is lost: not to another tab, server or command, nor to a kill."""

import json
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from servers import Server, until

import linksure as ls
from linksure.app import results
from linksure.formats.store.answers import LATEST_ANSWERS
from linksure.formats.store.lock import locked


def doubtful(root, count):
    """Links that were made, of which no two are rivals."""
    links = ls.load(root / "out").links.query("chosen").nsmallest(count, "probability")
    return links[["source", "target"]].to_numpy().tolist()


def answer(app, **said):
    return app.post("answer", path="out", spots=app.post("review", path="out")["spots"], **said)


def on_disk(root):
    return {(a, b): said for a, b, said in ls.load(root / "out").answers.itertuples(index=False)}


def test_an_answer_is_on_disk_and_moves_the_figures_as_revise_does(app, root):
    first, before = app.post("review", path="out"), ls.load(root / "out")
    link = first["question"]["link"]
    state = answer(app, reject=[link])

    revised, kept = before.revise(reject=[link]), ls.load(root / "out")
    pd.testing.assert_frame_equal(kept.links, revised.links)
    doubt = (1 - revised.links.query("chosen")["probability"]).sum()
    assert state["expected_wrong"] == pytest.approx(doubt)
    assert state["expected_wrong"] != pytest.approx(first["expected_wrong"])
    assert state["question"]["link"] != link


def test_an_answer_that_is_tried_out_is_not_saved_and_serves_only_its_own_result(start, root):
    app, other, before = start(), start(), ls.load(root / "out")
    (first, second), spots = doubtful(root, 2), app.post("review", path="out")["spots"]
    app.post("try", path="out", spots=spots, reject=[second])
    assert on_disk(root) == {}
    answer(other, confirm=[first])
    app.post("try", path="out", spots=spots, confirm=[second])
    answer(app, reject=[second])

    held = app.workspace.results.at(root / "out").current().result
    pd.testing.assert_frame_equal(held.links, before.revise(confirm=[first], reject=[second]).links)
    assert on_disk(root) == {tuple(first): True, tuple(second): False}


def test_a_result_that_takes_no_answers_says_so_and_still_shows_its_tracks(app, root):
    run = json.loads((root / "out" / "run.json").read_bytes())
    run["model"]["tracker"] = "local"
    (root / "out" / "run.json").write_text(json.dumps(run))
    assert "give these tracks to assess first" in app.get("/review", path="out").text
    assert app.get("/tracks", path="out").status_code == 200


def test_skipping_passes_over_a_link_and_its_rivals(app):
    skipped = []
    while question := app.post("review", path="out", skipped=skipped)["question"]:
        source, target = question["link"]
        assert all(source != a and target != b for a, b in skipped)
        skipped.append(question["link"])
        if len(skipped) == 25:
            break
    assert len(skipped) == 25


def test_two_servers_and_the_tables_being_rewritten_lose_no_answer(start, root):
    apps, links = [start(), start()], doubtful(root, 12)

    def give(number):
        app = apps[number % 2]
        assert "error" not in answer(app, confirm=[links[number]])
        if number % 3 == 0:
            app.workspace.results.at(root / "out").update_tables()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(give, range(len(links))))
    assert on_disk(root) == dict.fromkeys(map(tuple, links), True)
    assert [app.post("review", path="out")["answered"] for app in apps] == [12, 12]


def test_a_tab_neither_replaces_nor_undoes_anothers_answer(app, root):
    (link,) = doubtful(root, 1)
    answer(app, confirm=[link])
    for said in ("confirm", "reject"):
        assert "answered already" in answer(app, **{said: [link]})["error"]
    assert answer(app, unreject=[link])["answered"] == 1
    assert on_disk(root) == {tuple(link): True}
    assert answer(app, unconfirm=[link])["answered"] == 0


def test_the_command_and_the_app_add_to_each_others_answers(app, root, cli):
    first, second, third = doubtful(root, 3)
    answer(app, confirm=[first])
    assert cli("revise", root / "out", "--reject", "{}:{}".format(*second)).code == 0
    answer(app, confirm=[third])
    assert on_disk(root) == {tuple(first): True, tuple(second): False, tuple(third): True}


def test_an_answer_waits_for_its_turn_or_is_refused(app, root, monkeypatch):
    monkeypatch.setattr(results, "_PATIENCE", 0.05)
    with locked(root / "out"), ThreadPoolExecutor(1) as pool:
        refused = pool.submit(answer, app, confirm=doubtful(root, 1)).result()
    assert "another run of linksure" in refused["error"]
    assert on_disk(root) == {}


def test_an_answer_on_a_result_that_was_replaced_is_refused(app, root):
    state = app.post("review", path="out")
    ls.track(ls.read(root / "spots.csv")[::-1]).save(root / "out", force=True)
    link = state["question"]["link"]
    assert (
        "replaced" in app.post("answer", path="out", spots=state["spots"], reject=[link])["error"]
    )
    assert on_disk(root) == {}


def test_the_tables_follow_when_the_review_is_left(app, root, monkeypatch):
    monkeypatch.setattr(results, "_GRACE", 0.0)
    (link,) = doubtful(root, 1)
    answer(app, confirm=[link])
    app.post("leave", path="out")
    until(lambda: not (root / "out" / LATEST_ANSWERS).exists())
    app.workspace.close()
    assert pd.read_csv(root / "out" / "tracks.csv")["link_probability"][link[1]] == 1


def test_an_answer_that_is_undone_leaves_the_tables_alone(app, root):
    written, link = (root / "out" / "run.json").stat().st_mtime_ns, doubtful(root, 1)
    answer(app, confirm=link)
    answer(app, unconfirm=link)
    app.workspace.close()
    assert (root / "out" / "run.json").stat().st_mtime_ns == written
    assert not (root / "out" / LATEST_ANSWERS).exists()


def test_a_table_that_the_user_has_edited_is_not_written_over(app, root):
    answer(app, confirm=doubtful(root, 1))
    (root / "out" / "tracks.csv").write_text("mine")
    app.workspace.close()
    assert (root / "out" / "tracks.csv").read_text() == "mine"


def test_a_kill_during_a_run_and_just_after_an_answer_loses_nothing(root):
    ls.load(root / "out").revise(confirm=doubtful(root, 2)).save(root / "earlier")
    earlier = {path: path.read_bytes() for path in (root / "earlier").iterdir()}
    with Server(root) as server:
        state = server.post("review", path="out", first=True).json
        link = state["question"]["link"]
        server.post("run/diffusion", path="earlier")
        until(lambda: server.get("api/jobs").json["jobs"][0]["stage"] != "Starting")
        children = psutil.Process(server.process.pid).children()
        for child in children:
            child.suspend()  # so that the run is surely under way at the kill
        assert server.get("api/jobs").json["jobs"][0]["state"] == "running"
        assert server.post("answer", path="out", spots=state["spots"], reject=[link]).status == 200
        server.process.kill()
        for child in children:
            child.resume()
        server.kill()  # returns when the children, too, have closed their output

    assert on_disk(root) == {tuple(link): False}
    assert {path: path.read_bytes() for path in earlier} == earlier
    with locked(root / "earlier", wait=5):
        assert len(ls.load(root / "earlier").answers) == 2
