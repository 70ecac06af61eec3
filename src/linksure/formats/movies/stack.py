"""What every reader returns: planes on named axes, before any axis is given a meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from linksure.records.units import Units

UNNAMED = "Q"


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
