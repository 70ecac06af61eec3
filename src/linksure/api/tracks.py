"""Whatever a verb of kinetics is given, as a linking or as a table of tracks."""

from os import PathLike
from pathlib import Path

import pandas as pd

from linksure.api.result import Result, linking_of
from linksure.errors import InputError
from linksure.formats.safety.atomic import as_path
from linksure.formats.tables.geff_store import is_geff
from linksure.formats.tables.in_memory import recognised
from linksure.formats.tables.reading import read_table
from linksure.formats.tables.times import frames_from_times
from linksure.records.linking import Linking
from linksure.records.table import numbers, refusal, track_links

Tracks = Result | pd.DataFrame | str | PathLike[str]


def open_tracks(source: Tracks) -> Linking | pd.DataFrame:
    """A result keeps its candidate links. A table must have a column of track labels."""
    if not isinstance(source, Result | pd.DataFrame | str | PathLike):
        raise InputError(
            f"Expected a Result, a DataFrame of tracks or a path, not {type(source).__name__}."
        )
    if isinstance(source, str | PathLike) and _holds_table(as_path(source)):
        source = read_table(source)
    if not isinstance(source, pd.DataFrame):
        return linking_of(source)
    if "frame" not in source and {"particle", "time", "x", "y"}.issubset(source.columns):
        return _with_frames(source)
    source = recognised(source, labelled=True)
    if "particle" not in source.columns:
        raise refusal(
            source,
            "there is no column 'particle', so there "
            "are no tracks. Link the spots with track() first.",
        )
    return source


def _with_frames(table: pd.DataFrame) -> pd.DataFrame:
    """Tracks with times in seconds and no frames. The frame interval is their mean step."""
    table = table.assign(frame=frames_from_times(table, "time"), time=numbers(table, "time"))
    (source, target), time = track_links(table), table["time"].to_numpy()
    if len(source):
        step = float((time[target] - time[source]).mean())
        table.attrs.update(time_step=step, frame_interval=step)
    return table


def _holds_table(path: Path) -> bool:
    return path.is_file() or is_geff(path)


def table_in(opened: Linking | pd.DataFrame) -> pd.DataFrame:
    """The table of either."""
    return opened.tracks if isinstance(opened, Linking) else opened
