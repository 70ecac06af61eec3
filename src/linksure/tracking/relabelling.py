"""The table of tracks of a linking whose links have been chosen anew."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from linksure.kernels import Ints
from linksure.records.linking import Linking
from linksure.records.table import are_links, copy_of, track_links
from linksure.tracking.assembly import arrivals, particle_labels
from linksure.tracking.assessing import alternatives
from linksure.tracking.core.chains import labels_along

GIVEN_LABELS = "given_particle"
"""The column that keeps another tracker's labels, once its tracks have been changed."""


def relabelled(linking: Linking, links: pd.DataFrame) -> Linking:
    """With these links. Another tracker's tracks keep their labels where they begin as before."""
    tracks = copy_of(linking.tracks)
    predecessor, tracks["link_probability"] = arrivals(len(tracks), links)
    if linking.options.get("verb") != "assess":
        tracks["particle"] = labels_along(predecessor)
        return replace(linking, tracks=tracks, links=links)

    name = linking.options.get("given_labels")
    given = tracks.pop(name) if name and name in tracks else tracks["particle"]
    tracks["particle"] = given.array
    labels = _given_labels(tracks, links)
    options = {key: value for key, value in linking.options.items() if key != "given_labels"}
    if labels is not None:
        name = GIVEN_LABELS
        while name in tracks.columns:
            name += "_"
        tracks[name], tracks["particle"], options["given_labels"] = given.array, labels.array, name
    linking = replace(linking, tracks=tracks, links=links, options=options)
    for column, values in alternatives(linking).items():
        tracks[column] = values
    return linking


def _given_labels(tracks: pd.DataFrame, links: pd.DataFrame) -> "pd.Series[Any] | None":
    """Each track takes the label of its first spot, if that began a track; else a new one. None if
    the links are those of the labels."""
    rows, given = len(tracks), tracks["particle"].reset_index(drop=True)
    before, made = track_links(tracks), links[links["chosen"]]
    source, target = made["source"].to_numpy(), made["target"].to_numpy()
    if len(source) == len(before[0]) and are_links(source, target, before, rows).all():
        return None
    first = np.setdiff1d(np.arange(rows), target)
    track = particle_labels(rows, links)
    unlabelled = given.isna() | (given < 0 if pd.api.types.is_numeric_dtype(given) else False)
    fresh = np.isin(first, before[1]) | (unlabelled.to_numpy()[first] & np.isin(first, source))
    labels = given.astype(object).iloc[first].reset_index(drop=True)
    labels[fresh] = _new_labels(given, first[fresh])
    return labels.iloc[track].infer_objects()


def _new_labels(given: "pd.Series[Any]", first: Ints) -> list[Any]:
    """Numbers go on from the highest. Names get the first row's position after a dot."""
    if pd.api.types.is_numeric_dtype(given):
        highest = max(int(given.fillna(-1).max()), -1)
        return list(range(highest + 1, highest + 1 + len(first)))
    used, names = set(given.dropna()), []
    for row, label in zip(first, given.iloc[first], strict=True):
        name = f"{'track' if pd.isna(label) else label}.{row}"
        while name in used:
            name += "_"
        names.append(name)
    return names
