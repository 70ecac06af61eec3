"""The movie that a table was detected in."""

from typing import NamedTuple, Self

import pandas as pd


class Origin(NamedTuple):
    """How to open it. It may have moved since."""

    path: str
    channel: int | str | None
    invert: bool

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self | None:
        """What `detect` left in the attrs, where a user may keep anything under the same name."""
        movie = table.attrs.get("movie")
        if isinstance(movie, dict) and movie.keys() >= set(cls._fields):
            return cls(str(movie["path"]), movie["channel"], movie["invert"])
        return None
