"""How numerical code is compiled and spread over threads, and the array types that it takes.

Kernels release the GIL and hold no threads of their own: `map_threads` is the one way to run in
parallel. Work is cut into pieces by the input alone, so no result depends on the thread count.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import local
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])
Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_thread = local()
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def _compiled(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    # Numba caches beside the source, else in the user's cache folder. Where neither can be
    # written it raises, and the kernel is then compiled anew in each process.
    with suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on its first call, and cache the machine code on disk."""
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered to use vector instructions."""
    return _compiled(function, fastmath=_REORDERING)


def borrowing_kernel(function: Function) -> Function:
    """A `vector_kernel` that makes no array, and so need not count references to those it is given.

    For small kernels that are called millions of times with tuples of arrays.
    """
    return _compiled(function, fastmath=_REORDERING, _nrt=False)


def inner_kernel(function: Function, **further: object) -> Function:
    """A `borrowing_kernel` that only other kernels call.

    It compiles faster for having no entry from Python, and is cached as a part of its callers.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled = numba.njit(function, fastmath=_REORDERING, _nrt=False, **options, **further)
    return cast(Function, compiled)


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` that is copied into its callers: passing a tuple of arrays costs more than
    a few lines of arithmetic do."""
    return inner_kernel(function, forceinline=True)


def thread_count() -> int:
    """The cores that this process may use; the variable NUMBA_NUM_THREADS overrides it."""
    return int(numba.config.NUMBA_NUM_THREADS)


def map_threads(
    work: Callable[[Piece], Outcome], pieces: Iterable[Piece], most: int | None = None
) -> Iterator[Outcome]:
    """Yield ``work(piece)`` in order, with few pieces under way at once so that memory is bounded:
    one for each thread, and `most` at most.

    A call from inside another one runs on the thread that made it.
    """
    threads = min(thread_count(), most or thread_count())
    if threads == 1 or getattr(_thread, "is_worker", False):
        yield from map(work, pieces)
        return
    pending: deque[Future[Outcome]] = deque()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_thread, "is_worker", True))
    try:
        for piece in pieces:
            pending.append(pool.submit(work, piece))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For linear algebra on long arrays, whose last digits would depend on the thread count."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, user_api="blas"):
        yield


def sums_by(group: NDArray[Any], values: NDArray[Any], groups: int = 0) -> Floats:
    """The sum of `values` in each group, numbered from 0: `numpy.bincount`, always as floats."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)
