"""Nikon's ND2 files, through the optional nd2 package."""

from contextlib import ExitStack
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.metadata import frame_interval, stated
from linksure.formats.movies.stack import Stack
from linksure.formats.safety.damage import refusing_damage
from linksure.records.units import Units


def nd2_stack(path: Path) -> Stack:
    """The file's loops count planes; channels and colours lie within each."""
    try:
        import nd2
    except ImportError:
        raise InputError(f"{path}: ND2 files need an extra: pip install 'linksure[nd2]'") from None
    lock = Lock()

    def plane(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, "ND2 file"):
            return np.array(file.read_frame(number))  # a copy, since the view dies with the file

    with ExitStack() as cleanup, refusing_damage(path, "ND2 file"):
        file = cleanup.enter_context(nd2.ND2File(path))
        axes = "".join(file.sizes)
        channels = [] if file.is_legacy else file.metadata.channels or []
        return Stack(
            str(path),
            axes,
            tuple(file.sizes.values()),
            len(axes.rstrip("CYXS")),
            plane,
            _units(file, channels[0].volume) if channels else Units(),
            tuple(channel.channel.name for channel in channels),
            close=cleanup.pop_all().close,
        )


def _units(file: Any, volume: Any) -> Units:
    x, y, z = (
        stated(size) if calibrated else None
        for size, calibrated in zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
    )
    # The period that was asked for is often not the one that the camera kept: use the stamps.
    stamps: dict[int, int] = {}
    for number, index in enumerate(file.loop_indices):
        stamps.setdefault(index.get("T", 0), number)
    times = [
        file.frame_metadata(number).channels[0].time.relativeTimeMs / 1000
        for number in list(stamps.values())[:100]
    ]
    return Units(pixel_size=x if x == y else None, z_size=z, frame_interval=frame_interval(times))
