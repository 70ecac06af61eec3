"""Removing doubtful links from a linking."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import require_probability
from linksure.kernels import Flags
from linksure.records.linking import Linking, Review
from linksure.records.weights import Weights
from linksure.tracking.assembly import particle_labels
from linksure.tracking.assessing import TRACK_STARTS
from linksure.tracking.relabelling import relabelled


def prune(linking: Linking, threshold: float, *, whole_tracks: bool = False) -> Linking:
    """Cut every link under `threshold`, or drop the rows of each track that has one."""
    threshold = require_probability("The pruning threshold", threshold)
    links = linking.links
    doubtful = (links["chosen"] & (links["probability"] < threshold)).to_numpy()
    step = {"threshold": threshold, "whole_tracks": bool(whole_tracks)}
    linking = replace(
        linking,
        events=linking.events[linking.events["probability"] >= threshold].reset_index(drop=True),
        options={**linking.options, "pruned": [*linking.options.get("pruned", ()), step]},
    )
    return _drop_tracks(linking, doubtful) if whole_tracks else _cut_links(linking, threshold)


def _cut_links(linking: Linking, threshold: float) -> Linking:
    """A link that an answer has changed stays cut if the answer is taken back."""

    def cut(links: pd.DataFrame) -> pd.DataFrame:
        return links.assign(chosen=links["chosen"] & (links["probability"] >= threshold))

    review = linking.review._replace(links=cut(linking.review.links))
    return relabelled(replace(linking, review=review), cut(linking.links))


def _drop_tracks(linking: Linking, doubtful: Flags) -> Linking:
    track = particle_labels(len(linking.tracks), linking.links)
    kept = ~np.isin(track, track[linking.links["target"].to_numpy()[doubtful]])
    tracks = linking.tracks[kept].copy()
    if linking.options.get("verb") == "assess":
        tracks["alternative"] = _moved_alternatives(tracks["alternative"], kept)
    return replace(
        linking,
        tracks=tracks,
        links=_among(linking.links, kept),
        events=_among(linking.events, kept),
        transports={
            name: replace(each, stuck=(np.cumsum(kept) - 1)[each.stuck[kept[each.stuck]]])
            for name, each in linking.transports.items()
        },
        weights=tuple(_of_rows(each, kept) for each in linking.weights),
        review=Review._make(_among(pairs, kept) for pairs in linking.review),
    )


def _of_rows(weights: Weights, kept: Flags) -> Weights:
    left = weights.among(np.flatnonzero(kept[weights.row]))
    return replace(left, row=(np.cumsum(kept) - 1)[left.row])


def _moved_alternatives(rows: "pd.Series[int]", kept: Flags) -> "pd.Series[int]":
    """Row positions as they are once the others are gone; missing where the row itself is."""
    moved_to = {TRACK_STARTS: TRACK_STARTS} | {r: n for n, r in enumerate(np.flatnonzero(kept))}
    return rows.map(moved_to).astype("Int64")


def _among(pairs: pd.DataFrame, kept: Flags) -> pd.DataFrame:
    """The pairs whose two rows are both kept, by their new row positions."""
    moved_to = np.cumsum(kept, dtype=np.int64) - 1
    pairs = pairs[kept[pairs["source"].to_numpy()] & kept[pairs["target"].to_numpy()]]
    return pairs.assign(
        source=moved_to[pairs["source"].to_numpy()], target=moved_to[pairs["target"].to_numpy()]
    ).reset_index(drop=True)
