"""Every score of a tracking, against a column of true labels or a separate table of true tracks."""

import numpy as np
import pandas as pd

from linksure.evaluation.challenge import challenge_scores, points_of
from linksure.evaluation.links import judge, link_scores
from linksure.evaluation.pairing import true_rows
from linksure.evaluation.whole import Visibility, in_focus, whole_f1
from linksure.records.table import NO_TRACK, track_codes


def scores_by_label(tracks: pd.DataFrame, label: str, tolerance: float) -> dict[str, float]:
    """The link scores and the Challenge's measures, against a column of true labels."""
    return _link_scores(tracks, label) | _challenge_scores(tracks, tracks, label, tolerance)


def scores_by_position(
    tracks: pd.DataFrame, truth: pd.DataFrame, tolerance: float, visibility: Visibility
) -> dict[str, float]:
    """The same against a separate table, and the whole F1.

    Each detection takes the label of the true spot that it is paired with. So a link is right if
    it joins successive detections of one particle, whatever frames it was missed in between them.
    """
    label = "truth" if "truth" in truth.columns else "particle"
    true_row = true_rows(tracks, truth, tolerance, in_focus(truth, visibility))
    codes = np.append(track_codes(truth, label), NO_TRACK)  # the last answers for row -1
    labelled = tracks.assign(truth=codes[true_row])
    return (
        _link_scores(labelled, "truth")
        | {"whole_f1": whole_f1(tracks, truth, label, true_row, visibility)}
        | _challenge_scores(tracks, truth, label, tolerance)
    )


def _link_scores(tracks: pd.DataFrame, label: str) -> dict[str, float]:
    every = link_scores(judge(tracks, label))._asdict()
    return {name: value for name, value in every.items() if value is not None}


def _challenge_scores(
    tracks: pd.DataFrame, truth: pd.DataFrame, label: str, tolerance: float
) -> dict[str, float]:
    found, true = points_of(tracks, "particle"), points_of(truth, label)
    return challenge_scores(found, true, tolerance)._asdict()
