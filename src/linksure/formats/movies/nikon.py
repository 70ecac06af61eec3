"""Nikon's ND2 files, through the optional nd2 package."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.formats.movies.calibration import lengths, stated
from linksure.formats.movies.positions import choose
from linksure.formats.movies.stack import Stack, Stamp, whole_frames
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.extras import import_extra
from linksure.records.units import Units

_KIND = "ND2 file"


def nd2_stack(path: Path, position: str | None) -> Stack:
    """The file's loops count planes; channels and colours lie within each."""
    nd2 = import_extra("nd2", "nd2", f"{path}: an ND2 file")
    lock = Lock()

    def plane(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, _KIND):
            return np.array(file.read_frame(number))  # a copy, since the view dies with the file

    def stamp(number: int) -> Stamp:
        with lock, refusing_damage(path, _KIND):
            return Stamp(file.frame_metadata(number).channels[0].time.relativeTimeMs / 1000)

    with ExitStack() as cleanup, refusing_damage(path, _KIND):
        file = cleanup.enter_context(nd2.ND2File(path))
        axes = "".join(file.sizes)
        channels = [] if file.is_legacy else file.metadata.channels or []
        units, notes = _units(path, channels[0].volume) if channels else (Units(), ())
        stack = Stack(
            str(path),
            axes,
            tuple(file.sizes.values()),
            len(axes.rstrip("CYXS")),
            plane,
            units,
            tuple(channel.channel.name for channel in channels),
            notes,
            stamp=stamp if channels else None,
        )
        planes = np.arange(math.prod(stack.shape[: stack.outer])).reshape(
            stack.shape[: stack.outer]
        )
        if "P" in axes:
            loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
            names = [point.name or "" for loop in loops for point in loop.parameters.points]
            names = names if len(names) == file.sizes["P"] else [""] * file.sizes["P"]
            chosen = choose(path, names, position)
            stack = chosen.name(stack.part("P", chosen.number))
            planes = planes.take([chosen.number], axis=axes.index("P"))
        else:
            choose(path, [""], position)
        if not file.is_legacy:  # the loops state what was planned
            stack = whole_frames(stack, (planes < file.attributes.sequenceCount).ravel().tolist())
        return replace(stack, close=cleanup.pop_all().close)


def _units(path: Path, volume: Any) -> tuple[Units, tuple[str, ...]]:
    x, y, z = (
        stated(size) if calibrated else None
        for size, calibrated in zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
    )
    return lengths(path, x, y, z)
