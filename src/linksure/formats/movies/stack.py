"""What every reader returns: planes on named axes, before any axis is given a meaning."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from linksure.errors import InputError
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


def damaged(name: object, reason: object) -> InputError:
    """The refusal of a file that cannot be decoded."""
    reason = " ".join(str(reason).split())[:120]
    return InputError(
        f"{name}: the file is truncated or damaged ({reason}). Copy or save it again."
    )


@contextmanager
def decoding(name: object) -> Iterator[None]:
    """Turn a decoder's failure into one line. Decoders raise errors of every type on bad bytes."""
    try:
        yield
    except (InputError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        raise damaged(name, str(error) or type(error).__name__) from error
