"""Reaching a Dask cluster that is already running, and saying what goes wrong with it."""

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from linksure import __version__, progress
from linksure.errors import InputError
from linksure.formats.safety.extras import import_extra
from linksure.tracking.executors import AnyExecutor, as_executor

_GONE = "The Dask scheduler has gone away. Start it again, and run the same command."
_PATIENCE = 10  # seconds


@contextmanager
def connected(address: str | None) -> Iterator[AnyExecutor | None]:
    """A client of the scheduler at `address` for the length of the block; None without one."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    with _unlogged():
        try:
            client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {address}. Check the address "
                "(tcp://HOST:PORT), or leave the option out to run on this machine."
            ) from None
        with client:
            yield guarded(client)


def guarded(executor: AnyExecutor) -> Executor:
    """A Dask client as an executor that waits for a worker, and checks the version of each."""
    standard = as_executor(executor)
    return standard if standard is executor else _Cluster(executor, standard)


class _Cluster(Executor):
    """Its futures fail with an `InputError` if the scheduler goes, or a worker is of no use."""

    def __init__(self, client: Any, executor: Executor) -> None:
        self._client, self._executor = client, executor
        self._checked = _version_checker(__version__)
        probe = self.submit(int)  # a cluster that adapts starts no worker until it has a task
        try:
            while not probe.done() and not client.nthreads():
                progress.report("Waiting for a worker to join the Dask cluster")
                wait([probe], timeout=1)
            answers = client.run(self._checked, pickle.dumps(int))
        except Exception as error:  # Dask has many for a lost connection
            raise self._explained(error) from None
        finally:
            probe.cancel()
        for problem, _ in answers.values():
            if problem:
                raise InputError(problem)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        outer: Future[Any] = Future()
        try:
            inner = self._executor.submit(self._checked, pickle.dumps(partial(fn, *args, **kwargs)))
        except Exception as error:
            outer.set_exception(self._explained(error))
            return outer
        inner.add_done_callback(partial(self._pass_on, outer))
        outer.add_done_callback(lambda _: inner.cancel())
        return outer

    def _pass_on(self, outer: Future[Any], inner: Future[Any]) -> None:
        with suppress(InvalidStateError):  # the caller has cancelled it
            if inner.cancelled():
                outer.set_exception(InputError(_GONE))
            elif error := inner.exception():
                outer.set_exception(self._explained(error))
            elif problem := inner.result()[0]:
                outer.set_exception(InputError(problem))
            else:
                outer.set_result(inner.result()[1])

    def _explained(self, error: BaseException) -> BaseException:
        is_lost = self._client.status != "running" or type(error).__name__ == "CommClosedError"
        return InputError(_GONE) if is_lost else error


def _version_checker(wanted: str) -> Callable[[bytes], tuple[str, Any]]:
    """A local function is sent by value, so that a worker without linksure can run it.

    It checks with every task, since workers may join at any time.
    """

    def checked(work: bytes) -> tuple[str, Any]:
        try:
            from linksure import __version__ as found
        except ImportError:
            found = "not installed"
        if found != wanted:
            problem = f"A Dask worker has linksure {found}, but this is {wanted}."
            return f"{problem} Install the same version on the cluster.", None
        return "", pickle.loads(work)()

    return checked


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs pages of tracebacks about a lost connection, which is told in one line instead."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
