"""The figures hold the right numbers, and a notebook can have them."""

import numpy as np
import pytest
from scipy import stats

import linksure as ls
from linksure.api.result import linking_of
from linksure.records.model import MobilityClass, Model
from linksure.report.cuts import THRESHOLDS, cuts_of
from linksure.report.links import Links
from linksure.report.motion import model_shares


def test_every_cut_agrees_with_pruning(crowded):
    links = Links.of(linking_of(crowded))
    cuts = cuts_of(links.take(links.chosen), len(crowded.tracks), None)
    for index, threshold in enumerate(THRESHOLDS):
        tracks = crowded.prune(threshold).tracks
        steps = tracks["particle"].value_counts().to_numpy() - 1
        classes = np.log2(steps[steps > 0]).astype(int)
        assert cuts.links[index] == steps.sum()
        assert cuts.expected_wrong[index] == pytest.approx((1 - tracks["link_probability"]).sum())
        assert list(cuts.lengths[index]) == list(np.bincount(classes, None, cuts.lengths.shape[1]))


def test_the_models_steps_follow_the_rice_distribution():
    classes = (MobilityClass(0.3, (0.5, 0.5)), MobilityClass(0.7, (1.0, 1.0), velocity=(1.5, 2.0)))
    model = Model("default", classes=classes, noise_sd=(0.2, 0.2))
    edges = np.linspace(0, 12, 41)
    slow, fast = np.sqrt(2 * np.array([0.5, 1.0]) ** 2 + 2 * 0.2**2)
    below = 0.3 * stats.rayleigh.cdf(edges, scale=slow)
    below += 0.7 * stats.rice.cdf(edges, 5 / fast, scale=fast)
    assert model_shares(model, 2, edges) == pytest.approx(np.diff(below), abs=0.002)


def test_the_steps_of_two_channels_follow_their_two_models():
    spots = ls.simulate("sparse", frames=40, particles=150)
    small = spots["truth"] % 3 == 0
    spots.loc[small, ["x", "y"]] *= 0.3
    _, seen, model = ls.track(spots.assign(channel=small)).figures()["steps"].data
    assert np.abs(np.subtract(seen.y, model.y)).sum() < 0.1 * sum(seen.y)


def test_a_notebook_gets_every_figure_with_named_axes():
    spots = ls.simulate("sparse", frames=40, particles=60)
    spots.attrs.update(pixel_size=0.1, frame_interval=0.02)
    result = ls.track(spots)
    figures = result.figures(diffusion=True)
    assert list(figures) == [
        *("tracks", "cut", "lengths", "probabilities", "steps", "gaps", "reliability"),
        *("jumps", "spectrum", "diffusion", "msd", "map", "pruned_map", "step_map"),
    ]
    assert all(f.layout.xaxis.title.text and f.layout.yaxis.title.text for f in figures.values())
    assert figures["diffusion"].data[0].y[-1] == ls.fit_diffusion(result).coefficient

    links = result.links["chosen"].sum()
    assert sum(len(trace.x) for trace in figures["tracks"].data) == 3 * links
    for name in ("probabilities", "gaps"):
        assert sum(figures[name].data[0].y) == links


def test_the_notebooks_tracks_lie_over_the_movie_with_y_down(filmed):
    layout = filmed.figures()["tracks"].layout
    (picture,) = layout.images
    assert (picture.x, picture.y, picture.sizex, picture.sizey) == (-0.5, -0.5, 64, 40)
    assert layout.yaxis.autorange == "reversed"


def test_a_result_shows_a_summary_in_which_markup_stays_text(crowded):
    spots = crowded.tracks[["frame", "x", "y"]]
    spots.attrs["warnings"] = ["<b>.csv"]
    result = ls.track(spots)
    summary = result._repr_html_()
    assert f"Of {result.links['chosen'].sum():,} links" in summary
    assert "&lt;b&gt;.csv" in summary
