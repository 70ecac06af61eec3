"""Packages that only some files need."""

import sys
from importlib import import_module
from typing import Any

from linksure.errors import InputError


def import_extra(module: str, extra: str, needed_by: str) -> Any:
    """Import a module, or name the extra that installs it."""
    try:
        return import_module(module)
    except ImportError:
        python = sys.executable.replace("pythonw.exe", "python.exe")  # that one shows no output
        raise InputError(
            f"{needed_by} needs another package. Install it with: "
            f'{python} -m pip install "linksure[{extra}]"'
        ) from None
