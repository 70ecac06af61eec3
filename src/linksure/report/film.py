"""A movie as JPEG pictures that fit in a page."""

import base64
import math
from collections.abc import Callable
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.records.movie import Movie
from linksure.report.scene import Scene

Picture = NDArray[np.float32]

LONGEST_SIDE = 1024
_MOST_PIXELS = 100_000_000  # read from the file, which bounds the time taken
_MOST_FRAMES = 2000
_QUALITIES = (88, 75, 60)
_BLACK, _WHITE = 20.0, 99.9  # percentiles


class Film(NamedTuple):
    """Pictures as data URLs."""

    frames: dict[int, str]
    projection: str
    """The brightest value of each pixel in `frames`."""
    size: tuple[int, int]
    """The width and height that each picture covers, in the movie's pixels."""
    notes: tuple[str, ...]


def film_of(movie: Movie, scene: Scene, *, invert: bool, budget: int) -> Film:
    """The first frames and those of the listed links, as many as `budget` characters hold."""
    binning = math.ceil(max(movie.frame_shape[-2:]) / LONGEST_SIDE)
    wanted = _by_interest(movie, scene)
    projection = picture_of(movie[wanted[0]], invert, binning)
    middle = picture_of(movie[wanted[len(wanted) // 2]], invert, binning)
    encode = _encoder(np.stack([projection, middle]), budget // (len(wanted) + 1))

    pictures: dict[int, str] = {}
    for number in wanted:
        picture = picture_of(movie[number], invert, binning)
        projection = np.fmax(projection, picture)
        pictures[number] = encode(picture)
        budget -= len(pictures[number])
        if budget < len(pictures[number]) + 2 * picture.size:  # the next one, and the projection
            break
    height, width = (side * binning for side in projection.shape)
    notes = _notes(movie, len(pictures), invert, binning)
    return Film(pictures, _encoder(projection[None], budget)(projection), (width, height), notes)


def _by_interest(movie: Movie, scene: Scene) -> list[int]:
    """The frames from the first on, in turn with those in which the listed links end."""
    most = min(max(_MOST_PIXELS // math.prod(movie.frame_shape), 1), _MOST_FRAMES, len(movie))
    start = min(int(scene.frame[0]) if len(scene.frame) else 0, len(movie) - most)
    listed = scene.frame[scene.links.target[scene.listed]].tolist()
    in_turn = chain.from_iterable(zip_longest(range(start, start + most), listed))
    return [number for number in dict.fromkeys(in_turn) if number is not None][:most]


def picture_of(frame: NDArray[Any], invert: bool, binning: int) -> Picture:
    """Spots are bright in it. A stack gives its brightest plane, and a block its mean."""
    picture = frame.astype(np.float32) * np.float32(-1 if invert else 1)
    picture[~np.isfinite(picture)] = np.nan
    if picture.ndim == 3:
        picture = np.fmax.reduce(picture)
    if binning > 1:
        picture = np.pad(picture, [(0, -side % binning) for side in picture.shape], mode="edge")
        height, width = (side // binning for side in picture.shape)
        picture = picture.reshape(height, binning, width, binning).mean(axis=(1, 3))
    return picture


def contrast_of(samples: Picture, darkest: float = _BLACK) -> tuple[float, float]:
    """The values to show as black and as white. The `darkest` percent are all black."""
    values = samples[np.isfinite(samples)]
    black, white = np.percentile(values, [darkest, _WHITE]).tolist() if len(values) else (0.0, 1.0)
    return black, white


def to_grey(picture: Picture, contrast: tuple[float, float]) -> NDArray[np.uint8]:
    """Missing pixels are black."""
    black, white = contrast
    grey = np.nan_to_num((picture - black) / ((white - black) or 1.0)).clip(0, 1) * 255
    return np.ascontiguousarray(grey, dtype=np.uint8)


def _encoder(samples: Picture, room: int) -> Callable[[Picture], str]:
    """With the contrast that suits `samples`, and the best quality at which one fits in `room`."""
    from imagecodecs import jpeg8_encode

    contrast = contrast_of(samples)

    def encode(picture: Picture, quality: int) -> str:
        jpeg = jpeg8_encode(to_grey(picture, contrast), level=quality)
        return "data:image/jpeg;base64," + base64.b64encode(jpeg).decode("ascii")

    best = next((q for q in _QUALITIES if len(encode(samples[0], q)) <= room), _QUALITIES[-1])
    return lambda picture: encode(picture, best)


def _notes(movie: Movie, shown: int, invert: bool, binning: int) -> tuple[str, ...]:
    notes = []
    if shown < len(movie):
        notes.append(
            f"Of the movie's {len(movie):,} frames, the pictures of {shown:,} are included: the "
            "first ones, and those of the first links listed. The others are left out."
        )
    if binning > 1:
        notes.append(f"The movie is shown binned {binning} by {binning}.")
    if len(movie.frame_shape) == 3:
        notes.append("Each stack is shown as its maximum along z.")
    if invert:
        notes.append("The movie is shown inverted, so its dark spots are bright.")
    return tuple(notes)
