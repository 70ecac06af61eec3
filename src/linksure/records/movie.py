"""A movie of one channel whose frames are read only when they are asked for."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
from numpy.typing import NDArray

from linksure.records.units import Units


@dataclass(frozen=True, eq=False)
class Movie:
    """``len(movie)`` frames; ``movie[i]`` reads one, from any thread.

    Its file is closed on leaving a ``with`` block, or else when the movie is discarded.
    """

    length: int
    frame_shape: tuple[int, ...]
    """(y, x), or (z, y, x) for a movie of stacks."""
    read: Callable[[int], NDArray[Any]]
    units: Units = field(default_factory=Units)
    notes: tuple[str, ...] = ()
    """What was assumed in reading it, as sentences for the user."""
    close: Callable[[], None] = lambda: None
    times: NDArray[Any] | None = None
    """Each frame's time in seconds, where the frames are not evenly spaced."""

    def __post_init__(self) -> None:
        weakref.finalize(self, self.close)

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, frame: int) -> NDArray[Any]:
        return self.read(range(self.length)[frame])

    def describe(self, spots: pd.DataFrame) -> None:
        """Give a table of the movie's spots its units and, if frames are uneven, their times."""
        spots.attrs.update(self.units.as_attrs())
        if self.times is not None:
            spots["time"] = self.times[spots["frame"].to_numpy(dtype=int)]
            spots.attrs["time_step"] = self.units.frame_interval

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
