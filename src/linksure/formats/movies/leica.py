"""Leica LIF files, through the optional liffile package."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.calibration import lengths, micrometres, stated
from linksure.formats.movies.positions import choose
from linksure.formats.movies.stack import Stack, Stamp
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.extras import import_extra

_KIND = "LIF file"


def lif_stack(path: Path, position: str | None) -> Stack:
    """Each time series is a position, and so is each of its tiles. Snapshots are passed over."""
    liffile = import_extra("liffile", "lif", f"{path}: a LIF file")
    with ExitStack() as cleanup, refusing_damage(path, _KIND):
        file = cleanup.enter_context(liffile.LifFile(path))
        images = [image for image in file.images if not image.is_flim]
        tiles = [(image, tile) for image in images for tile in range(image.sizes.get("M", 1))]
        names = [f"{i.path}_{tile + 1}" if "M" in i.sizes else i.path for i, tile in tiles]
        chosen = choose(path, names, position, ["T" in image.sizes for image, _ in tiles])
        image, tile = tiles[chosen.number]
        stack = _image_stack(path, image)
        stack = stack.part("M", tile) if "M" in stack.axes else stack
        return replace(chosen.name(stack), close=cleanup.pop_all().close)


def _image_stack(path: Path, image: Any) -> Stack:
    frames, lock = image.frames, Lock()
    axes = [axis if len(axis) == 1 else "?" for axis in frames.dims]
    outer = len(axes) - len(frames.frame_dims)
    step = {axis: abs(float(at[1] - at[0])) for axis, at in image.coords.items() if _is_scale(at)}
    notes: tuple[str, ...] = ()
    if "Z" in frames.frame_dims:
        swap = {"Y": "Z", "Z": "Y"}
        axes = [swap.get(axis, axis) for axis in axes]
        step = {swap.get(axis, axis): size for axis, size in step.items()}
        notes = (f"{path}: {image.name} is an xz scan, so y is the depth in the sample.",)
    if not {"Y", "X"} <= set(axes[outer:]):
        raise InputError(f"{path}: {image.name} is a line scan. Give a series of images.")
    units, remarks = lengths(path, *(micrometres(step.get(axis), "m") for axis in "XYZ"))

    def plane(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, _KIND):
            return np.asarray(frames[number])

    # There is a stamp for each plane, in the order of time, which need not be that of storage.
    count, sizes = image.sizes.get("T", 1), frames.shape[:outer]
    stamps = np.asarray(image.timestamps if image.timestamps is not None else (), "datetime64[us]")
    times = (stamps[:: max(len(stamps) // count, 1)] - stamps[:1]) / np.timedelta64(1, "s")

    def stamp(number: int) -> Stamp:
        return Stamp(times[np.unravel_index(number, sizes)[axes.index("T")]])

    is_stamped = "T" in axes[:outer] and "M" not in axes and len(stamps) == math.prod(sizes)
    return Stack(
        str(path),
        "".join(axes),
        tuple(frames.shape),
        outer,
        plane,
        replace(units, frame_interval=stated(step.get("T"))),
        notes=notes + remarks,
        stamp=stamp if is_stamped else None,
    )


def _is_scale(coordinates: NDArray[Any]) -> bool:
    return len(coordinates) > 1 and coordinates.dtype.kind == "f"
