"""From scored links to a `Linking`: every tracker ends here."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints, kernel
from linksure.records.linking import LINK_COLUMNS, Linking, no_events
from linksure.records.model import Model
from linksure.records.table import add_column, placed


def link_table(source: Ints, target: Ints, probability: Floats, chosen: Flags) -> pd.DataFrame:
    """The table of links, from row positions. The arrays are not copied."""
    columns = (source, target, probability, chosen)
    typed = {
        name: np.asarray(values, dtype=kind)
        for (name, kind), values in zip(LINK_COLUMNS.items(), columns, strict=True)
    }
    return pd.DataFrame(typed, copy=False)


def assemble(
    table: pd.DataFrame,
    links: pd.DataFrame,
    model: Model,
    *,
    options: Mapping[str, Any],
    warnings: Iterable[str] = (),
    events: pd.DataFrame | None = None,
    keep_labels: bool = False,
) -> Linking:
    """Label the tracks that the chosen links form, on a copy of `table`.

    With `keep_labels` the table's own ``particle`` column stands as it is.
    """
    tracks = _copy(table)
    if not keep_labels:
        add_column(tracks, "particle", particle_labels(len(table), links))
    add_column(tracks, "link_probability", incoming_probability(len(table), links))
    said = [*table.attrs.get("warnings", ()), *_unplaced_warning(table), *warnings]
    events = no_events() if events is None else events
    return Linking(tracks, links, model, dict(options), tuple(dict.fromkeys(said)), events)


def particle_labels(rows: int, links: pd.DataFrame) -> Ints:
    """Each row's track under the chosen links, numbered from 0 in the order of their first rows."""
    chosen = links["chosen"].to_numpy()
    successor = np.full(rows, -1, dtype=np.int64)
    is_start = np.ones(rows, dtype=np.bool_)
    target = links["target"].to_numpy()[chosen]
    successor[links["source"].to_numpy()[chosen]] = target
    is_start[target] = False
    label = np.empty(rows, dtype=np.int64)
    _follow(np.flatnonzero(is_start), successor, label)
    return label


def incoming_probability(rows: int, links: pd.DataFrame) -> Floats:
    """The probability of the chosen link into each row, NaN at the start of a track."""
    chosen = links["chosen"].to_numpy()
    probability = np.full(rows, np.nan)
    probability[links["target"].to_numpy()[chosen]] = links["probability"].to_numpy()[chosen]
    return probability


@kernel
def _follow(starts: Ints, successor: Ints, label: Ints) -> None:
    for track in range(len(starts)):
        row = starts[track]
        while row >= 0:
            label[row] = track
            row = successor[row]


def _copy(table: pd.DataFrame) -> pd.DataFrame:
    """From pandas 3 on, a shallow copy shares memory only until either side is written to."""
    return table.copy(deep=int(pd.__version__.partition(".")[0]) < 3)


def _unplaced_warning(table: pd.DataFrame) -> list[str]:
    count = int((~placed(table)).sum())
    if count == 0:
        return []
    rows = "1 row has" if count == 1 else f"{count:,} rows have"
    return [f"{rows} a missing (NaN) or infinite coordinate: kept in the table, but not linked."]
