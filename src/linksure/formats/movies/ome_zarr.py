"""OME-Zarr folders, through the optional zarr package."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.formats.movies.calibration import lengths, micrometres, seconds
from linksure.formats.movies.positions import choose
from linksure.formats.movies.signatures import zarr_attributes
from linksure.formats.movies.stack import Stack
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.extras import import_extra

_KIND = "OME-Zarr folder"
_PLATE_DEPTH = 3  # row, column, field


def zarr_stack(path: Path, position: str | None) -> Stack:
    """The image at full resolution. Each image of a plate or a collection is a position."""
    zarr = import_extra("zarr", "zarr", f"{path}: OME-Zarr")

    def plane(number: int) -> NDArray[Any]:
        with refusing_damage(path, _KIND):
            return np.asarray(array[tuple(map(int, np.unravel_index(number, array.shape[:outer])))])

    with refusing_damage(path, _KIND):
        images = list(_images(path, _PLATE_DEPTH))
        chosen = choose(path, [image.relative_to(path).as_posix() for image in images], position)
        attributes = zarr_attributes(images[chosen.number])
        pyramid = attributes["multiscales"][0]
        level = pyramid["datasets"][0]
        folder = (images[chosen.number] / level["path"]).resolve()
        if not folder.is_relative_to(path.resolve()):
            raise ValueError("its pixels lie in another folder")
        array = zarr.open_array(str(folder), mode="r")
        described = [{"name": a} if isinstance(a, str) else a for a in pyramid.get("axes", "tczyx")]
        axes = "".join(map(_letter, described))
        if len(axes) != array.ndim:
            raise ValueError("its axes do not match its pixels")
        scales = [
            step["scale"]
            for owner in (level, pyramid)
            for step in owner.get("coordinateTransformations", ())
            if "scale" in step
        ]
        sizes = np.prod(scales, axis=0) if scales else ()
        step = {
            a: (size, d.get("unit")) for a, size, d in zip(axes, sizes, described, strict=False)
        }
        units, notes = lengths(path, *(micrometres(*step.get(a, (None, None))) for a in "XYZ"))
        if step.get("T") == (1, "millisecond"):
            notes += (f"{path}: its frame interval is 1 ms, which converters write when unsure.",)
        channels = attributes.get("omero", {}).get("channels", ())
        outer = len(axes.rstrip("ZYX"))  # a chunk often spans several slices
        stack = Stack(
            str(path),
            axes,
            tuple(array.shape),
            outer,
            plane,
            replace(units, frame_interval=seconds(*step.get("T", (None, None)))),
            tuple(str(channel.get("label", "")) for channel in channels),
            notes,
        )
        return chosen.name(stack)


def _images(folder: Path, depth: int) -> Iterator[Path]:
    if "multiscales" in zarr_attributes(folder):
        yield folder
    elif depth:
        inner = filter(Path.is_dir, folder.iterdir())
        for each in sorted(inner, key=lambda path: (len(path.name), path.name)):
            yield from _images(each, depth - 1)


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    by_name = name if name in ("T", "C", "Z", "Y", "X") else "?"
    return {"time": "T", "channel": "C"}.get(axis.get("type", ""), by_name)
