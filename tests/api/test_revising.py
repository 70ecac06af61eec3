"""`Result.revise`, and results whose tables are edited."""

import numpy as np
import pandas as pd
import pytest
from movies import quietly

import linksure as ls
from linksure.formats.store.answers import write_latest_answers
from linksure.records.table import are_links, track_links
from linksure.tracking.review import neighbourhoods

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


@pytest.fixture(scope="module")
def spots():
    return ls.simulate("mixed", frames=30, particles=150, seed=2)


@pytest.fixture(scope="module")
def tracked(spots):
    return ls.track(spots)._linking


@pytest.fixture
def result(tracked):
    return ls.Result(tracked)


def judged(result):
    ends = (result.links[end].to_numpy() for end in ("source", "target"))
    truth = track_links(result.tracks, "truth")
    return result.links.assign(right=are_links(*ends, truth, len(result.tracks)))


def doubtful(result, count):
    return judged(result).query("chosen").nsmallest(count, "probability")


def by_truth(result, asked):
    return result.revise(confirm=asked[asked["right"]], reject=asked[~asked["right"]])


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.tracks, other.tracks)
    pd.testing.assert_frame_equal(one.links, other.links, atol=1e-9)


def assert_sound(result):
    links, made = result.links, result.links.query("chosen")
    assert links["probability"].between(0, 1).all()
    assert not links.duplicated(["source", "target"]).any()
    for end in ("source", "target"):
        assert links.groupby(end)["probability"].sum().max() < 1 + 1e-6
    assert set(zip(*track_links(result.tracks), strict=True)) == set(
        zip(made["source"], made["target"], strict=True)
    )
    assert result.tracks["link_probability"].iloc[made["target"]].tolist() == list(made.probability)


def test_true_answers_mend_more_than_they_reject(result):
    asked = doubtful(result, 60)
    revised = by_truth(result, asked)
    assert_sound(revised)
    before, after = (judged(r).query("chosen and not right").index for r in (result, revised))
    assert len(before.difference(after)) > 1.1 * (~asked["right"]).sum() > 10
    assert len(after) < len(before) - 15
    before, after = (ls.evaluate(r)["calibration_error"] for r in (result, revised))
    assert after < before + 0.003
    assert revised.links["probability"][asked.index].tolist() == asked["right"].tolist()
    assert result.answers.empty
    ends, rows = (asked[end].to_numpy() for end in ("source", "target")), len(result.tracks)
    held = are_links(*ends, track_links(next(revised.sample(1))), rows)
    assert held.tolist() == asked["right"].tolist()


def test_the_neighbourhood_gives_what_the_whole_movie_would(result, monkeypatch):
    asked = doubtful(result, 8)
    near = by_truth(result, asked).links[: len(result.links)]["probability"]
    monkeypatch.setattr(neighbourhoods, "neighbourhood", lambda w, rows: np.arange(len(w.row)))
    whole = by_truth(result, asked).links[: len(result.links)]["probability"]
    assert (near == result.links["probability"]).mean() > 0.5
    assert (near - whole).abs().sum() < 0.1 * (whole - result.links["probability"]).abs().sum()


def test_answers_add_up_in_any_order_and_can_be_taken_back(result):
    asked, stepwise = doubtful(result, 12), result
    for n in np.random.default_rng(0).permutation(12):
        stepwise = by_truth(stepwise, asked[n : n + 1])
    assert_same(stepwise, by_truth(result, asked))
    assert_same(stepwise.revise(forget=asked[5:]), by_truth(result, asked[:5]))
    undone = stepwise.revise(forget=asked)
    assert undone.links.equals(result.links)
    assert undone.tracks.equals(result.tracks)


@pytest.mark.parametrize("scene", ["mixed", "directed"])
def test_a_link_that_was_no_candidate_can_be_confirmed(result, scene):
    if scene == "directed":
        result = ls.track(ls.simulate(scene, frames=15, particles=60))
        assert result.model.step_correlation
    tracks = result.tracks
    pair = tracks.query("frame == 3")["x"].idxmin(), tracks.query("frame == 9")["x"].idxmax()
    revised = result.revise(confirm=[pair])
    assert_sound(revised)
    for table in (revised.tracks, next(revised.sample(1))):
        assert table["particle"][pair[0]] == table["particle"][pair[1]]
        assert table["link_probability"][pair[1]] == 1
    assert revised.revise(forget=[pair]).links.equals(result.links)
    assert result.revise(reject=[pair]).links.equals(result.links)


def test_bad_answers_are_refused_by_name(result):
    source, target = result.links.query("chosen").iloc[0, :2]
    pair, rival = (source, target), (source, len(result.tracks) - 1)
    named = rf"\({source}, {target}\)"
    for start, answers, words in [
        (result, {"confirm": [pair], "reject": [pair]}, f"{named} cannot be both"),
        (result.revise(reject=[pair]), {"confirm": [pair]}, f"{named} cannot be both"),
        (result.revise(confirm=[pair]), {"confirm": [rival]}, f"{named} and .* one successor"),
        (result, {"forget": [pair]}, f"{named} has no answer"),
        (result, {"confirm": [pair[::-1]]}, "earlier frame first"),
        (result, {"reject": [(0, 10**6)]}, "not there"),
        (result, {"reject": [(-1, 5)]}, "not there"),
        (result, {"confirm": pair}, "list of .* pairs"),
        (result, {"confirm": [(0.5, 300)]}, "list of .* pairs"),
    ]:
        with pytest.raises(ls.InputError, match=words):
            start.revise(**answers)
    changed = result.revise(reject=[pair]).revise(forget=[pair], confirm=[pair])
    assert changed.answers.to_numpy().tolist() == [[source, target, True]]


def test_no_answer_joins_two_channels(spots):
    early = spots.query("frame < 8")
    result = ls.track(early.assign(channel=early["truth"] % 2))
    pair = [result.tracks.query("frame == channel == @n").index[0] for n in (0, 1)]
    with pytest.raises(ls.InputError, match="different channels"):
        result.revise(confirm=[pair])


def test_answers_are_saved_and_can_be_taken_back_after_loading(result, tmp_path):
    asked = doubtful(result, 5)
    revised = by_truth(result, asked)
    revised.save(tmp_path)
    loaded = ls.load(tmp_path)
    assert_same(loaded, revised)
    assert loaded.answers.equals(revised.answers)
    assert loaded.revise(forget=asked).links.equals(result.links)

    later = revised.revise(forget=asked[:2])
    write_latest_answers(later.answers, tmp_path)
    assert_same(ls.load(tmp_path), later)
    result.save(tmp_path, force=True)
    assert ls.load(tmp_path).answers.empty


def test_the_command_revises_a_folder_in_place(cli, spots, tmp_path):
    spots.query("frame < 8").to_csv(tmp_path / "a.csv", index=False)
    out = tmp_path / "out"
    assert (
        cli("track", tmp_path / "a.csv", "-o", out, "--no-report", "--export", "parquet").code == 0
    )
    first = ls.load(out)
    source, target = doubtful(first, 1).iloc[0, :2]
    run = cli("revise", out, "--reject", f"{source}:{target}")
    assert (run.code, "Answers: 1" in run.out) == (0, True)
    assert_same(ls.load(out), first.revise(reject=[(source, target)]))
    exported = pd.read_parquet(out / "tracks.parquet")["particle"]
    assert exported.tolist() == ls.load(out).tracks["particle"].tolist()
    far = ls.load(out).tracks.query("frame == 1")["x"].idxmax()
    near = ls.load(out).tracks.query("frame == 0")["x"].idxmin()
    assert "Warning" not in run.err
    warned = cli("revise", out, "--confirm", f"{near}:{far}", "-o", tmp_path / "typo")
    assert f"Warning: {near}:{far} was no candidate" in warned.err
    assert "such as 3:41" in cli("revise", out, "--confirm", "3-41").err


def test_a_batch_does_not_track_over_answers(spots, tmp_path):
    spots.query("frame < 8").to_csv(tmp_path / "a.csv", index=False)
    ls.track_many([tmp_path / "a.csv"], tmp_path / "out")
    folder = next((tmp_path / "out").glob("*/run.json")).parent
    first = ls.load(folder)
    write_latest_answers(first.revise(reject=doubtful(first, 1)).answers, folder)
    spots.query("frame < 9").to_csv(tmp_path / "a.csv", index=False)
    summary = quietly(ls.track_many, [tmp_path / "a.csv"], tmp_path / "out")
    assert "holds answers" in summary["message"][0]
    assert len(ls.load(folder).answers) == 1


@pytest.mark.parametrize("label", [lambda n: 7 * n + 3, lambda n: "cell " + n.astype(str)])
def test_another_trackers_labels_stay(spots, label):
    theirs = spots.query("frame < 10").assign(particle=lambda t: label(t["truth"]))
    assessed = ls.assess(theirs)
    assert assessed.prune(0).tracks.equals(assessed.tracks)
    cut = assessed.prune(0.5).tracks
    assert cut["given_particle"].equals(theirs["particle"].rename("given_particle"))
    assert 0.6 < (cut["particle"] == theirs["particle"]).mean() < 1
    assert set(theirs["particle"]) < set(cut["particle"])

    link = assessed.links.query("chosen and probability > 0.999")[:1]
    revised = assessed.revise(reject=link)
    assert_sound(revised)
    assert 0 < (revised.tracks["particle"] != theirs["particle"]).sum() < 25
    assert revised.revise(forget=link).tracks.equals(assessed.tracks)


def test_another_trackers_wild_link_comes_back_with_the_answer_taken_back(spots):
    theirs = spots.query("frame < 10").assign(particle=lambda t: t["truth"])
    whole = theirs[theirs.groupby("truth")["frame"].transform("size") == 10].query("frame == 5")
    left, right = whole["truth"][[whole["x"].idxmin(), whole["x"].idxmax()]]
    later = theirs["frame"] >= 5
    theirs.loc[later, "particle"] = theirs["particle"][later].replace({left: right, right: left})
    assessed = ls.assess(theirs)
    pair = tuple(theirs.query("truth == @left and frame in (4, 5)").index)
    revised = assessed.revise(confirm=[pair])
    assert_sound(revised)
    assert revised.tracks["particle"][list(pair)].tolist() == [left, left]
    undone = revised.revise(forget=[pair])
    assert undone.links.equals(assessed.links)
    assert undone.tracks.equals(assessed.tracks)


@pytest.mark.parametrize("ignore_index", [False, True])
def test_sorting_the_tables_in_place_is_harmless(result, tracked, ignore_index, tmp_path):
    result.tracks.sort_values(["particle", "frame"], inplace=True, ignore_index=ignore_index)
    result.tracks["twice"] = 2 * result.tracks["x"]
    result.tracks.attrs["pixel_size"] = 0.5
    result.links.drop(result.links.index[::2], inplace=True)
    in_pixels = ls.msd(ls.Result(tracked), draws=2, max_lag=2)["msd"]
    assert ls.msd(result, draws=2, max_lag=2)["msd"].tolist() == pytest.approx(in_pixels / 4)
    result.save(tmp_path)
    saved = ls.load(tmp_path)
    assert saved.links.equals(tracked.links)
    assert saved.tracks.equals(tracked.tracks.assign(twice=2 * tracked.tracks["x"]))


def test_new_units_are_taken_over(result, tracked):
    result.tracks[["x", "y"]] *= 2
    result.tracks["frame"] += 1
    expected = 4 * ls.msd(ls.Result(tracked), draws=0, max_lag=1)["msd"][0]
    assert ls.msd(result, draws=0, max_lag=1)["msd"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda t: t.drop(t.index[:3], inplace=True), "rows where it had"),
        (lambda t: t.pop("x"), "column 'x'"),
        (lambda t: t.insert(0, "particle", t.pop("particle") // 2), "other tracks"),
        (lambda t: t.insert(0, "frame", t.pop("frame") * 2), "other frames"),
    ],
)
def test_an_edit_that_the_links_contradict_is_refused(result, edit, words):
    edit(result.tracks)
    with pytest.raises(ls.InputError, match=f"edited in place.*{words}"):
        ls.fit_diffusion(result)
