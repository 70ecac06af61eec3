"""A file's frame interval: what its time stamps show, compared with what it states."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.records.timing import Floats, fit_timing

_AGREEMENT = 0.01  # two intervals this close give the same D to two digits


class Clock(NamedTuple):
    """The frames' spacing, in the unit of the stamps."""

    interval: float | None
    times: Floats | None = None
    """Each frame's time, where they are not evenly spaced."""
    notes: tuple[str, ...] = ()


def read_clock(
    name: str,
    frame: NDArray[np.int64],
    stamp: Floats,
    *,
    unit: str = "s",
    stated: float | None = None,
    exposure: float | None = None,
) -> Clock:
    """The stamps decide, since a stated interval is a wish that the camera may not have kept.

    The stated one is used where it lies within three standard errors of theirs.
    """
    timing = fit_timing(frame, stamp, exposure or 0.0)
    if timing is None:
        return Clock(stated)
    interval = float(f"{timing.interval:.9g}")
    notes = []
    if stated is not None and abs(stated - interval) <= 3 * timing.error:
        interval = stated
    elif stated is not None and not math.isclose(stated, interval, rel_tol=_AGREEMENT):
        notes.append(
            f"{name}: it states a frame interval of {stated:.4g} {unit}, but its time stamps show "
            f"{interval:.4g} {unit}. The stamps are used."
        )
    if timing.times is not None:
        steps = np.diff(timing.times) / np.diff(frame)
        notes.append(
            f"{name}: its frames are not evenly spaced, but {steps.min():.4g} to "
            f"{f'{steps.max():.4g} {unit}'.strip()} apart. Each frame's own time is used, from the "
            "column 'time'."
        )
    return Clock(interval, timing.times, tuple(notes))
