"""Files that hold several movies: stage positions, scenes or image series.

One of them is named after the file's path, as in ``cells.nd2#Pos3``.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from linksure.errors import InputError
from linksure.formats.movies.stack import Stack

MARK = "#"
_LONGEST_NAME = 60


class Choice(NamedTuple):
    """One position of a file."""

    number: int
    position: str
    positions: tuple[str, ...]

    def name(self, stack: Stack) -> Stack:
        """The position's stack, with its name and those of the others."""
        return replace(stack, position=self.position, positions=self.positions)


def split_position(path: Path) -> tuple[Path, str | None]:
    """The file that a path names, and the position after its mark, unless that is a file."""
    name, _, position = path.name.rpartition(MARK)
    if name and not path.exists() and (path.parent / name).exists():
        return path.parent / name, position
    return path, None


def choose(
    path: Path, names: Sequence[str], wanted: str | None, offered: Sequence[bool] = ()
) -> Choice:
    """The position of this name, or the first, of those `offered` (all, if none is).

    Names are made fit for a folder. If they are not distinct, positions are numbered from 1.
    """
    labels = [re.sub(r"[^\w-]+", "_", name).strip("_")[:_LONGEST_NAME] for name in names]
    if not all(labels) or len({label.casefold() for label in labels}) < len(labels):
        labels = [str(number + 1) for number in range(len(labels))]
    numbers = [n for n, is_offered in enumerate(offered) if is_offered] or range(len(labels))
    positions = tuple(labels[number] for number in numbers)
    if wanted is not None and wanted not in labels:
        raise InputError(
            f"{path}: it has no position {wanted!r}. Give one of: {', '.join(positions[:24])}."
        )
    number = numbers[0] if wanted is None else labels.index(wanted)
    return Choice(number, labels[number] if len(labels) > 1 else "", positions)
