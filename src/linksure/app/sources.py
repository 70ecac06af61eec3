"""The movies and tables that are being looked at. Of a movie, only the frames shown are read."""

import math
import threading
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.api.inputs import table_of
from linksure.app.root import Root
from linksure.batch.listing import is_one_input
from linksure.detection.origin import Origin
from linksure.detection.spots import FrameSearch
from linksure.formats.movies import open_movie
from linksure.formats.movies.layout import channel_names
from linksure.formats.movies.opening import open_stack
from linksure.formats.movies.positions import split_position
from linksure.report.film import LONGEST_SIDE, Picture, contrast_of, picture_of, to_grey

_PROJECTED_PIXELS = 60_000_000  # read for the maximum over time, which bounds the time taken
_MOST_PROJECTED = 200
_DARKEST = 0.1  # percent


class Box(NamedTuple):
    """A part of a frame, in pixels."""

    left: int
    top: int
    width: int
    height: int


class OpenMovie:
    """One channel of a movie, with its pictures and its spots."""

    def __init__(self, origin: Origin, version: str) -> None:
        self.origin, self.version = origin, version
        self.movie = open_movie(origin.path, channel=origin.channel)
        self.whole = Box(0, 0, *self.movie.frame_shape[:-3:-1])
        self._turn = threading.Lock()
        self._search: FrameSearch | None = None
        self._contrast = lru_cache(8)(self._contrast_of)

    def spots(self, frame: int) -> pd.DataFrame:
        """Those that a run would find in this frame. The first call learns the detector."""
        with self._turn:
            self._search = self._search or FrameSearch(self.movie, invert=self.origin.invert)
        return self._search.table([frame], [self._search.spots(frame)])

    def png(self, frame: int | None, box: Box, like: tuple[int, ...], *, as_taken: bool) -> bytes:
        """A frame, in the contrast of the frames `like`; or the maximum over frames throughout the
        movie. Dark spots are made bright, unless it is shown `as_taken`."""
        from imagecodecs import png_encode

        if frame is None:
            count = _PROJECTED_PIXELS // math.prod(self.movie.frame_shape)
            numbers = np.linspace(0, len(self.movie) - 1, min(max(count, 2), _MOST_PROJECTED))
            picture = self._picture(0, box)
            for number in np.unique(numbers.astype(np.int64))[1:]:
                picture = np.fmax(picture, self._picture(int(number), box))
            grey = to_grey(picture, contrast_of(picture, _DARKEST))
        else:
            grey = to_grey(self._picture(frame, box), self._contrast(box, like, as_taken))
        return bytes(png_encode(255 - grey if as_taken and self.origin.invert else grey, level=1))

    def covered_by(self, box: Box) -> tuple[int, int]:
        """The width and height of its picture in the movie's pixels, which binning rounds up."""
        binning = _binning(box)
        return box.width + -box.width % binning, box.height + -box.height % binning

    def _contrast_of(self, box: Box, like: tuple[int, ...], as_taken: bool) -> tuple[float, float]:
        """As taken, it is not yet certain which end of the scale holds the spots."""
        samples = np.stack([self._picture(frame, box) for frame in like])
        return contrast_of(samples, _DARKEST) if as_taken else contrast_of(samples)

    def _picture(self, frame: int, box: Box) -> Picture:
        rows, columns = slice(box.top, box.top + box.height), slice(box.left, box.left + box.width)
        return picture_of(self.movie[frame][..., rows, columns], self.origin.invert, _binning(box))


def _binning(box: Box) -> int:
    return math.ceil(max(box.width, box.height) / LONGEST_SIDE)


class Sources:
    """The last few that were opened. One that has changed on disk is opened anew."""

    def __init__(self, root: Root) -> None:
        def opened(origin: Origin, version: str) -> OpenMovie:
            root.input(origin.path)
            return OpenMovie(origin, version)

        self._turn = threading.Lock()
        self._movies = lru_cache(4)(opened)
        self._tables = lru_cache(1)(
            lambda path, columns, _: table_of(root.input(path), columns=dict(columns) or None)
        )

    def movie(self, origin: Origin) -> OpenMovie:
        """Opened once, however many requests come for it at a time."""
        with self._turn:
            return self._movies(origin, _version(Path(origin.path)))

    def table(self, path: Path, columns: dict[str, str]) -> pd.DataFrame:
        """Not to be changed."""
        return self._tables(path, tuple(columns.items()), _version(path))


def is_one(path: Path) -> bool:
    """Whether this is one input. Files of several channels pass for frames once one is named."""
    return is_one_input(path) or (path.is_dir() and is_one_input(path, 0))


def channels_of(movie: Path) -> tuple[str, ...]:
    """Their names, which may be empty. None if there is nothing to choose."""
    with closing(open_stack(movie)) as stack:
        return channel_names(stack)


def _version(path: Path) -> str:
    file = split_position(path)[0]
    return f"{file.stat().st_mtime_ns:x}-{file.stat().st_size:x}" if file.exists() else ""
