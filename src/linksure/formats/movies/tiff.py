"""TIFF files: plain, ImageJ, OME, BigTIFF and MetaMorph, compressed or not."""

import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from math import prod
from pathlib import Path
from threading import RLock
from typing import Any

from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.metadata import tiff_metadata
from linksure.formats.movies.stack import UNNAMED, Stack
from linksure.formats.safety.damage import refusing_damage

_KIND = "TIFF file"


def tiff_stack(path: Path) -> Stack:
    """The file's pages as planes. Refuses a file that ends before its last frame."""
    import tifffile

    with ExitStack() as cleanup, refusing_damage(path, _KIND), _unlogged():
        tiff = cleanup.enter_context(tifffile.TiffFile(path))
        series = [each for each in tiff.series if not each.keyframe.is_reduced]
        _require_whole(tiff, series)
        first = series[0]
        notes: tuple[str, ...] = ()
        if len(series) > 1 and first.size > first.keyframe.size and first.kind == "ome":
            notes = (f"{path}: only the first of its {len(series)} image series is read.",)
            series = [first]
        axes, shape = _layout(path, series)
        units, channels = tiff_metadata(tiff)
        outer = len(shape) - len(first.keyframe.shape)
        plane = _plane_reader(path, series)
        return Stack(
            str(path), axes, shape, outer, plane, units, channels, notes, cleanup.pop_all().close
        )


@contextmanager
def _unlogged() -> Iterator[None]:
    """Keep tifffile's own remarks on a damaged file off the terminal."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


def _require_whole(tiff: Any, series: list[Any]) -> None:
    """tifffile reads what it can of a cut file, which would silently shorten the movie."""
    if not series:
        raise EOFError("it holds no image")
    file = tiff.filehandle
    file.seek(tiff.pages.next_page_offset)
    (following,) = struct.unpack(tiff.tiff.offsetformat, file.read(tiff.tiff.offsetsize))
    last = tiff.pages[-1]
    ends = [sum(piece) for piece in zip(last.dataoffsets, last.databytecounts, strict=True)]
    ends += [each.dataoffset + each.nbytes for each in series if each.dataoffset is not None]
    if following or max(ends) > file.size:
        raise EOFError("truncated before its last frame")
    found = sum(each.size // each.keyframe.size for each in series)
    promised = (tiff.imagej_metadata or {}).get("images", 0) // last.keyframe.samplesperpixel
    if found < promised:
        raise EOFError(f"truncated to {found} of its {promised} images")


def _layout(path: Path, series: list[Any]) -> tuple[str, tuple[int, ...]]:
    """The axes and their sizes. A file that was written a frame at a time has a series for each."""
    first = series[0]
    page = first.keyframe
    for other in series:
        if (other.keyframe.shape, other.dtype) != (page.shape, first.dtype):
            raise InputError(
                f"{path}: its frames differ in size or type: {page.shape} {first.dtype} and "
                f"{other.keyframe.shape} {other.dtype}. Save frames of one kind in a file."
            )
    if any(other.shape != first.shape for other in series):
        return "T" + page.axes, (sum(each.size for each in series) // page.size, *page.shape)
    planes = [
        (axis, size)
        for axis, size in zip(first.axes, first.shape, strict=True)
        if axis not in page.axes and size > 1
    ]
    if len(series) > 1:
        planes.insert(0, (UNNAMED, len(series)))
    axes = "".join(axis for axis, _ in planes) + page.axes
    if first.kind == "shaped":
        # Unless told otherwise, tifffile stores an axis of 3 or 4 frames or slices as colours.
        axes = axes.replace("SYX", UNNAMED + "YX")
    return axes, (*(size for _, size in planes), *page.shape)


def _plane_reader(path: Path, series: list[Any]) -> Callable[[int], NDArray[Any]]:
    first, lock = series[0], RLock()
    page, tiff = first.keyframe, first.parent

    def from_block(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, _KIND):
            tiff.filehandle.seek(first.dataoffset + number * page.nbytes)
            dtype = tiff.byteorder + first.dtype.char
            pixels: NDArray[Any] = tiff.filehandle.read_array(dtype, prod(page.shape))
            return pixels.reshape(page.shape)

    # MetaMorph files, and ImageJ's over 4 GB, describe one page and store the rest behind it.
    if len(series) == 1 and first.dataoffset is not None:
        return from_block
    pages = [each for part in series for each in part]
    if None in pages:
        raise EOFError("some of its frames are missing, or lie in a file that is")

    def from_page(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, _KIND), _unlogged():
            file = pages[number].parent.filehandle
            with ExitStack() as cleanup:
                if file.closed:  # another file of an OME set
                    file.open()
                    cleanup.callback(file.close)
                pixels: NDArray[Any] = pages[number].asarray(maxworkers=1)
                return pixels

    return from_page
