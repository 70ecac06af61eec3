"""A result as Fiji must have it to draw the tracks on their movie.

TrackMate opens the movie as ImageJ does, and divides positions by ImageJ's own pixel size. It takes
neither that nor the meaning of the planes from the XML file.
"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from linksure.detection.origin import Origin
from linksure.errors import InputError
from linksure.formats.movies import open_movie
from linksure.formats.movies.positions import split_position
from linksure.formats.movies.signatures import image_kind
from linksure.formats.movies.tiff.metadata import imagej_scale
from linksure.formats.movies.tiff.pages import unlogged
from linksure.records.linking import Linking
from linksure.records.table import axes
from linksure.records.units import MICROMETRES, Units

_SIZES = ("width", "height", "nslices", "nframes")
_ALONG = {"xy": ("x", "y", "xy_error", "ep"), "z": ("z", "z_error")}


class Scene(NamedTuple):
    """What a TrackMate file is written from."""

    linking: Linking
    """In one unit of length along all axes."""
    image: dict[str, Any]
    """What is known of the attributes of ``ImageData``."""
    advice: str = ""
    """What must be done in Fiji first, if anything."""


class _View(NamedTuple):
    """What ImageJ makes of a file."""

    frames: int = 0
    pixel_width: float = 1.0
    unit: str = ""


def scene_of(linking: Linking) -> Scene:
    """Spots of a calibrated movie are put in micrometres, or in the unit that ImageJ shows."""
    origin, units = Origin.of(linking.tracks), linking.units
    if origin is None:
        return Scene(_rescaled(linking, units), _carried(linking.tracks.attrs.get("image_data")))
    file, position = split_position(Path(origin.path))
    copy = file.with_name("_".join(filter(None, [file.stem, position, "fiji.tif"])))
    file = copy if copy.is_file() else file
    view = _imagej_view(file)
    image: dict[str, Any] = {"filename": file.name, "folder": str(file.parent)}
    if units.pixel_size and units.length_unit in (None, "px"):
        unit = view.unit if view.unit in ("nm", "mm") else "um"
        width = units.pixel_size / MICROMETRES[unit]
        depth = (units.z_size or units.pixel_size) / MICROMETRES[unit]
        image |= {"pixelwidth": width, "pixelheight": width, "voxeldepth": depth}
        units = replace(units, length_unit=unit, pixel_size=MICROMETRES[unit])
    advice = ""
    with suppress(InputError), open_movie(origin.path, channel=origin.channel) as movie:
        slices, height, width = (1, *movie.frame_shape)[-3:]
        image |= dict(zip(_SIZES, (width, height, slices, len(movie)), strict=True))
        is_scaled = math.isclose(view.pixel_width, image.get("pixelwidth", 1), rel_tol=1e-3)
        if not is_scaled or view.frames != len(movie):
            advice = _advice(image, units, copy)
    return Scene(_rescaled(linking, units), image, advice)


def _advice(image: dict[str, Any], units: Units, copy: Path) -> str:
    size = f"{image.get('pixelwidth', 1):.6g} {units.length_unit or 'px'}"
    return (
        f"ImageJ does not open {image['filename']} as it was tracked, so TrackMate will misplace "
        f"the spots. Open it in Fiji, set Image > Properties to {image['nslices']} slices, "
        f"{image['nframes']} frames and a pixel size of {size}, and save it beside the movie as "
        f"{copy.name}. Then export again: that copy will be used."
    )


def _carried(image: object) -> dict[str, Any]:
    """The attributes that a TrackMate input had."""
    if not isinstance(image, dict):
        return {}
    sizes = {key: image[key] for key in _SIZES if str(image.get(key)).isdecimal()}
    known = ("filename", "folder", "pixelwidth", "pixelheight", "voxeldepth")
    return sizes | {key: str(image[key]) for key in known if key in image}


def _imagej_view(file: Path) -> _View:
    """The planes of a TIFF file are slices, unless ImageJ's own description calls them frames."""
    import tifffile

    if image_kind(file) != "tiff":
        return _View()
    with suppress(tifffile.TiffFileError), unlogged(), tifffile.TiffFile(file) as tiff:
        width, _, unit = imagej_scale(tiff)
        return _View((tiff.imagej_metadata or {}).get("frames", 1), width or 1.0, unit)
    return _View()


def _rescaled(linking: Linking, units: Units) -> Linking:
    """With x, y and z, and their errors, all in the length unit of `units`."""
    own, tracks = linking.units, linking.tracks.copy()
    if own.pixel_size and units.pixel_size:
        z_size = own.z_size if own.z_size and "z" in axes(tracks) else own.pixel_size
        for along, size in (("xy", own.pixel_size), ("z", z_size)):
            for name in (n for n in _ALONG[along] if n in tracks and size != units.pixel_size):
                values = pd.to_numeric(tracks[name], errors="coerce")
                tracks[name] = values * size / units.pixel_size
        tracks.attrs.pop("z_size", None)
        is_px = units.length_unit == "px" and own.z_size is not None
        tracks.attrs |= replace(units, z_size=units.pixel_size if is_px else None).as_attrs()
    return replace(linking, tracks=tracks)
