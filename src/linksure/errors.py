"""The error and warning types, and the checks on options that every layer shares."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message is one line that names the file, row or option, and the remedy."""


class LinksureWarning(UserWarning):
    """The result is valid, but something about it should be known before it is relied on."""


def in_plain_words(error: InputError | OSError | MemoryError) -> str:
    """What a front end says of the errors that are no fault of linksure's."""
    if isinstance(error, MemoryError):
        return "out of memory. Close other programs, or split the input."
    if isinstance(error, OSError):
        return f"{f'{error.filename}: ' if error.filename else ''}{error.strerror or error}"
    return str(error)


def require_count(name: str, value: object, *, least: int = 0) -> int:
    """Return the option as an int, or refuse it unless it is a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def require_positive(name: str, value: object) -> float:
    """Return the option as a float, or refuse it unless it is finite and above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def require_probability(name: str, value: object) -> float:
    """Return the option as a float, or refuse it unless it lies between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a probability from 0 to 1, not {value!r}.")
    return float(value)


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    """Return the option, or refuse it unless it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


@contextmanager
def unwarned() -> Iterator[None]:
    """Silence `LinksureWarning`, for work whose warnings are told elsewhere or mean nothing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinksureWarning)
        yield
