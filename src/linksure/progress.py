"""Progress for whoever is watching. The library reports; only a front end shows anything."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(stage: str, done: int = 0, total: int | None = None) -> None:
    """Say that `done` of `total` steps of `stage` are finished. Call it from the calling thread."""
    watcher = _watcher.get()
    if watcher is not None:
        watcher(stage, done, total)


def is_watched() -> bool:
    """Whether anyone would see a report."""
    return _watcher.get() is not None


def watcher() -> Watcher | None:
    """Whoever is watching now."""
    return _watcher.get()


@contextmanager
def watch(watcher: Watcher | None) -> Iterator[None]:
    """Send every report made inside the block to `watcher`; None silences them."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
