"""Every score of a tracking, against a column of true labels or a separate table of true tracks."""

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.evaluation.challenge import challenge_scores, points_of
from linksure.evaluation.links import judge, judge_paired, link_scores
from linksure.evaluation.pairing import near_pairs
from linksure.kernels import Ints
from linksure.records.table import axes, frames, placed, positions
from linksure.tracking.choosing import best_pairs


def scores(tracks: pd.DataFrame, truth: str | pd.DataFrame, tolerance: float) -> dict[str, float]:
    """The link scores and the Challenge's measures, by name."""
    if isinstance(truth, str):
        true_table, label, verdicts = tracks, truth, judge(tracks, truth)
    else:
        true_table, label = truth, "truth" if "truth" in truth.columns else "particle"
        verdicts = judge_paired(tracks, truth, label, _true_rows(tracks, truth, tolerance))
    found, true = points_of(tracks, "particle"), points_of(true_table, label)
    every = link_scores(verdicts)._asdict() | challenge_scores(found, true, tolerance)._asdict()
    return {name: value for name, value in every.items() if value is not None}


def _true_rows(tracks: pd.DataFrame, truth: pd.DataFrame, tolerance: float) -> Ints:
    """The true spot that each row stands for, or -1: the nearest pairs are preferred."""
    if len(tracks) and len(truth) and axes(tracks) != axes(truth):
        raise InputError("Only one of the tracks and the truth has a z. Drop that column.")
    rows, frame, position = [], [], []
    for table in (tracks, truth):
        rows.append(np.flatnonzero(placed(table)))
        frame.append(frames(table)[rows[-1]])
        position.append(positions(table)[rows[-1]])
    found, true, distance = near_pairs((frame[0], frame[1]), (position[0], position[1]), tolerance)
    taken = best_pairs(found, true, 1 - np.sqrt(distance / tolerance))
    true_row = np.full(len(tracks), -1)
    true_row[rows[0][found[taken]]] = rows[1][true[taken]]
    return true_row
