"""From scored links to a `Linking`: every tracker ends here."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints, kernel
from linksure.records.check import Check
from linksure.records.linking import LINK_COLUMNS, Linking, no_events
from linksure.records.model import Model
from linksure.records.table import add_column, copy_of, placed
from linksure.records.transport import Transport
from linksure.records.weights import Weights
from linksure.tracking.core.chains import labels_along


def link_table(source: Ints, target: Ints, probability: Floats, chosen: Flags) -> pd.DataFrame:
    """The table of links, from row positions. The arrays are not copied."""
    columns = (source, target, probability, chosen)
    typed = {
        name: np.asarray(values, dtype=kind)
        for (name, kind), values in zip(LINK_COLUMNS.items(), columns, strict=True)
    }
    return pd.DataFrame(typed, copy=False)


class Outcome(NamedTuple):
    """What a tracker makes of a table, or of one channel. Rows are positions in the whole table."""

    links: pd.DataFrame
    model: Model
    warnings: tuple[str, ...] = ()
    events: pd.DataFrame | None = None
    transports: Mapping[str, Transport] = MappingProxyType({})
    """By channel; under `ONE_CHANNEL` if there is only one."""
    check: Check | None = None
    weights: tuple[Weights, ...] = ()


def assemble(
    table: pd.DataFrame, outcome: Outcome, options: Mapping[str, Any], *, keep_labels: bool = False
) -> Linking:
    """Label the tracks that the chosen links form, on a copy of `table`.

    With `keep_labels` the table's own ``particle`` column stands as it is.
    """
    tracks, links = copy_of(table), outcome.links
    predecessor, probability = arrivals(len(table), links)
    if not keep_labels:
        add_column(tracks, "particle", labels_along(predecessor))
    add_column(tracks, "link_probability", probability)
    said = [*table.attrs.get("warnings", ()), *_unplaced_warning(table), *outcome.warnings]
    return Linking(
        tracks,
        links,
        outcome.model,
        dict(options),
        tuple(dict.fromkeys(said)),
        no_events() if outcome.events is None else outcome.events,
        dict(outcome.transports),
        outcome.check,
        outcome.weights,
    )


def particle_labels(rows: int, links: pd.DataFrame) -> Ints:
    """Each row's track under the chosen links, numbered from 0 in the order of their first rows."""
    return labels_along(arrivals(rows, links)[0])


def arrivals(rows: int, links: pd.DataFrame) -> tuple[Ints, Floats]:
    """The source and the probability of the chosen link into each row; -1 and NaN for none."""
    predecessor, probability = np.full(rows, -1), np.full(rows, np.nan)
    source, target, listed, chosen = (_read_only(links[name].to_numpy()) for name in LINK_COLUMNS)
    _enter(source, target, listed, chosen, predecessor, probability)
    return predecessor, probability


def _read_only(values: np.ndarray) -> np.ndarray:
    """So that one compiled kernel serves, whichever pandas gives."""
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False
    return values


@kernel
def _enter(
    source: Ints, target: Ints, probability: Floats, chosen: Flags, before: Ints, into: Floats
) -> None:
    for link in range(len(source)):
        if chosen[link]:
            before[target[link]], into[target[link]] = source[link], probability[link]


def with_links(model: Model, spans: Ints, dimensions: int) -> Model:
    """A model along the table's own axes, with what its chosen links say. `spans` are the frames
    from start to end of each."""
    if len(spans) == 0:
        return Model(model.tracker, figures=model.figures)
    return replace(
        model,
        classes=tuple(replace(c, step_sd=c.step_sd[:dimensions]) for c in model.classes),
        noise_sd=model.noise_sd[:dimensions],
        drift=model.drift and model.drift[:dimensions],
        gaps=tuple((np.bincount(spans - 1) / len(spans)).tolist()),
        links=len(spans),
    )


def _unplaced_warning(table: pd.DataFrame) -> list[str]:
    count = int((~placed(table)).sum())
    if count == 0:
        return []
    rows = "1 row has" if count == 1 else f"{count:,} rows have"
    return [f"{rows} a missing (NaN) or infinite coordinate: kept in the table, but not linked."]
