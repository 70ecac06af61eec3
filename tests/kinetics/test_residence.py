import numpy as np
import pandas as pd
import pytest

import linksure as ls


def stays(count, rates, *, frames=300, missed=0.15, seed=0):
    """Immobile spots that come at random, also before the movie, and leave at one of `rates`."""
    rng = np.random.default_rng(seed)
    begin = rng.uniform(-frames, frames, count)
    end = begin + rng.exponential(1 / rng.choice(rates, count))
    frame = np.arange(frames)
    there = (frame >= begin[:, None]) & (frame < end[:, None])
    particle, frame = np.nonzero(there & (rng.random(there.shape) > missed))
    x, y = rng.uniform(0, 300, (2, count))[:, particle] + rng.normal(0, 0.15, (2, len(frame)))
    return pd.DataFrame({"particle": particle, "frame": frame, "x": x, "y": y})


pytestmark = pytest.mark.filterwarnings("ignore:The rate includes bleaching")


def test_the_unbinding_rate_comes_from_detections_with_gaps_and_bleaching():
    result = ls.track(ls.simulate("binding", frames=800, particles=40).drop(columns="truth"))
    fit = ls.fit_residence(result, bleaching=0.1)
    assert fit.populations["rate"].tolist() == pytest.approx([0.1], abs=0.02)
    assert fit.populations["rate_error"][0] == pytest.approx(0.2 / fit.stays**0.5, rel=0.2)
    early = fit.survival.query("time < 10")
    assert early["survival"].tolist() == pytest.approx(early["fit"].tolist(), abs=0.05)
    assert early["corrected"].iloc[-1] == pytest.approx(np.exp(-0.96), abs=0.08)


def test_the_ends_of_a_short_movie_censor():
    with pytest.warns(ls.LinksureWarning, match="includes bleaching"):
        fit = ls.fit_residence(stays(1500, [0.04], frames=30))
    assert fit.censored > 0.4 * fit.stays
    assert fit.populations["rate"].tolist() == pytest.approx([0.04], rel=0.12)
    assert "includes bleaching" in repr(fit)


def test_two_rates_come_with_their_shares_of_events():
    found = ls.fit_residence(stays(3000, [0.03, 0.4, 0.4]), frame_interval=0.5).populations
    assert found["rate"].tolist() == pytest.approx([0.06, 0.8], rel=0.15)
    assert found["fraction"].tolist() == pytest.approx([1 / 3, 2 / 3], abs=0.04)


def test_a_control_gives_the_bleaching_and_widens_the_error():
    table, control = stays(1500, [0.15]), stays(500, [0.05], seed=1)
    given, measured = (
        ls.fit_residence(table, bleaching=0.05),
        ls.fit_residence(table, control=control),
    )
    assert measured.bleaching == pytest.approx(0.05, rel=0.15)
    assert measured.populations["rate"].tolist() == pytest.approx([0.1], rel=0.15)
    assert measured.populations["rate_error"][0] > 1.1 * given.populations["rate_error"][0]
    with pytest.warns(ls.LinksureWarning, match="cannot be told from bleaching"):
        ls.fit_residence(control, control=control)


def test_tracks_that_break_at_long_gaps_do_not_read_as_unbinding():
    table = stays(1500, [0.05])
    parted = (table["particle"].diff() != 0) | (table["frame"].diff() > 2)
    found = ls.fit_residence(table.assign(particle=parted.cumsum())).populations
    assert found["seen_rate"][0] > 0.06
    assert found["rate"].tolist() == pytest.approx([0.05], rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bleaching": -1}, "bleaching rate must be"),
        ({"bleaching": 1, "control": "out"}, "not both"),
        ({"rates": 4}, "3 or fewer"),
        ({"control": stays(2, [0.5])}, "In the control: "),
        ({}, "10 bound molecules or more that are seen to leave"),
    ],
)
def test_what_cannot_be_used_is_refused(options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.fit_residence(stays(20, [1e-6], frames=20), **options)


def test_both_commands_keep_each_others_section_until_the_result_is_replaced(cli, tmp_path):
    result, out = ls.track(stays(300, [0.15]).drop(columns="particle")), tmp_path / "out"
    result.save(out)
    run = cli("residence", out, "--bleaching", 0.1, "--frame-interval", 0.5)
    expected = ls.fit_residence(result, bleaching=0.1, frame_interval=0.5)
    assert repr(expected) in run.out
    assert pd.read_csv(out / "residence.csv")["rate"][0] == pytest.approx(
        expected.populations.rate[0]
    )
    assert cli("diffusion", out, "--min-points", 1000).code == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    assert 'id="chart-survival"' in page
    assert 'id="chart-spectrum"' in page
    assert "A bleaching rate of 0.1 per s was subtracted" in page

    (out / "diffusion_section.json").write_text("[", encoding="utf-8")
    assert "Run linksure diffusion again" in cli("residence", out).err
    result.save(out, force=True)
    assert not [*out.glob("residence*"), *out.glob("diffusion*")]
