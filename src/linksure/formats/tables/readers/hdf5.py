"""Arrays from an HDF5 file, read in a process of their own.

The HDF5 library can crash or loop for ever on a damaged file, and neither can be caught.
"""

import io
import os
import subprocess
import sys
from pathlib import Path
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
    worker = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if worker.returncode == REFUSED and worker.stdout:
        raise InputError(os.fsdecode(worker.stdout))
    if worker.returncode:
        raise ValueError("the HDF5 library failed on it")
    output = io.BytesIO(worker.stdout)
    return {str(key): np.load(output) for key in np.load(output)}
