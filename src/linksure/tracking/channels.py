"""Running a tracker on each channel of a table, and gathering the outcomes in one `Linking`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linksure.records.linking import Linking
from linksure.records.model import Model
from linksure.records.table import Spots, spots_by_channel
from linksure.records.units import Units
from linksure.tracking.assembly import assemble, link_table


class Outcome(NamedTuple):
    """What a tracker makes of one channel. Rows are positions in the whole table (`Spots.row`)."""

    links: pd.DataFrame
    model: Model
    warnings: tuple[str, ...] = ()
    events: pd.DataFrame | None = None


def nothing_to_link(tracker: str) -> Outcome:
    """The outcome for a channel in which no link is possible."""
    none = np.empty(0, dtype=np.int64)
    links = link_table(none, none, np.empty(0), np.empty(0, dtype=np.bool_))
    return Outcome(links, Model(tracker), ("No two frames hold spots that could be linked.",))


def link_channels(
    table: pd.DataFrame, tracker: Callable[[Spots], Outcome], options: Mapping[str, Any]
) -> Linking:
    """Track each channel by itself, so that no link joins two."""
    links, model, warnings, events = track_channels(table, tracker)
    return assemble(table, links, model, options=options, warnings=warnings, events=events)


def track_channels(table: pd.DataFrame, tracker: Callable[[Spots], Outcome]) -> Outcome:
    """The outcomes of all channels as one."""
    channels = spots_by_channel(table)
    unit = Units.of(table).length_unit
    outcomes = [tracker(spots) for spots in channels]
    outcomes = [o._replace(model=replace(o.model, length_unit=unit)) for o in outcomes]
    if len(outcomes) == 1:
        return outcomes[0]

    names = (str(table["channel"].iloc[spots.row[0]]) for spots in channels)
    named = dict(zip(names, outcomes, strict=True))
    fullest = max(outcomes, key=lambda outcome: len(outcome.links)).model
    events = [outcome.events for outcome in outcomes if outcome.events is not None]
    return Outcome(
        pd.concat([outcome.links for outcome in outcomes], ignore_index=True),
        replace(fullest, channels={name: outcome.model for name, outcome in named.items()}),
        tuple(f"Channel {name}: {words}" for name, o in named.items() for words in o.warnings),
        pd.concat(events, ignore_index=True) if events else None,
    )
