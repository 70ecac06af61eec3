"""Scoring the links of tracks that were made elsewhere."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from linksure.kernels import Ints
from linksure.records.linking import SURE, Linking
from linksure.records.table import Spots, add_column, are_links, refusal, regions, track_links
from linksure.tracking.assembly import Outcome, assemble, link_table
from linksure.tracking.channels import track_channels

TRACK_STARTS = -1


def assess_tracks(
    table: pd.DataFrame, tracker: Callable[[Spots], Outcome], options: Mapping[str, Any]
) -> Linking:
    """Take the probabilities from `tracker`, and the choice of links from column ``particle``."""
    if "particle" not in table.columns:
        raise refusal(
            table,
            "there are no tracks to assess. Call the "
            "column of track labels 'particle' (--columns particle=NAME), or use track instead.",
        )
    source, target = track_links(table)
    if regions(table) is not None:  # a track that leaves a region and returns is not joined up
        theirs = are_links(source, target, track_links(table.drop(columns="region")), len(table))
        source, target = source[theirs], target[theirs]
    outcome = track_channels(table, tracker)
    links = _with_choice(outcome.links, source, target, len(table))
    linking = assemble(table, outcome._replace(links=links, events=None), options, keep_labels=True)
    for name, values in alternatives(linking).items():
        add_column(linking.tracks, name, values)
    return linking


def _with_choice(links: pd.DataFrame, source: Ints, target: Ints, rows: int) -> pd.DataFrame:
    """Choose these links. One that was no candidate is added, with probability 0."""
    candidates = links["source"].to_numpy(), links["target"].to_numpy()
    chosen = are_links(*candidates, (source, target), rows)
    unscored = ~np.isin(target, candidates[1][chosen])
    return link_table(
        np.append(links["source"], source[unscored]),
        np.append(links["target"], target[unscored]),
        np.append(links["probability"], np.zeros(unscored.sum())),
        np.append(chosen, np.ones(unscored.sum(), dtype=np.bool_)),
    )


def alternatives(linking: Linking) -> dict[str, Any]:
    """For each row with a doubtful link: its likeliest other predecessor, which may be none."""
    links, rows = linking.links, len(linking.tracks)
    alternative = np.full(rows, TRACK_STARTS)
    probability = (1 - np.bincount(links["target"], links["probability"], rows)).clip(0.0, 1.0)
    rivals = links[~links["chosen"]].sort_values("probability", kind="stable")
    rivals = rivals.drop_duplicates("target", keep="last")
    rivals = rivals[rivals["probability"] > probability[rivals["target"]]]
    alternative[rivals["target"]] = rivals["source"]
    probability[rivals["target"]] = rivals["probability"]
    doubtful = (linking.tracks["link_probability"] < SURE).to_numpy()
    return {
        "alternative": pd.arrays.IntegerArray(alternative, ~doubtful),
        "alternative_probability": np.where(doubtful, probability, np.nan),
    }
