"""Running pieces of work here on threads, or wherever a caller's executor sends them."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import Protocol

from linksure.errors import InputError
from linksure.kernels import Outcome, Piece, map_threads
from linksure.tracking.dask_executor import DaskExecutor

_UNDER_WAY = 256  # pieces: enough to fill a cluster


class DaskClient(Protocol):
    """What is used of ``distributed.Client``."""

    def get_executor(self) -> Executor:
        """The client as a `concurrent.futures.Executor`."""


AnyExecutor = Executor | DaskClient


def as_executor(executor: AnyExecutor) -> Executor:
    """The standard interface to a caller's executor. A Dask client is checked, and waited for."""
    if isinstance(executor, Executor):
        return executor
    if not hasattr(executor, "get_executor"):
        raise InputError(
            "executor must be a Dask Client or a concurrent.futures.Executor, "
            f"not {type(executor).__name__}."
        )
    return DaskExecutor(executor)


def map_on(
    executor: Executor | None,
    work: Callable[[Piece], Outcome],
    pieces: Iterable[Piece],
    rescue: Callable[[BaseException], Outcome] | None = None,
    most_threads: int | None = None,
) -> Iterator[Outcome]:
    """Yield ``work(piece)`` in order. `work` is a module-level function, so that it can travel.

    `rescue` gives the outcome of a piece that the executor lost, such as to a crashing worker.
    """
    if executor is None:
        yield from map_threads(work, pieces, most_threads)
        return
    pending: deque[Future[Outcome]] = deque()

    def oldest() -> Outcome:
        error = pending[0].exception()
        future = pending.popleft()
        return rescue(error) if rescue and error else future.result()

    try:
        for piece in pieces:
            with warnings.catch_warnings():
                # Data that is sent with its task is not lost when a worker dies.
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(executor.submit(partial(work, piece)))
            if len(pending) > _UNDER_WAY:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for future in pending:
            future.cancel()
