"""How many links are right, and whether their probabilities say so.

A link joins two successive detections of a track. It is right if the truth has the same link.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, sums_by
from linksure.records.linking import SURE
from linksure.records.table import are_links, numbers, track_links

_BINS = 10


class Verdicts(NamedTuple):
    """The links that a tracker made, judged."""

    right: Flags
    probability: Floats | None
    """None if the tracker gave none."""
    true_links: int


class LinkScores(NamedTuple):
    """The figures about probabilities are None where the tracker gave none."""

    links: int
    wrong: int
    precision: float
    recall: float
    f1: float
    calibration_error: float | None = None
    expected_wrong: float | None = None
    sure: int | None = None
    sure_wrong: int | None = None


def judge(tracks: pd.DataFrame, truth: str = "truth") -> Verdicts:
    """Compare the links of column ``particle`` with those of column `truth`."""
    true_links = track_links(tracks, truth)
    source, target = track_links(tracks)
    probability = None
    if "link_probability" in tracks.columns:
        probability = np.nan_to_num(numbers(tracks, "link_probability")[target]).clip(0, 1)
    right = are_links(source, target, true_links, len(tracks))
    return Verdicts(right, probability, len(true_links[0]))


def reliability(probability: Floats, right: Flags) -> pd.DataFrame:
    """For ten equal bins of probability: the links, the sum they promised, and the right ones."""
    bins = np.minimum((probability * _BINS).astype(np.int64), _BINS - 1)
    return pd.DataFrame(
        {
            "links": np.bincount(bins, minlength=_BINS),
            "promised": sums_by(bins, probability, _BINS),
            "right": np.bincount(bins[right], minlength=_BINS),
        },
        index=pd.Index(np.arange(_BINS) / _BINS, name="from"),
    )


def link_scores(verdicts: Verdicts) -> LinkScores:
    """F1 = 2 right / (made + true); calibration error = sum over bins |promised - right| / made."""
    right, probability, true_links = verdicts
    made, hits = len(right), int(right.sum())
    scores = LinkScores(
        links=made,
        wrong=made - hits,
        precision=hits / made if made else 1.0,
        recall=hits / true_links if true_links else 1.0,
        f1=2 * hits / (made + true_links) if made + true_links else 1.0,
    )
    if probability is None:
        return scores
    bins = reliability(probability, right)
    sure = probability >= SURE
    return scores._replace(
        calibration_error=float((bins["promised"] - bins["right"]).abs().sum() / max(made, 1)),
        expected_wrong=float((1 - probability).sum()),
        sure=int(sure.sum()),
        sure_wrong=int((sure & ~right).sum()),
    )
