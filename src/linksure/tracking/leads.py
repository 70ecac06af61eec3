"""A first, quick tracking of a movie's spots, as `Leads` for a second look."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.kernels import sums_by
from linksure.records.leads import Leads
from linksure.records.linking import ONE_CHANNEL
from linksure.records.table import frames, numbers, positions, spots_by_channel
from linksure.tracking.core.chains import track_labels
from linksure.tracking.learned.tracker import Settings, track_spots

_LEAST_LINKS = 2  # false spots form a pair now and then, but hardly ever a triple
_PRIOR_STEPS = 2.0  # of the movie's mean size, added to each track's own


def leads_of(table: pd.DataFrame, settings: Settings) -> Leads | None:
    """From links between neighbouring frames alone. None if there are none."""
    (spots,) = spots_by_channel(table)
    outcome = track_spots(spots, replace(settings, max_gap=0, min_probability=0.5), hasty=True)
    made, rows = outcome.links[outcome.links["chosen"]], len(table)
    if made.empty:
        return None
    source, target = made["source"].to_numpy(), made["target"].to_numpy()
    transport = outcome.transports[ONE_CHANNEL]
    frame, position, track = frames(table), positions(table), track_labels(rows, source, target)
    step = position[target] - position[source]
    step -= transport.displacement(
        source, frame[source], frame[target], position[source], np.ones(len(source))
    )[:, :2]
    squared, links = (step**2).mean(axis=1), np.bincount(track[source], minlength=rows)
    variance = sums_by(track[source], squared, rows) + _PRIOR_STEPS * np.median(squared)
    usual = table[["brightness", "xy_error"]].groupby(track).transform("median")
    return Leads(
        np.bincount(source, minlength=rows) == 0,
        np.bincount(target, minlength=rows) == 0,
        links[track] >= _LEAST_LINKS,
        (variance / (links + _PRIOR_STEPS))[track],
        numbers(usual, "brightness"),
        numbers(usual, "xy_error"),
        transport,
    )
