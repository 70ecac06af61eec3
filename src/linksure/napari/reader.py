"""Opening a result by its run.json. Saying no to another program's imports nothing heavy."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linksure.napari.layers import LayerData

    Layers = list[LayerData] | list[tuple[None]]

_RUN = "run.json"
_NO_LAYERS = [(None,)]  # to napari, an empty list means that reading failed


def get_reader(path: str | list[str]) -> "Callable[[str], Layers] | None":
    """The reader of a result folder or of its run.json; None for anything else."""
    if isinstance(path, list):
        return None
    try:
        run = json.loads((_folder(path) / _RUN).read_bytes())
    except (OSError, ValueError):
        return None
    return _read if isinstance(run, dict) and run.get("program") == "linksure" else None


def _read(path: str) -> "Layers":
    from linksure.api.result import linking_of
    from linksure.napari.layers import result_layers

    folder = _folder(path)
    return result_layers(linking_of(folder), folder.resolve().name) or _NO_LAYERS


def _folder(path: str) -> Path:
    return Path(path).parent if Path(path).name == _RUN else Path(path)
