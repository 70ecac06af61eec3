"""Whatever a verb is given, as a table of spots."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Protocol

import pandas as pd
from numpy.typing import ArrayLike

from linksure.api.masks import with_regions
from linksure.errors import InputError
from linksure.formats.masks.reading import MaskSource
from linksure.formats.movies import is_movie
from linksure.formats.tables.in_memory import recognised
from linksure.formats.tables.reading import read_table
from linksure.records.table import hidden, refusal, warn

if TYPE_CHECKING:
    from linksure.tracking.learned.tracker import Settings

_MOST_COLUMNS = 8


class Sliceable(Protocol):
    """A movie that gives its frames by number, as the arrays of NumPy, Dask, Zarr and h5py do."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, frame: int, /) -> object: ...


MovieSource = str | PathLike[str] | Sliceable | Sequence[ArrayLike]
"""A movie: its path, an array, or a list of frames."""

Source = pd.DataFrame | str | PathLike[str] | Sliceable
"""A table, a movie as an array, or the path of either."""


def table_of(
    source: Source,
    *,
    channel: int | str | None = None,
    invert: bool = False,
    columns: Mapping[str, str] | None = None,
    mask: MaskSource | None = None,
    mask_pixel_size: float | None = None,
    second_look: "Settings | None" = None,
    labelled: bool = False,
) -> pd.DataFrame:
    """Read a table, or detect the spots of a movie. `channel` picks one channel of either. With
    `second_look`, a movie is tracked with those settings, and searched again. `labelled` says that
    the table's own tracks are needed."""
    if isinstance(source, pd.DataFrame):
        table = recognised(source, labelled=labelled)
    elif isinstance(source, str | PathLike) and not is_movie(source):
        table = read_table(source, columns=columns)
    elif isinstance(source, str | PathLike) or hasattr(source, "shape"):
        return _spots_of(source, channel, invert, mask, mask_pixel_size, second_look)
    else:
        raise InputError(
            f"Expected a DataFrame of spots, a movie or a path, not {type(source).__name__}."
        )
    table = _with_hidden_told(table if channel is None else _only_channel(table, channel))
    return with_regions(table, mask, mask_pixel_size)


def _with_hidden_told(table: pd.DataFrame) -> pd.DataFrame:
    count = int(hidden(table).sum())
    message = (
        f"Spots that a TrackMate filter hid ({count:,} of {len(table):,}) are kept in the table, "
        "but not linked. To link them, drop the column VISIBILITY."
    )
    if count and message not in table.attrs.get("warnings", ()):
        table = table.copy()
        warn(table, message)
    return table


def _spots_of(
    movie: MovieSource,
    channel: int | str | None,
    invert: bool,
    mask: MaskSource | None,
    pixel_size: float | None,
    second_look: "Settings | None",
) -> pd.DataFrame:
    from linksure.api.detecting import detect, spots_in, twice_searched

    shape: tuple[int, ...] = getattr(movie, "shape", ())
    if len(shape) == 2 and shape[1] <= _MOST_COLUMNS:
        raise InputError(
            f"An array of shape {shape} is no movie. If its rows are spots, name its columns: "
            'pandas.DataFrame(array, columns=["frame", "x", "y"]).'
        )
    if second_look is None:
        spots = detect(movie, invert=invert, channel=channel, mask=mask, mask_pixel_size=pixel_size)
    else:
        search = partial(twice_searched, invert=invert, settings=second_look)
        spots = spots_in(movie, search, channel, invert, mask, pixel_size)
    if spots.empty and not spots.attrs.get("warnings"):
        advice = "bright, leave out" if invert else "dark, give"
        warn(spots, f"No spots were found. If they are {advice} --invert (invert=True in Python).")
    return spots


def _only_channel(table: pd.DataFrame, channel: int | str) -> pd.DataFrame:
    if "channel" not in table.columns:
        raise refusal(table, f"there is no column 'channel' to pick {channel!r} from.")
    names = table["channel"].astype(str).str.removesuffix(".0")
    wanted = (names == str(channel)).to_numpy()
    if not wanted.any():
        found = ", ".join(sorted(names.dropna().unique())[:12])
        raise refusal(table, f"there is no channel {channel!r}. Pick one of: {found}.")
    return table[wanted]
