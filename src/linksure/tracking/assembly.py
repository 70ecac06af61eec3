"""From scored links to a `Linking`: every tracker ends here."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints
from linksure.records.check import Check
from linksure.records.linking import LINK_COLUMNS, Linking, no_events
from linksure.records.model import Model
from linksure.records.table import add_column, placed
from linksure.records.transport import Transport
from linksure.tracking.core.chains import track_labels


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


def assemble(
    table: pd.DataFrame, outcome: Outcome, options: Mapping[str, Any], *, keep_labels: bool = False
) -> Linking:
    """Label the tracks that the chosen links form, on a copy of `table`.

    With `keep_labels` the table's own ``particle`` column stands as it is.
    """
    tracks, links = _copy(table), outcome.links
    if not keep_labels:
        add_column(tracks, "particle", particle_labels(len(table), links))
    add_column(tracks, "link_probability", incoming_probability(len(table), links))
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
    )


def particle_labels(rows: int, links: pd.DataFrame) -> Ints:
    """Each row's track under the chosen links, numbered from 0 in the order of their first rows."""
    chosen = links["chosen"].to_numpy()
    return track_labels(rows, *(links[end].to_numpy()[chosen] for end in ("source", "target")))


def incoming_probability(rows: int, links: pd.DataFrame) -> Floats:
    """The probability of the chosen link into each row, NaN at the start of a track."""
    chosen = links["chosen"].to_numpy()
    probability = np.full(rows, np.nan)
    probability[links["target"].to_numpy()[chosen]] = links["probability"].to_numpy()[chosen]
    return probability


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


def _copy(table: pd.DataFrame) -> pd.DataFrame:
    """From pandas 3 on, a shallow copy shares memory only until either side is written to."""
    return table.copy(deep=int(pd.__version__.partition(".")[0]) < 3)


def _unplaced_warning(table: pd.DataFrame) -> list[str]:
    count = int((~placed(table)).sum())
    if count == 0:
        return []
    rows = "1 row has" if count == 1 else f"{count:,} rows have"
    return [f"{rows} a missing (NaN) or infinite coordinate: kept in the table, but not linked."]
