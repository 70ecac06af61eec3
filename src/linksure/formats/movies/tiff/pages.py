"""Reading the pages of a TIFF series, which may lie in several files."""

import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from threading import RLock
from typing import Any

from numpy.typing import NDArray

from linksure.formats.safety.damage import refusing_damage

KIND = "TIFF file"


@contextmanager
def unlogged() -> Iterator[None]:
    """Keep tifffile's own remarks on a damaged file off the terminal."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


@contextmanager
def opened(page: Any) -> Iterator[Any]:
    """The page's file. tifffile keeps only the first of a set open."""
    file = page.parent.filehandle
    was_closed = file.closed
    file.open()
    try:
        yield file
    finally:
        if was_closed:
            file.close()


def file_of(page: Any) -> str:
    """The resolved path of the page's file."""
    return str(page.parent.filehandle.path)


def is_stored(page: Any) -> bool:
    """Whether a page that a series lists is all there."""
    if page is None or not page.dataoffsets[0]:
        return False
    return bool(page.dataoffsets[-1] + page.databytecounts[-1] <= page.parent.filehandle.size)


def require_whole(tiff: Any, series: list[Any]) -> None:
    """tifffile reads what it can of a cut file, which would silently shorten the movie."""
    file = tiff.filehandle
    file.seek(tiff.pages.next_page_offset)
    (following,) = struct.unpack(tiff.tiff.offsetformat, file.read(tiff.tiff.offsetsize))
    last = tiff.pages[-1]
    ends = [sum(piece) for piece in zip(last.dataoffsets, last.databytecounts, strict=True)]
    ends += [each.dataoffset + each.nbytes for each in series if is_block(each)]
    if following or max(ends) > file.size:
        raise EOFError("truncated before its last frame")
    found = sum(each.size // each.keyframe.size for each in series)
    promised = (tiff.imagej_metadata or {}).get("images", 0) // last.keyframe.samplesperpixel
    if found < promised:
        raise EOFError(f"truncated to {found} of its {promised} images")


def is_block(series: Any) -> bool:
    """MetaMorph files, and ImageJ's over 4 GB, describe one page and store the rest behind it."""
    return series.kind not in ("ome", "mmstack", "ndtiff") and series.dataoffset is not None


def plane_reader(path: Path, series: list[Any], pages: list[Any]) -> Callable[[int], NDArray[Any]]:
    """Reads the series' planes by number, from any thread."""
    first, lock = series[0], RLock()
    page, tiff = first.keyframe, first.parent

    def from_block(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, KIND):
            tiff.filehandle.seek(first.dataoffset + number * page.nbytes)
            dtype = tiff.byteorder + first.dtype.char
            pixels: NDArray[Any] = tiff.filehandle.read_array(dtype, prod(page.shape))
            return pixels.reshape(page.shape)

    def from_page(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, KIND), unlogged(), opened(pages[number]):
            pixels: NDArray[Any] = pages[number].asarray(maxworkers=1)
            return pixels

    return from_block if len(series) == 1 and is_block(first) else from_page
