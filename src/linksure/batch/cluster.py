"""Reaching a Dask cluster that is already running."""

from collections.abc import Iterator
from contextlib import contextmanager

from linksure import __version__
from linksure.errors import InputError
from linksure.tracking.executors import AnyExecutor

_PATIENCE = 10  # seconds


@contextmanager
def connected(address: str | None) -> Iterator[AnyExecutor | None]:
    """A client of the scheduler at `address` for the length of the block; None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "linksure[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}. Check the address "
            "(tcp://HOST:PORT), or leave the option out to run on this machine."
        ) from None
    with client:
        for worker, version in client.run(_version_finder()).items():
            if version != __version__:
                raise InputError(
                    f"--scheduler: the worker {worker} has linksure {version or 'not installed'}, "
                    f"but this is {__version__}. Install the same version on the cluster."
                )
        yield client


def _version_finder() -> object:
    """A local function is sent by value, so that a worker without linksure can run it."""

    def installed_version() -> str | None:
        try:
            import linksure
        except ImportError:
            return None
        return linksure.__version__

    return installed_version
