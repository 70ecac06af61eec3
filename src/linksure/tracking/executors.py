"""Running pieces of work here on threads, or wherever a caller's executor sends them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

from linksure.kernels import Outcome, Piece, map_threads

_UNDER_WAY = 64  # pieces: enough to fill a cluster, without holding a whole movie twice


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a Dask ``Client``."""

    def submit(self, function: Any, /, *arguments: Any) -> Any:
        """Start ``function(*arguments)``; the returned future has a ``result`` method."""


def map_on(
    executor: Executor | None, work: Callable[[Piece], Outcome], pieces: Iterable[Piece]
) -> Iterator[Outcome]:
    """Yield ``work(piece)`` in order. `work` is a module-level function, so that it can travel."""
    if executor is None:
        yield from map_threads(work, pieces)
        return
    pending: deque[Any] = deque()
    try:
        for piece in pieces:
            pending.append(executor.submit(work, piece))
            if len(pending) > _UNDER_WAY:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
