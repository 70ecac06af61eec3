"""A stretch of a table that is too long to hold."""

from typing import NamedTuple

import pandas as pd


class Chunk(NamedTuple):
    """Whole frames, in order. Those before and after its `own` rows are there for context."""

    table: pd.DataFrame
    first: int
    """The position of its first row in the whole table."""
    own: range
    """Positions in `table`."""
