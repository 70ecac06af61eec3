"""The child process of a run. It runs one command, and sends back its lines and its progress."""

import io
import multiprocessing
import os
import runpy
import sys
import threading
from contextlib import nullcontext
from multiprocessing.connection import Connection
from pathlib import Path

from linksure import progress
from linksure.errors import InputError
from linksure.formats.safety.confinement import confine

_PATIENCE = 3600.0  # seconds, for another run on the same result; Cancel ends the wait


class _Lines(io.TextIOBase):
    """Stands for a standard stream."""

    encoding = "utf-8"

    def __init__(self, pipe: Connection, turn: threading.Lock) -> None:
        self._pipe, self._turn, self._begun = pipe, turn, ""

    def write(self, text: str) -> int:
        *lines, self._begun = (self._begun + text).split("\n")
        for line in lines:
            self.send(line)
        return len(text)

    def send(self, message: object) -> None:
        with self._turn:
            self._pipe.send(message)


def work(words: list[str], root: Path, result: Path | None, pipe: Connection) -> None:
    """As ``python -m linksure WORDS``. It keeps the turn on the `result` that it changes."""
    threading.Thread(target=_end_with_server, daemon=True).start()
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        os.environ.pop(name, None)
    turn = threading.Lock()
    errors = _Lines(pipe, turn)
    sys.stdout, sys.stderr, sys.argv = _Lines(pipe, turn), errors, ["linksure", *words]
    confine(root)
    from linksure.formats.store.lock import locked

    try:
        with (
            nullcontext() if result is None else locked(result, wait=_PATIENCE),
            progress.watch(lambda *report: errors.send(report)),
        ):
            runpy.run_module("linksure", run_name="__main__")
    except InputError as error:
        errors.send(f"Error: {error}")
        sys.exit(1)


def _end_with_server() -> None:
    """Results are written in one atomic step, so an end at any moment harms none."""
    server = multiprocessing.parent_process()
    if server is not None:
        server.join()
        os._exit(1)
