"""Removing doubtful links from a linking."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import require_probability
from linksure.kernels import Flags
from linksure.records.linking import Linking
from linksure.tracking.assembly import incoming_probability, particle_labels
from linksure.tracking.assessing import TRACK_STARTS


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
    return _drop_tracks(linking, doubtful) if whole_tracks else _cut_links(linking, doubtful)


def _cut_links(linking: Linking, doubtful: Flags) -> Linking:
    links = linking.links.assign(chosen=linking.links["chosen"].to_numpy() & ~doubtful)
    rows = len(linking.tracks)
    tracks = linking.tracks.assign(
        particle=particle_labels(rows, links), link_probability=incoming_probability(rows, links)
    )
    return replace(linking, tracks=tracks, links=links)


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
    )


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
