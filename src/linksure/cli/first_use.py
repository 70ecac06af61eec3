"""A command's first run on a machine, which is mostly spent in compiling.

Numba compiles one kernel at a time in a process. So a second process does a small job of the kind
that comes later in the run, and leaves its kernels in the cache for the first to find.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numba.core import event

from linksure.kernels import thread_count


def _assign() -> None:
    """A strip, which is solved exactly, and a crowd, which is not."""
    from linksure.association import Problem, marginals

    places = np.random.default_rng(0).uniform(0, 1, (2, 400, 2))
    for field in ((2000, 1), (70, 70)):
        cost = (((places[0, :, None] - places[1]) * field) ** 2).sum(axis=2) / 2 - 8
        marginals(Problem.from_likelihoods(np.exp(-cost) * (cost < 0)), tolerance=0.03)


def _track() -> None:
    from linksure.api.linking import track
    from linksure.api.scenes import simulate

    track(simulate("crowded", frames=15, particles=150))


_LATER_WORK: dict[str, Callable[[], None]] = {
    "linksure.detection": _track,
    "linksure.tracking.learned": _assign,
}
"""By the package in which compiling begins."""


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify: Callable[[], None] | None = notify
        self.helpers: dict[str, subprocess.Popen[bytes]] = {}

    def on_start(self, compiling: event.Event) -> None:
        if self._notify is not None:
            self._notify()
            self._notify = None
        module = compiling.data["dispatcher"].py_func.__module__
        package = next(filter(module.startswith, _LATER_WORK), None)
        if package is not None and package not in self.helpers and thread_count() > 1:
            with suppress(OSError):
                self.helpers[package] = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, package],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, _: event.Event) -> None:
        """Nothing to add."""


@contextmanager
def compiling_ahead(notify: Callable[[], None]) -> Iterator[None]:
    """If the block has to compile, call `notify` once, and get help. No helper outlives it."""
    listener = _Listener(notify)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        for helper in listener.helpers.values():
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    _LATER_WORK[sys.argv[1]]()
