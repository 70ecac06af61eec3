"""Charts of the links' probabilities: their spread, their honesty, and what a cut would do."""

import numpy as np

from linksure.evaluation.links import reliability
from linksure.kernels import Flags, Floats
from linksure.records.linking import SURE
from linksure.report.cuts import THRESHOLDS, Cuts, length_labels
from linksure.report.links import Links
from linksure.report.plots import BLUE, GREY, ORANGE, Chart, axis, bars, figure, line, listed

_BINS = 25


def probability_chart(links: Links) -> Chart:
    """The histogram of the chosen links and of the rejected candidates."""
    index = (links.probability * _BINS).astype(np.int64).clip(0, _BINS - 1)
    made = np.bincount(index[links.chosen], minlength=_BINS)
    rejected = np.bincount(index, minlength=_BINS) - made
    centres = (np.arange(_BINS) + 0.5) / _BINS
    return Chart(
        "Link probabilities",
        "In a movie that tracks well, few links lie between the two ends. "
        "The counts are on a log scale.",
        figure(
            [bars("links made", centres, made, BLUE), bars("rejected", centres, rejected, GREY)],
            axis("probability", range=[0, 1]),
            axis("links", type="log", dtick=1),
        ),
    )


def cut_chart(cuts: Cuts) -> Chart:
    """Links and expected errors against the threshold."""
    links = 100 * cuts.links / cuts.links[0]
    errors = 100 * cuts.expected_wrong / (cuts.expected_wrong[0] or 1.0)
    return Chart(
        "What a cut keeps",
        "A good cut removes most of the errors and few of the links.",
        figure(
            [
                line("links", THRESHOLDS, links, BLUE),
                line("expected errors", THRESHOLDS, errors, ORANGE),
            ],
            axis("threshold (probability)", range=[0, 1]),
            axis("kept (%)", range=[0, 103], hoverformat=".1f"),
        ),
    )


def length_chart(cuts: Cuts) -> Chart:
    """Track lengths before and after a cut. The page's slider moves the second trace."""
    labels = length_labels(cuts.lengths.shape[1])
    cut = cuts.lengths[np.searchsorted(THRESHOLDS, SURE)]
    return Chart(
        "Track lengths",
        "A cut breaks long tracks into shorter ones.",
        figure(
            [
                bars("uncut", labels, cuts.lengths[0], GREY),
                bars(f"cut at {SURE}", labels, cut, BLUE),
            ],
            axis("track length (detections)", type="category"),
            axis("tracks"),
        ),
    )


def reliability_chart(probability: Floats, is_right: Flags) -> Chart:
    """The share of links that were right, against the probability that they were given."""
    bins = reliability(probability, is_right)
    bins = bins[bins["links"] > 0]
    count = bins["links"].to_numpy()
    promised, right = bins["promised"].to_numpy() / count, bins["right"].to_numpy() / count
    chance = 1.96 * np.sqrt((promised * (1 - promised)).clip(0) / count)
    observed = line(
        "links, in bins of 0.1",
        promised,
        right,
        BLUE,
        mode="markers",
        error_y={"array": listed(chance), "thickness": 1},
        customdata=listed(count),
        hovertemplate="%{customdata:,} links: given %{x:.3f}, right %{y:.3f}<extra></extra>",
    )
    return Chart(
        "Reliability against the truth",
        f"By the column 'truth', the wrong links number {(~is_right).sum():,}, where "
        f"{(1 - probability).sum():,.1f} were expected. Honest probabilities lie on the diagonal, "
        "within the bars (95% by chance alone).",
        figure(
            [line("honest", [0, 1], [0, 1], GREY, hoverinfo="skip"), observed],
            axis("probability given", range=[0, 1.02]),
            axis("share of links that are right", range=[0, 1.04]),
            hovermode="closest",
        ),
    )
