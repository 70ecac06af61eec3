"""A folder with a file for each frame."""

import math
import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.stack import Stack, Stamp

_SUFFIXES = {".png", ".tif", ".tiff", ".jpg", ".jpeg"}
_DIGITS = re.compile(r"([0-9]+)")


def frame_files(folder: Path) -> list[Path]:
    """The folder's images in natural order, 2 before 10. Hidden files are left out."""
    files = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".") and path.is_file()
    ]
    return sorted(files, key=lambda path: (_words_and_numbers(path), path.name))


def folder_stack(folder: Path, open_file: Callable[[Path], Stack]) -> Stack:
    """The folder's files along a new time axis, or the one movie that they are the parts of."""
    files = frame_files(folder)
    if not files:
        raise InputError(f"{folder}: this folder holds no PNG or TIFF frames. Check the path.")
    if len(files) == 1:
        return open_file(files[0])
    first = open_file(files[0])
    if {file.resolve() for file in files} <= set(first.files):
        return first
    with closing(first):
        is_stamped = first.stamp is not None and math.isfinite(first.stamp(0).time)
        if not set(first.axes) <= set("ZCYXS"):
            raise InputError(
                f"{folder}: {files[0].name} holds several frames, so this is a folder of movies. "
                "Give one of its files."
            )

    def plane(number: int) -> NDArray[Any]:
        with closing(open_file(files[number])) as file:
            if file.shape != first.shape:
                raise InputError(
                    f"{files[number]}: its size is {file.shape}, but that of {files[0].name} is "
                    f"{first.shape}. Keep only frames of one size in the folder."
                )
            planes = [file.plane(index) for index in range(math.prod(file.shape[: file.outer]))]
            return np.reshape(planes, file.shape)

    def stamp(number: int) -> Stamp:
        with closing(open_file(files[number])) as file:
            return file.stamp(0) if file.stamp else Stamp()

    return replace(
        first,
        name=str(folder),
        axes="T" + first.axes,
        shape=(len(files), *first.shape),
        outer=1,
        plane=plane,
        stamp=stamp if is_stamped else None,
        close=lambda: None,
        notes=first.notes + _numbering_notes(folder, files),
    )


def _words_and_numbers(path: Path) -> list[Any]:
    parts = _DIGITS.split(path.stem.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _numbering_notes(folder: Path, files: list[Path]) -> tuple[str, ...]:
    """Say so if the names are not one evenly counted series: a frame may be missing or foreign."""
    names = [_words_and_numbers(path) for path in files]
    counters = [np.diff(column) for column in zip(*(name[1::2] for name in names), strict=False)]
    counters = [steps for steps in counters if steps.any()]
    alike = all(name[::2] == names[0][::2] for name in names)
    if alike and len(counters) == 1 and (counters[0] == counters[0][0]).all():
        return ()
    return (
        f"{folder}: the file names are not one evenly numbered series. All {len(files)} images "
        f"are read as successive frames, from {files[0].name} to {files[-1].name}.",
    )
