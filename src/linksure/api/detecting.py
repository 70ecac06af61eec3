"""From a movie to a table of spots."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from linksure.api.inputs import MovieSource
from linksure.api.masks import laid_over, require_fit, require_mask
from linksure.detection.origin import Origin
from linksure.detection.spots import find_spots
from linksure.errors import InputError, require_positive
from linksure.formats.masks.images import unmasked
from linksure.formats.masks.reading import MaskSource, read_mask
from linksure.formats.movies import open_movie
from linksure.formats.safety.atomic import as_path, atomic_file
from linksure.records.movie import Movie
from linksure.records.table import warn

if TYPE_CHECKING:
    from linksure.tracking.learned.tracker import Settings

_SD_RANGE = (0.5, 50.0)


def detect(
    movie: MovieSource,
    *,
    invert: bool = False,
    channel: int | str | None = None,
    spot_sd: float | None = None,
    false_alarms: float | None = None,
    mask: MaskSource | None = None,
    mask_pixel_size: float | None = None,
) -> pd.DataFrame:
    """Find the spots in every frame of a movie.

    The camera's noise and the look of the spots are learned from the movie: Gaussian spots, or any
    round particles. It warns if the spots seem dark or too wide, or obvious things are left over.

    Parameters
    ----------
    movie : path or array
        A TIFF or ND2 file, a folder of PNG or TIFF frames, or any sliceable array of shape
        (y, x), (frames, y, x) or (frames, z, y, x). Frames are read a few at a time.
    invert : bool
        Find dark spots on a bright background.
    channel : int or str, optional
        The channel's name, or its number from 0. Needed only if there are several.
    spot_sd : float, optional
        The sd of a spot in x and y, in pixels, if it is not to be learned. Spots are then taken
        to be Gaussian.
    false_alarms : float, optional
        How many spots noise alone may give in a million pixels. More finds dimmer spots. The
        default is 4, or 3% of the faint spots in the movie if that is more.
    mask, mask_pixel_size : optional
        The outlines of the cells, as for `track`. The same spots are found as without them, and
        each gets its ``region``, which the trackers then heed. A NumPy masked array as the movie
        brings its own mask.

    Returns
    -------
    DataFrame
        A row for each spot: ``frame`` from 0; ``x`` (the column), ``y`` and, in stacks, ``z``, in
        pixels with the first pixel's centre at 0; ``brightness``, the sum of the spot above its
        ``background``, both in the image's units; ``xy_error`` and ``z_error``, the sd of the
        position along one axis; ``width``, the sd of the spot's own light along x or y.
        ``attrs`` hold ``spot_sd`` and the units that the file states.

    References
    ----------
    Sergé, Bertaux, Rigneault and Marguet (2008), Nature Methods 5, 687: the test and deflation.

    Examples
    --------
    >>> import linksure as ls, numpy as np
    >>> frame, y, x = np.mgrid[:10, :40, :40]
    >>> light = 20 + 200 * np.exp(-((x - 10 - 2 * frame) ** 2 + (y - 20) ** 2) / 3)
    >>> spots = ls.detect(np.random.default_rng(0).poisson(light))
    >>> spots["x"].round().tolist()[:3]
    [10.0, 12.0, 14.0]
    """
    if false_alarms is not None:
        false_alarms = require_positive("false_alarms", false_alarms)
    if spot_sd is not None:
        spot_sd = require_positive("spot_sd", spot_sd)
        if not _SD_RANGE[0] <= spot_sd <= _SD_RANGE[1]:
            raise InputError(
                f"spot_sd is in pixels, from {_SD_RANGE[0]:g} to {_SD_RANGE[1]:g}, not {spot_sd:g}."
            )
    search = partial(find_spots, invert=invert, spot_sd=spot_sd, false_alarms=false_alarms)
    return spots_in(movie, lambda frames: search(frames)[0], channel, invert, mask, mask_pixel_size)


def twice_searched(frames: Movie, *, invert: bool, settings: "Settings") -> pd.DataFrame:
    """The spots, and those that a second look finds where their tracks lead. That look is for
    Gaussian spots in flat images."""
    from linksure.detection.second_look import MARK, look_again
    from linksure.tracking.leads import leads_of

    table, detector = find_spots(frames, invert=invert, spot_sd=None, false_alarms=None)
    if detector.particles or not detector.spots or "z" in table.columns:
        return table
    leads = leads_of(table, settings)
    if leads is None:
        return table.assign(**{MARK: False})
    again = look_again(frames, table, detector, leads, invert=invert)
    again.attrs = table.attrs
    return again


def spots_in(
    movie: MovieSource,
    search: Callable[[Movie], pd.DataFrame],
    channel: int | str | None,
    invert: bool,
    mask: MaskSource | None,
    mask_pixel_size: float | None,
) -> pd.DataFrame:
    """What `search` finds, with the movie's units, its origin and the mask's regions."""
    require_mask(mask, mask_pixel_size)
    drawing = unmasked(movie)
    if drawing is not None and mask is not None:
        raise InputError("The movie is a masked array, and a mask was given too. Use one of them.")
    with open_movie(movie, channel=channel) as frames:
        drawing = drawing if mask is None else read_mask(mask, len(frames))
        if drawing is not None:
            require_fit(drawing, frames)
        table = search(frames)
    frames.describe(table)
    if isinstance(movie, str | PathLike):
        table.attrs["source"] = str(movie)
        channel = int(channel) if isinstance(channel, Integral) else channel
        origin = Origin(str(as_path(movie).absolute()), channel, bool(invert))
        table.attrs["movie"] = origin._asdict()
    for note in frames.notes:
        warn(table, note)
    return table if drawing is None else laid_over(table, drawing, mask_pixel_size)


def write_snapshot(spots: pd.DataFrame, path: Path) -> bool:
    """Draw the spots that `detect` found in a file on one of its frames. Returns whether it did.

    It replaces only an earlier such picture, and adds none to a folder of frames.
    """
    from linksure.report.snapshot import is_snapshot, snapshot

    origin = Origin.of(spots)
    if origin is None or (path.exists() and not is_snapshot(path)):
        return False
    if path.parent.resolve() == Path(origin.path).resolve():
        return False
    with open_movie(origin.path, channel=origin.channel) as movie:
        png = snapshot(movie, spots)
    with atomic_file(path, force=True, inputs=[origin.path]) as staged:
        staged.write_bytes(png)
    return True
