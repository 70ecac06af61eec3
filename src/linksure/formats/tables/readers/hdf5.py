"""Arrays from an HDF5 file, read in a process of their own.

The HDF5 library can crash or loop for ever on a damaged file, and neither can be caught.
"""

import io
import os
import subprocess
import sys
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError

PATIENCE = 3.0
"""The seconds that a worker may take over one step, besides the time to read its bytes."""
REFUSED = 3
"""The exit status of a worker whose output is the message of an `InputError`."""


def read_arrays(path: Path, names: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    """The named datasets, and the fields of the named MATLAB structs as "name/element/field".

    A name may be a path. One that starts with @ asks for a group's attributes, as "@name/key".
    """
    arguments = [str(path), str(PATIENCE), *names]
    command = [sys.executable, "-P", "-m", f"{__package__}.hdf5_worker", *arguments]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment, **pipes) as worker:
        watcher = Thread(target=_kill_if_stalled, args=[worker], daemon=True)
        watcher.start()
        written = worker.stdout.read() if worker.stdout else b""
        watcher.join()
    if worker.returncode == REFUSED and written:
        raise InputError(os.fsdecode(written))
    if worker.returncode:
        raise ValueError("the HDF5 library failed on it")
    output = io.BytesIO(written)
    return {str(key): np.load(output) for key in np.load(output)}


def _kill_if_stalled(worker: "subprocess.Popen[bytes]") -> None:
    """A worker says when it has stalled. On Windows, it could stall again in ending itself."""
    for line in worker.stderr or ():
        if line.startswith(b"Timeout"):
            worker.kill()
