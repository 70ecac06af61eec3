"""Choose the reader for a path or an array."""

from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from linksure.errors import InputError
from linksure.formats.movies.arrays import array_stack
from linksure.formats.movies.folders import folder_stack, frame_files
from linksure.formats.movies.layout import as_movie
from linksure.formats.movies.leica import lif_stack
from linksure.formats.movies.nikon import nd2_stack
from linksure.formats.movies.ome_zarr import zarr_stack
from linksure.formats.movies.pictures import picture_stack
from linksure.formats.movies.positions import MARK, choose, split_position
from linksure.formats.movies.princeton import spe_stack
from linksure.formats.movies.signatures import image_kind, unreadable_movie
from linksure.formats.movies.stack import Stack
from linksure.formats.movies.tiff.reader import tiff_stack
from linksure.formats.movies.video import video_stack
from linksure.formats.movies.zeiss import czi_stack
from linksure.formats.safety.atomic import as_path
from linksure.formats.safety.confinement import require_allowed
from linksure.records.movie import Movie

_OF_MANY = {
    "tiff": tiff_stack,
    "nd2": nd2_stack,
    "czi": czi_stack,
    "lif": lif_stack,
    "spe": spe_stack,
    "zarr": zarr_stack,
}
_OF_ONE = {"picture": picture_stack, "video": video_stack}


class Part(NamedTuple):
    """One of the movies in a file."""

    path: Path
    """What opens it."""
    position: str
    files: tuple[Path, ...]


def is_movie(path: str | PathLike[str]) -> bool:
    """Whether this is an image file, by its first bytes, or a folder of frames."""
    path = split_position(as_path(path))[0]
    return image_kind(path) is not None or (path.is_dir() and bool(frame_files(path)))


def open_movie(source: object, *, channel: int | str | None = None) -> Movie:
    """Open one channel of a path or of a sliceable array, without reading its frames.

    `channel` is a name or a number from 0, and is needed only if there are several. One of a file's
    several positions is named after its path, as in ``cells.nd2#Pos3``.
    """
    is_path = isinstance(source, str | PathLike)
    stack = open_stack(as_path(source)) if is_path else array_stack(source)
    try:
        return as_movie(stack, channel)
    except BaseException:
        stack.close()
        raise


def parts_of(path: Path) -> list[Part]:
    """The movies that a path stands for. Anything that cannot be opened counts as one."""
    file, position = split_position(path)
    try:
        if image_kind(file) in _OF_MANY:
            with closing(open_stack(path)) as stack:
                if position is not None or len(stack.positions) < 2:
                    return [Part(path, stack.position, stack.files)]
            return [p for name in stack.positions for p in parts_of(Path(f"{path}{MARK}{name}"))]
    except (InputError, OSError):
        pass  # whoever reads it will say why
    return [Part(path, position or "", (file.resolve(),))]


def open_stack(path: Path) -> Stack:
    """The planes of a file, of one of its positions, or of a folder."""
    file, position = split_position(path)
    require_allowed(file)
    if not file.exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    kind = image_kind(file)
    if kind in _OF_MANY:
        stack = _OF_MANY[kind](file, position)
    elif kind in _OF_ONE:
        choose(file, [""], position)
        stack = _OF_ONE[kind](file)
    elif file.is_dir():
        suffix = "" if position is None else f"{MARK}{position}"
        return folder_stack(file, lambda each: open_stack(Path(f"{each}{suffix}")))
    else:
        raise unreadable_movie(path)
    try:
        require_allowed(*stack.files)
    except InputError:
        stack.close()
        raise
    notes = stack.notes
    if position is None and len(stack.positions) > 1:
        notes += (
            f"{path}: only the first of its {len(stack.positions)} positions or image series is "
            f"read. Name another as in {path.name}{MARK}{stack.positions[1]}, or track them all "
            "with linksure track (ls.track_many in Python).",
        )
    return replace(stack, name=str(path), notes=notes, files=stack.files or (file.resolve(),))
