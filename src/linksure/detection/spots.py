"""The table of the spots of a whole movie."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from linksure.detection.bodies import without_bodies
from linksure.detection.detector import Detector, learn_detector
from linksure.detection.frames import Frame, as_frame, mend
from linksure.detection.model import (
    BACKGROUND,
    BRIGHT,
    FOCUSED_FLUX,
    KIND,
    MISFIT,
    SD,
    SIGNIFICANCE,
    SUPPORT,
    WIDEST,
    XY_ERROR,
    Z_ERROR,
    Optics,
    Pixels,
    X,
    Y,
    Z,
    fluxes,
)
from linksure.detection.particles.matching import match, without_particles
from linksure.detection.search import explain, values_at
from linksure.kernels import Floats, map_threads
from linksure.progress import report
from linksure.records.movie import Movie
from linksure.records.table import warn

_SAMPLE_PIXELS = 1_000_000
_MOST_SAMPLED = 24
# A faint spot scatters more than the Cramer-Rao bound, by about this over its significance.
_FAINT_EXCESS = 6.0
COLUMN_NAMES = ["x", "y", "z", "brightness", "background", "xy_error", "z_error", "width"]


def find_spots(
    movie: Movie, *, invert: bool, spot_sd: float | None, false_alarms: float | None
) -> tuple[pd.DataFrame, Detector]:
    """A row for each spot, in order of frame, and what found them. The usual spot's sd is in the
    attrs."""
    report("Measuring the noise and the spots")
    search = FrameSearch(movie, invert=invert, spot_sd=spot_sd, false_alarms=false_alarms)
    found = []
    for spots in map_threads(search.spots, range(len(movie))):
        found.append(spots)
        report("Detecting spots", len(found), len(movie))
    return search.table(range(len(movie)), found), search.detector


class FrameSearch:
    """The detector that a few frames of a movie teach, for use on any of its frames."""

    def __init__(
        self,
        movie: Movie,
        *,
        invert: bool,
        spot_sd: float | None = None,
        false_alarms: float | None = None,
    ) -> None:
        sample = [as_frame(movie[frame], invert) for frame in _sampled(movie)]
        self._movie, self._invert, self._is_stack = movie, invert, len(sample[0].image) > 1
        self.detector = learn_detector(
            sample, invert=invert, spot_sd=spot_sd, false_alarms=false_alarms
        )

    def spots(self, number: int) -> Floats:
        """Those of one frame. It may be called from any thread."""
        return _search(*prepared(self._movie, number, self.detector, self._invert), self.detector)

    def table(self, numbers: Sequence[int], found: Sequence[Floats]) -> pd.DataFrame:
        """Of these frames and their `spots`."""
        table = pd.DataFrame(np.concatenate(found), columns=COLUMN_NAMES)
        table.insert(0, "frame", np.repeat(np.array(numbers), [len(spots) for spots in found]))
        if self._invert:
            table["background"] *= -1
        gaussian = self.detector.spots
        table.attrs["spot_sd"] = (
            gaussian.kind(BRIGHT).sd if gaussian else float(table["width"].median())
        )
        if self.detector.doubt:
            warn(table, self.detector.doubt)
        return table if self._is_stack else table.drop(columns=["z", "z_error"])


def _sampled(movie: Movie) -> list[int]:
    """The middle frames of equal parts of the movie."""
    count = math.ceil(_SAMPLE_PIXELS / math.prod(movie.frame_shape))
    count = min(count, _MOST_SAMPLED, len(movie))
    return [(2 * part + 1) * len(movie) // (2 * count) for part in range(count)]


def prepared(
    movie: Movie, number: int, detector: Detector, invert: bool
) -> tuple[Frame, Pixels | None]:
    """A frame that is fit for searching, and the bodies that were taken out of it, if any."""
    frame = mend(as_frame(movie[number], invert), detector.noise)
    if not detector.median_reach:
        return frame, None
    frame = without_bodies(frame, detector.median_reach)
    return frame, frame.image - frame.rest()


def _search(frame: Frame, bodies: Pixels | None, detector: Detector) -> Floats:
    """The table's columns, from top to bottom of the frame."""
    parts = []
    if detector.particles:
        found = match(frame, detector.particles)
        parts.append(measures(found.spots, detector.particles.optics))
        if detector.spots:
            frame = without_particles(frame, found, detector.particles)
    if detector.spots:
        spots = explain(frame, detector.spots).spots
        if bodies is not None:
            spots[:, BACKGROUND] += values_at(bodies, spots)
        parts.append(measures(spots, detector.spots))
    rows = np.concatenate(parts)
    return np.asarray(rows[np.lexsort((rows[:, 0], rows[:, 1]))])


def measures(spots: Floats, optics: Optics) -> Floats:
    """The `COLUMN_NAMES` of fitted spots."""
    light, width = _moments(optics)[:, spots[:, KIND].astype(int)]
    inflation = 1 + spots[:, MISFIT] + _FAINT_EXCESS / spots[:, SIGNIFICANCE]
    # Defocus keeps a spot's light. So a fit that found 1 / k of it saw the top of a spot k times
    # as wide, and at a given significance the error goes as the width.
    lost = optics.kinds[spots[:, KIND].astype(int), FOCUSED_FLUX] / fluxes(spots)
    inflation *= np.clip(lost, 1, WIDEST) ** 2
    return np.column_stack(
        [
            spots[:, [X, Y, Z]],
            fluxes(spots) * light,
            spots[:, BACKGROUND],
            spots[:, [XY_ERROR, Z_ERROR]] * np.sqrt(inflation)[:, None],
            spots[:, SD] * width,
        ]
    )


def _moments(optics: Optics) -> Floats:
    """For each kind at amplitude 1 and sd 1: the integral of |P|, and its sd along one axis."""
    if not len(optics.profiles):
        light = (2 * math.pi) ** (1.5 if optics.kind(BRIGHT).z_sd else 1)
        return np.tile([[light], [1.0]], len(optics.kinds))
    radii = np.linspace(0, SUPPORT, optics.profiles.shape[2])
    rings = 2 * math.pi * radii * radii[1] * np.abs(optics.profiles[:, 0])
    return np.array([rings.sum(axis=1), np.sqrt(rings @ radii**2 / (2 * rings.sum(axis=1)))])
