"""Reaching a Dask cluster that is already running, by its scheduler's address."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from linksure.errors import InputError
from linksure.formats.safety.extras import import_extra
from linksure.tracking.executors import AnyExecutor, as_executor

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
            yield as_executor(client)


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
