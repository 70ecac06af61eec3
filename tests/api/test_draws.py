"""`Result.sample`, and what rests on it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import linksure as ls
from linksure.records.table import are_links, track_links
from linksure.tracking.assembly import assemble
from linksure.tracking.channels import track_channels
from linksure.tracking.learned.tracker import Settings, track_spots

SAVED = Path(__file__).parents[1] / "formats" / "saved"


@pytest.fixture(scope="module")
def crowded():
    return ls.track(ls.simulate("crowded", frames=30, particles=200, seed=3))


def mismatch(result, draws=300):
    """The mean distance between the doubtful links' frequencies and their probabilities."""
    links = result.links[result.links["probability"].between(0.05, 0.95)]
    ends, rows = (links["source"].to_numpy(), links["target"].to_numpy()), len(result.tracks)
    held = sum(are_links(*ends, track_links(t), rows).astype(int) for t in result.sample(draws))
    assert len(links) > 100
    return np.abs(held / draws - links["probability"]).mean()


def test_a_draw_is_a_table_like_the_tracks():
    spots = ls.simulate("mixed", frames=12, particles=60).sample(frac=1, random_state=0)
    spots = spots.assign(channel=spots["truth"] % 2, note="=1")
    spots.iloc[5, 1] = np.nan
    with pytest.warns(ls.LinksureWarning):
        result = ls.track(spots)
    first, second = result.sample(2, seed=4)
    same = [name for name in first if name not in ("particle", "link_probability")]
    pd.testing.assert_frame_equal(first[same], result.tracks[same])
    assert first.dtypes.equals(result.tracks.dtypes)
    assert first.attrs == result.tracks.attrs
    assert first.groupby("particle")["channel"].nunique().max() == 1
    assert first["link_probability"].notna().sum() == len(first) - first["particle"].nunique()
    assert not first["particle"].equals(second["particle"])
    assert first.equals(next(result.sample(5, seed=4)))
    assert not first.equals(next(result.sample(5, seed=5)))
    assert list(result.sample(0)) == []


def test_frequencies_are_the_probabilities_in_windows_too():
    spots = ls.simulate("mixed", frames=150, particles=30, seed=1)
    outcome = track_channels(spots, lambda s: track_spots(s, Settings(), window_size=1000))
    assert mismatch(ls.Result(assemble(spots, outcome, {"verb": "track"}))) < 0.04


def test_draws_remove_the_bias_of_the_best_tracking(crowded):
    truth = crowded.tracks.assign(particle=crowded.tracks["truth"])
    true, best, drawn = (
        ls.msd(source, max_lag=5, **options).iloc[-1]
        for source, options in ((truth, {"interval": True}), (crowded, {"draws": 0}), (crowded, {}))
    )
    assert best["msd"] < 0.95 * true["msd"]
    assert drawn["msd"] == pytest.approx(true["msd"], rel=0.04)
    assert drawn["low"] < true["msd"] < drawn["high"]
    assert drawn["high"] / drawn["low"] > true["high"] / true["low"]
    lengths = [len(tracks) / tracks["particle"].nunique() for tracks in crowded.sample(20)]
    assert np.mean(lengths) == pytest.approx(len(truth) / truth["truth"].nunique(), rel=0.08)


def test_the_interval_of_certain_tracks_covers():
    rng, covered = np.random.default_rng(0), 0
    frame, particle = np.tile(np.arange(12), 15), np.repeat(np.arange(15), 12)
    for _ in range(60):
        x, y = rng.normal(size=(2, 15, 12)).cumsum(axis=2).reshape(2, -1)
        tracks = pd.DataFrame({"frame": frame, "x": x, "y": y, "particle": particle})
        row = ls.msd(tracks, max_lag=4, interval=True).iloc[-1]
        covered += row["low"] < 8 < row["high"]
    assert 52 <= covered < 60
    assert ls.msd(tracks[:12], interval=True)["low"].isna().all()


def test_pruned_tracks_are_measured_as_they_are(crowded):
    pruned = crowded.prune(0.9)
    assert ls.msd(pruned, max_lag=2).equals(ls.msd(pruned.tracks, max_lag=2, interval=True))
    kept = crowded.prune(0.6, whole_tracks=True)
    assert next(kept.sample(1)).index.equals(kept.tracks.index)


def test_a_loaded_or_assessed_result_gives_the_same_draws(crowded, tmp_path):
    crowded.save(tmp_path / "out")
    draw = next(crowded.sample(1))
    assert next(ls.load(tmp_path / "out").sample(1)).equals(draw)
    assessed = ls.assess(crowded.tracks.drop(columns="link_probability").assign(particle=-1))
    assert next(assessed.sample(1)).equals(draw)


def test_damaged_weights_are_refused(crowded, tmp_path):
    crowded.save(tmp_path)
    (tmp_path / "weights.npz").write_bytes(b"PK")
    with pytest.raises(ls.InputError, match=r"weights\.npz is missing or has changed"):
        ls.load(tmp_path)


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_folder_can_be_sampled_and_revised(version):
    result = ls.load(SAVED / f"version-{version}")
    assert next(result.sample(1))["particle"].equals(result.tracks["particle"])
    link = result.links.query("chosen")[:1]
    revised = result.revise(reject=link)
    assert revised.links["probability"][link.index[0]] == 0
    assert revised.revise(forget=link).links.equals(result.links)


def test_tracks_have_no_wrong_link_as_often_as_they_say(crowded):
    said = crowded.track_probabilities().set_index("particle")
    made = crowded.links.query("chosen")
    ends = made["source"].to_numpy(), made["target"].to_numpy()
    right = are_links(*ends, track_links(crowded.tracks, "truth"), len(crowded.tracks))
    each = made.assign(right=right).groupby(crowded.tracks["particle"].to_numpy()[ends[0]])
    assert said["links"].tolist() == each.size().tolist()
    assert (said["probability"] <= each["probability"].min()).all()
    assert said["probability"].sum() == pytest.approx(each["right"].all().sum(), rel=0.15)


def test_two_links_that_go_wrong_together_count_once():
    spots = ls.simulate("cluttered", frames=20, particles=40, density=1e-4)
    track = spots[spots["truth"] == spots["truth"].mode()[0]]
    twin = track[8:9].assign(truth=-1, x=track["x"].iloc[8] + 1e-3)
    result = ls.track(pd.concat([spots, twin], ignore_index=True), min_probability=0.2)
    label = result.tracks["particle"][track.index[7]]
    links = result.tracks.query("particle == @label")["link_probability"]
    assert links.prod() < 0.3
    said = result.track_probabilities().set_index("particle")["probability"][label]
    assert said > 1.6 * links.prod()


@pytest.mark.parametrize("tracker", [ls.track_two_phase, ls.track_local])
def test_the_papers_trackers_refuse_by_name_and_overspend_no_spot(tracker):
    result = tracker(ls.simulate("crowded", frames=12, particles=100))
    for refused in (lambda: result.sample(1), result.revise):
        with pytest.raises(ls.InputError, match=f"the {result.model.tracker} tracker"):
            refused()
    for end in ("source", "target"):
        assert result.links.groupby(end)["probability"].sum().max() <= 1 + 1e-9
    assert ls.msd(result).equals(ls.msd(result.tracks, interval=True))
    assert result.track_probabilities()["probability"].between(0, 1).all()


def test_a_movie_without_links_has_draws():
    with pytest.warns(ls.LinksureWarning):
        result = ls.track(pd.DataFrame({"frame": 0, "x": [0.0, 5], "y": 1.0}))
    assert next(result.sample(1)).equals(result.tracks)
    assert result.track_probabilities().empty
    assert result.revise().tracks.equals(result.tracks)
