"""The tracks of a table, laid end to end in flat arrays."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.kernels import Floats, Ints
from linksure.kinetics.drift import steady
from linksure.kinetics.motion import certain_motion
from linksure.kinetics.scale import Scale
from linksure.records.linking import Linking


class NoMotion(InputError):
    """There is no link."""

    def __init__(
        self, message: str = "No track has two points or more, so there is no motion to measure."
    ) -> None:
        super().__init__(message)


class Paths(NamedTuple):
    """Tracks of two points or more. Lengths are in the scale's unit, times in frames."""

    names: pd.DataFrame
    """A row per track: ``particle``, and ``channel`` if the table has one."""
    bounds: Ints
    """Track i holds the points from ``bounds[i]`` up to ``bounds[i + 1]``."""
    frame: Ints
    clock: Floats
    """Each point's time: the real one where frames are uneven, else its frame."""
    position: Floats


def paths_of(tracks: Linking | pd.DataFrame, scale: Scale, *, subtract_drift: bool) -> Paths:
    """Follow the column ``particle``."""
    motion = certain_motion(tracks, scale)
    table = tracks.tracks if isinstance(tracks, Linking) else tracks
    if len(motion.source) == 0:
        raise NoMotion
    first = np.flatnonzero(np.append(True, motion.source[1:] != motion.target[:-1]))
    rows = np.insert(motion.target, first, motion.source[first])
    bounds = np.append(first + np.arange(len(first)), len(rows))
    position = motion.position[rows]
    if subtract_drift:
        steadied = steady(motion, subtract_drift=True)
        step, offset = steadied.step, steadied.offset
        change = np.cumsum(np.insert(step - motion.step, first, 0, axis=0), axis=0)
        position += change - np.repeat(change[bounds[:-1]] + offset[first], np.diff(bounds), axis=0)
    columns = [name for name in ("particle", "channel") if name in table.columns]
    names = table[columns].iloc[motion.source[first]].reset_index(drop=True)
    names.attrs = {}
    return Paths(names, bounds, motion.frame[rows], motion.clock[rows], position)
