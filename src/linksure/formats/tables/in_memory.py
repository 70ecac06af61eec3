"""A table in memory, read by the same rules as a file."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from linksure.formats.tables.canonical import add_canonical_columns
from linksure.formats.tables.dialects import heading, rank
from linksure.formats.tables.raw import RawTable, distinct_names
from linksure.formats.tables.roles import checked_columns
from linksure.records.table import copy_of, warn


def read_in_memory(given: pd.DataFrame, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A copy with the same rows and index, and the columns and attrs that a file would get."""
    table = copy_of(given)
    table.index, table.columns = pd.RangeIndex(len(table)), pd.Index(distinct_names(table.columns))
    table.attrs = {"source": "The table", **given.attrs}
    raw = RawTable(table)
    with np.errstate(all="ignore"):
        add_canonical_columns(raw, checked_columns(columns))
    raw.table.index = given.index
    if "source" not in given.attrs:
        del raw.table.attrs["source"]
    for note in raw.notes:
        warn(raw.table, note)
    return raw.table


def recognised(table: pd.DataFrame, *, labelled: bool = False) -> pd.DataFrame:
    """The table itself if it has frame, x and y, and otherwise the table read as a file is.

    A verb that needs tracks asks for it `labelled`: then labels under another name are read too.
    """
    lacks_labels = labelled and "particle" not in table.columns and has_labels(table)
    is_ready = {"frame", "x", "y"}.issubset(table.columns) and not lacks_labels
    return table if is_ready else read_in_memory(table)


def has_labels(table: pd.DataFrame) -> bool:
    """Whether a column has a name under which some program labels its tracks."""
    return any(rank("particle", heading(str(name)).key) is not None for name in table.columns)
