"""What every reader returns: planes on named axes, before any axis is given a meaning."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.records.units import Units

UNNAMED = "Q"


class Stamp(NamedTuple):
    """When a plane was taken, and for how long, in seconds."""

    time: float = math.nan
    exposure: float | None = None


@dataclass(frozen=True)
class Stack:
    """An array that is stored as numbered planes."""

    name: str
    """What messages call it."""
    axes: str
    """A letter an axis: T, Z, C (channel), Y, X, S (colour), or another where it is not known."""
    shape: tuple[int, ...]
    outer: int
    """How many leading axes count planes. The others lie within a plane."""
    plane: Callable[[int], NDArray[Any]]
    """Reads the plane with this number, counted in C order. Safe to call from any thread."""
    units: Units = field(default_factory=Units)
    channels: tuple[str, ...] = ()
    """The names along C, if it has any."""
    notes: tuple[str, ...] = ()
    close: Callable[[], None] = lambda: None
    stamp: Callable[[int], Stamp] | None = None
    """Reads the stamp of the plane with this number."""
    position: str = ""
    """Which stage position or image series this is, if the acquisition has several."""
    positions: tuple[str, ...] = ()
    """Those that have planes in the file that was opened."""
    files: tuple[Path, ...] = ()
    """The files that hold its planes, resolved. An array has none."""

    def part(self, axis: str, which: int | slice) -> "Stack":
        """The planes at one place along an outer axis, or at a range of places."""
        at = self.axes.index(axis)
        numbers = np.arange(math.prod(self.shape[: self.outer])).reshape(self.shape[: self.outer])
        numbers = np.asarray(numbers[(slice(None),) * at + (which,)])
        kept, plane, stamp = numbers.ravel().tolist(), self.plane, self.stamp
        return replace(
            self,
            axes=self.axes if isinstance(which, slice) else self.axes.replace(axis, "", 1),
            shape=numbers.shape + self.shape[self.outer :],
            outer=numbers.ndim,
            plane=lambda number: plane(kept[number]),
            stamp=(lambda number: stamp(kept[number])) if stamp else None,
        )


def whole_frames(stack: Stack, is_there: Sequence[bool], planned: int = 0) -> Stack:
    """The frames before an acquisition was stopped. Refuses one that lacks earlier planes."""
    there = np.reshape(is_there, stack.shape[: stack.outer])
    outer = stack.axes[: stack.outer]
    axis = outer if outer in ("Z", UNNAMED) else "T"  # a lone axis may be time by another name
    if axis not in outer:
        there, axis = there[None], ""
    there = np.moveaxis(there, outer.index(axis), 0)
    is_whole = np.asarray(there.reshape(len(there), -1).all(axis=1))
    count = int(is_whole.sum())
    if count == 0 or not is_whole[:count].all():
        raise InputError(
            f"{stack.name}: frame {is_whole.argmin()} lacks some of its images. If the movie is "
            "split over several files, keep them in one folder and under their first names."
        )
    planned = max(planned, len(there))
    if count == planned:
        return stack
    note = (
        f"{stack.name}: it holds {count:,} of the {planned:,} frames that were planned. The "
        "acquisition was stopped early, or else its last file is missing or cut short."
    )
    stack = stack.part(axis, slice(count)) if axis else stack
    return replace(stack, notes=(*stack.notes, note))
