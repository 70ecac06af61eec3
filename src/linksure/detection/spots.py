"""The table of the spots of a whole movie."""

import math

import numpy as np
import pandas as pd

from linksure.detection.calibration import calibrate
from linksure.detection.frames import as_frame, without_defects
from linksure.detection.model import (
    BACKGROUND,
    MISFIT,
    SIGNIFICANCE,
    XY_ERROR,
    Z_ERROR,
    Optics,
    X,
    Y,
    Z,
    brightness,
)
from linksure.detection.search import explain
from linksure.kernels import Floats, map_threads
from linksure.progress import report
from linksure.records.movie import Movie

_SAMPLE_PIXELS = 1_000_000
_MOST_SAMPLED = 24
# A faint spot scatters more than the Cramer-Rao bound, by about this over its significance.
_FAINT_EXCESS = 6.0


def find_spots(
    movie: Movie, *, invert: bool, spot_sd: float | None, false_alarms: float | None
) -> pd.DataFrame:
    """A row for each spot, in order of frame. The spot sd that was used is in the attrs."""
    report("Measuring the noise and the spot width")
    sample = [as_frame(movie[frame], invert) for frame in _sampled(movie)]
    optics = calibrate(sample, spot_sd, false_alarms)
    del sample

    def search(number: int) -> Floats:
        frame = without_defects(as_frame(movie[number], invert), optics.noise)
        return _measures(explain(frame, optics).spots, optics, invert)

    found = []
    for spots in map_threads(search, range(len(movie))):
        found.append(spots)
        report("Detecting spots", len(found), len(movie))
    names = ["x", "y", "z", "brightness", "background", "xy_error", "z_error"]
    table = pd.DataFrame(np.concatenate(found), columns=names)
    table.insert(0, "frame", np.repeat(np.arange(len(movie)), [len(spots) for spots in found]))
    table.attrs["spot_sd"] = optics.sd_xy
    return table if optics.sd_z else table.drop(columns=["z", "z_error"])


def _sampled(movie: Movie) -> list[int]:
    """The middle frames of equal parts of the movie."""
    count = math.ceil(_SAMPLE_PIXELS / math.prod(movie.frame_shape))
    count = min(count, _MOST_SAMPLED, len(movie))
    return [(2 * part + 1) * len(movie) // (2 * count) for part in range(count)]


def _measures(spots: Floats, optics: Optics, invert: bool) -> Floats:
    """The table's columns, in the image's own units, from top to bottom of the frame."""
    spots = spots[np.lexsort((spots[:, X], spots[:, Y]))]
    inflation = 1 + spots[:, MISFIT] + _FAINT_EXCESS / spots[:, SIGNIFICANCE]
    return np.column_stack(
        [
            spots[:, [X, Y, Z]],
            brightness(spots, optics),
            -spots[:, BACKGROUND] if invert else spots[:, BACKGROUND],
            spots[:, [XY_ERROR, Z_ERROR]] * np.sqrt(inflation)[:, None],
        ]
    )
