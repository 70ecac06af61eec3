"""A Dask client as a standard executor, which says in one line what goes wrong with its cluster."""

import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError, wait
from contextlib import suppress
from functools import partial
from typing import Any

from linksure import __version__, progress
from linksure.errors import InputError, LinksureWarning

_GONE = "The Dask scheduler has gone away. Start it again, and run the same command."
_WAITING = "Waiting for a worker to join the Dask cluster"
_SILENT_WAIT = 10  # seconds, after which a caller who is shown no progress gets a warning


class DaskExecutor(Executor):
    """It waits for a worker, and checks the version of each.

    Its futures fail with an `InputError` if the scheduler goes, or a worker is of no use.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._checked = _version_checker(__version__)
        probe = self.submit(int)  # a cluster that adapts starts no worker until it has a task
        try:
            self._wait_for_a_worker(probe)
            # A worker that dies just now is no fault of the scheduler's.
            answers = client.run(self._checked, pickle.dumps(int), on_error="ignore")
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

    def _wait_for_a_worker(self, probe: Future[Any]) -> None:
        is_told, start = progress.is_watched(), time.monotonic()
        while not probe.done() and not self._client.nthreads():
            progress.report(_WAITING)
            if not is_told and time.monotonic() - start >= _SILENT_WAIT:
                warnings.warn(
                    f"{_WAITING}. Start one, or leave out executor.", LinksureWarning, stacklevel=5
                )
                is_told = True
            wait([probe], timeout=1)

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
