"""Running a tracker on each channel of a table, and gathering the outcomes in one `Linking`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from linksure.records.check import Check
from linksure.records.linking import ONE_CHANNEL, Linking
from linksure.records.model import Model
from linksure.records.table import Spots, spots_by_channel
from linksure.records.units import Units
from linksure.tracking.assembly import Outcome, assemble, link_table


def nothing_to_link(tracker: str) -> Outcome:
    """The outcome for a channel in which no link is possible."""
    none = np.empty(0, dtype=np.int64)
    links = link_table(none, none, np.empty(0), np.empty(0, dtype=np.bool_))
    return Outcome(links, Model(tracker), ("No two frames hold spots that could be linked.",))


def link_channels(
    table: pd.DataFrame, tracker: Callable[[Spots], Outcome], options: Mapping[str, Any]
) -> Linking:
    """Track each channel by itself, so that no link joins two."""
    return assemble(table, track_channels(table, tracker), options)


def track_channels(table: pd.DataFrame, tracker: Callable[[Spots], Outcome]) -> Outcome:
    """The outcomes of all channels as one."""
    channels = spots_by_channel(table)
    units = asdict(Units.of(table))
    del units["exposure"]
    outcomes = [tracker(spots) for spots in channels]
    outcomes = [o._replace(model=replace(o.model, **units)) for o in outcomes]
    if len(outcomes) == 1:
        return outcomes[0]

    named = dict(zip(channel_names(table, channels), outcomes, strict=True))
    fullest = max(outcomes, key=lambda outcome: len(outcome.links)).model
    events = [outcome.events for outcome in outcomes if outcome.events is not None]
    return Outcome(
        pd.concat([outcome.links for outcome in outcomes], ignore_index=True),
        replace(fullest, channels={name: outcome.model for name, outcome in named.items()}),
        tuple(f"Channel {name}: {words}" for name, o in named.items() for words in o.warnings),
        pd.concat(events, ignore_index=True) if events else None,
        {name: each for name, o in named.items() for each in o.transports.values()},
        joined_checks({name: o.check for name, o in named.items() if o.check}),
        tuple(each for outcome in outcomes for each in outcome.weights),
    )


def channel_names(table: pd.DataFrame, channels: list[Spots]) -> list[str]:
    """As `Model.channels` and `Linking.transports` have them."""
    if len(channels) == 1:
        return [ONE_CHANNEL]
    return [str(table["channel"].iloc[spots.row[0]]) for spots in channels]


def joined_checks(checks: Mapping[str, Check]) -> Check | None:
    """The verdicts on the channels as one."""
    findings = [
        words if name == ONE_CHANNEL else f"Channel {name}: {words}"
        for name, check in checks.items()
        for words in check.findings
    ]
    tests = dict.fromkeys(test for check in checks.values() for test in check.tests)
    skipped = dict.fromkeys(test for check in checks.values() for test in check.skipped)
    return Check(tuple(findings), tuple(tests), tuple(skipped)) if checks else None
