"""Choose the reader for a path or an array."""

from os import PathLike
from pathlib import Path

from linksure.errors import InputError
from linksure.formats.movies.arrays import array_stack
from linksure.formats.movies.folders import folder_stack, frame_files
from linksure.formats.movies.layout import as_movie
from linksure.formats.movies.nikon import nd2_stack
from linksure.formats.movies.pictures import picture_stack
from linksure.formats.movies.signatures import image_kind
from linksure.formats.movies.stack import Stack
from linksure.formats.movies.tiff import tiff_stack
from linksure.formats.safety.atomic import as_path
from linksure.records.movie import Movie

_READERS = {"tiff": tiff_stack, "nd2": nd2_stack, "picture": picture_stack}


def is_movie(path: str | PathLike[str]) -> bool:
    """Whether this is an image file, by its first bytes, or a folder of frames."""
    path = as_path(path)
    if path.is_dir():
        return bool(frame_files(path))
    return path.is_file() and image_kind(path) is not None


def open_movie(source: object, *, channel: int | str | None = None) -> Movie:
    """Open one channel of a path or of a sliceable array, without reading its frames.

    `channel` is a name or a number from 0, and is needed only if there are several.
    """
    if isinstance(source, str | PathLike):
        path = as_path(source)
        stack = folder_stack(path, _file_stack) if path.is_dir() else _file_stack(path)
    else:
        stack = array_stack(source)
    try:
        return as_movie(stack, channel)
    except BaseException:
        stack.close()
        raise


def _file_stack(path: Path) -> Stack:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    kind = image_kind(path)
    if kind is None:
        raise InputError(
            f"{path}: this is not a movie that can be read. "
            "Give a TIFF or ND2 file, or a folder of PNG or TIFF frames."
        )
    return _READERS[kind](path)
