"""The tests of a model's fit: they pass where it is right, and fail where it has been spoiled."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import situations as made
from movies import quietly

import linksure as ls
from linksure.evaluation.overlay import judge_overlay, overlay_of
from linksure.records.table import spots_by_channel
from linksure.records.transport import Transport
from linksure.tracking.learned import tracker
from linksure.tracking.learned.fit import learning


@cache
def tracked(name):
    return ls.track(ls.simulate(name, frames=40, particles=150, seed=2))


def findings(result):
    check = ls.check(result)
    assert not check.passed
    return " ".join(check.findings)


@pytest.mark.parametrize(
    "name", ["sparse", "blinking", "mixed", "cluttered", "drifting", "directed"]
)
def test_a_right_model_passes(name):
    check = ls.check(tracked(name))
    assert check.passed
    assert "join the two layers" in str(check)


@pytest.mark.parametrize(("factor", "word"), [(0.6, "longer"), (2, "shorter")])
def test_steps_of_the_wrong_size(factor, word):
    linking = tracked("sparse")._linking
    (mobility,) = linking.model.classes
    spoiled = replace(mobility, step_sd=tuple(factor * sd for sd in mobility.step_sd))
    result = ls.Result(replace(linking, model=replace(linking.model, classes=(spoiled,))))
    assert f"steps are {word} than the model says" in findings(result)


def test_a_drift_that_the_model_lacks():
    linking = tracked("drifting")._linking
    result = ls.Result(replace(linking, transports={"": Transport.still()}))
    assert "Neighbours move together" in findings(result)


def test_a_search_range_that_is_too_short():
    with pytest.warns(ls.LinksureWarning, match="search range, 1.5, may be too short"):
        result = ls.track(ls.simulate("sparse", frames=20), search_range=1.5)
    assert "seem to be missed" in findings(result)


def test_blinks_that_were_ruled_out():
    assert "max_gap" in findings(ls.track(ls.simulate("blinking", frames=40), max_gap=0))


def test_a_flow_that_was_ruled_out():
    spots = made.filmed(made.scattered(300, 400), 15, lambda at, _: at * np.exp(0.015j), sd=0.5)
    assert "move together" in findings(quietly(ls.track, spots, motion="diffusive"))


def test_a_frame_in_which_everything_changes_is_named():
    spots = ls.simulate("sparse", frames=30)
    spots.loc[spots["frame"] > 17, "x"] *= -1
    spots["x"] -= spots.groupby("frame")["x"].transform("min")
    with pytest.warns(ls.LinksureWarning, match="break after frame 17,"):
        ls.track(spots)


def test_probabilities_that_are_too_high_fail_the_overlay():
    (spots,) = spots_by_channel(ls.simulate("sparse", frames=30))
    overlay = overlay_of(spots, Transport.still())
    table = {
        "frame": overlay.spots.frame,
        "x": overlay.spots.position[:, 0],
        "y": overlay.spots.position[:, 1],
    }
    links = ls.track(pd.DataFrame(table)).links.query("chosen")
    assert judge_overlay(overlay, links)[1] == ()
    (finding,) = judge_overlay(overlay, links.assign(probability=links["probability"] ** 0.1))[1]
    assert "too high" in finding


def test_a_run_learns_again_where_its_sample_missed_something(monkeypatch):
    burst = made.filmed(made.scattered(80, 400), 400, sd=lambda _, f: 2.0 if 90 <= f < 110 else 0.2)
    assert ls.evaluate(ls.track(burst))["f1"] > 0.995

    def blind(*arguments, focus=(), plans=None, **options):
        return learning.learn(*arguments, **options)

    monkeypatch.setattr(tracker, "learn", blind)
    with pytest.warns(ls.LinksureWarning) as said:
        ls.track(burst)
    assert any("in frames 9" in str(warning.message) for warning in said)


def test_too_few_spots_are_not_tested():
    check = ls.check(quietly(ls.track, ls.simulate("sparse", frames=4, particles=5)))
    assert check.passed
    assert "not tested" in str(check)


def test_the_command_enters_its_verdict_in_the_report(cli, tmp_path):
    ls.simulate("blinking", frames=40).to_csv(tmp_path / "spots.csv", index=False)
    out = tmp_path / "out"
    assert cli("track", tmp_path / "spots.csv", "-o", out, "--max-gap", 0).code == 0
    page = (out / "report.html").read_text("utf-8")
    assert page.index("passed every test") < page.index('<p class="verdict">')

    run = cli("check", out)
    assert run.code == 3
    assert "Failed: About" in run.out
    page = (out / "report.html").read_text("utf-8")
    assert page.count("does not fit this movie") == 1
    assert "passed every test" not in page
    assert not ls.load(out)._linking.check.passed


def test_the_drift_and_the_flow_are_saved_and_guarded(tmp_path):
    turning = made.filmed(made.scattered(100, 150), 20, lambda at, _: at * np.exp(0.03j), sd=0.3)
    result = ls.track(made.with_dirt(turning, 40, 150))
    result.save(tmp_path)
    loaded, places = ls.load(tmp_path), np.linspace(-50, 50, 7)
    assert result.flow(3, places, 20).any()
    np.testing.assert_array_equal(loaded.flow(3, places, 20), result.flow(3, places, 20))
    assert loaded.drift.equals(result.drift)
    assert loaded.model == result.model
    (tmp_path / "transport.json").write_text("{}")
    with pytest.raises(ls.InputError, match=r"transport\.json"):
        ls.load(tmp_path)
