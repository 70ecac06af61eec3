"""Taking turns to change a result folder, among threads and processes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from linksure.errors import InputError
from linksure.formats.store.folder import check_writable, read_run

LOCK = ".linksure-lock"

_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextmanager
def locked(folder: Path, *, wait: float = 60.0) -> Iterator[None]:
    """Whoever reads the answers in order to write them back does both inside this block.

    It waits so many seconds for its turn, and may be nested. The system ends a turn when its
    process dies, so the file that is left behind means nothing.
    """
    from filelock import FileLock, Timeout

    own = folder.resolve()
    if own in _held.get():
        yield
        return
    read_run(folder)
    check_writable(folder)
    try:
        turn = FileLock(own / LOCK).acquire(timeout=wait)
    except Timeout:
        raise InputError(
            f"{folder} is being changed by another run of linksure. Try again when that has ended."
        ) from None
    token = _held.set(_held.get() | {own})
    try:
        with turn:
            yield
    finally:
        _held.reset(token)
