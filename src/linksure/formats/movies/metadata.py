"""Units and channel names as TIFF files state them. What is not stated stays unknown."""

import math
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from linksure.formats.tables.dialects import SECONDS, unit_name
from linksure.records.units import MICROMETRES, Units

# Inches and centimetres are left out: they are a printer's resolution, not a microscope's.
_MICROSCOPIC = ("nm", "um", "mm")


def tiff_metadata(tiff: Any) -> tuple[Units, tuple[str, ...]]:
    """The units and channel names of an open ``TiffFile``."""
    if tiff.is_ome:
        return _ome(tiff.ome_metadata)
    if tiff.is_imagej:
        return _imagej(tiff.imagej_metadata, tiff.pages.first.resolution), ()
    if tiff.is_stk:
        return _metamorph(tiff.stk_metadata), ()
    return Units(), ()


def stated(value: Any, scale: float | None = 1.0) -> float | None:
    """``value * scale``, or None unless both are known and the product is a positive number."""
    try:
        product = float(value) * (scale or math.nan)
    except (TypeError, ValueError):
        return None
    return float(f"{product:.9g}") if 0 < product < math.inf else None


def frame_interval(times: Sequence[float]) -> float | None:
    """The mean step between time stamps in seconds, pauses left out."""
    steps = np.diff(times)
    if not len(steps):
        return None
    usual = steps[steps <= 1.5 * np.median(steps)]
    return stated(usual.mean()) if len(usual) else None


def _micrometres(unit: object) -> float | None:
    name = _unit_name(unit)
    return MICROMETRES[name] if name in _MICROSCOPIC else None


def _seconds(unit: object) -> float | None:
    return SECONDS.get(_unit_name(unit))


def _unit_name(unit: object) -> str:
    """ImageJ writes the micro sign as a Java escape."""
    return unit_name(str(unit).lower().replace("\\u00b5", "u")) or ""


def _square(x: float | None, y: float | None) -> float | None:
    """The size of a pixel, if one number describes it."""
    return x if x and math.isclose(x, y or x, rel_tol=0.01) else None


def _imagej(fields: dict[str, Any], resolution: tuple[float, float]) -> Units:
    unit = fields.get("unit")
    x, y = (stated(1 / each, _micrometres(unit)) if each else None for each in resolution)
    return Units(
        pixel_size=_square(x, y),
        z_size=stated(fields.get("spacing"), _micrometres(fields.get("zunit", unit))),
        frame_interval=stated(fields.get("finterval"), _seconds(fields.get("tunit", "s"))),
    )


def _ome(xml: str) -> tuple[Units, tuple[str, ...]]:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None:
        return Units(), ()

    def length(name: str) -> float | None:
        return stated(pixels.get(name), _micrometres(pixels.get(f"{name}Unit", "um")))

    def time(element: ElementTree.Element, name: str) -> float | None:
        return stated(element.get(name), _seconds(element.get(f"{name}Unit", "s")))

    planes = pixels.findall("{*}Plane")
    stamps = [
        time(plane, "DeltaT") for plane in planes if plane.get("TheZ") == plane.get("TheC") == "0"
    ]
    exposures = {time(plane, "ExposureTime") for plane in planes}
    units = Units(
        pixel_size=_square(length("PhysicalSizeX"), length("PhysicalSizeY")),
        z_size=length("PhysicalSizeZ"),
        # Stamps come first: the increment is what was asked for, which a camera may not keep.
        frame_interval=frame_interval(sorted(filter(None, stamps)))
        or time(pixels, "TimeIncrement"),
        exposure=exposures.pop() if len(exposures) == 1 else None,
    )
    return units, tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))


def _metamorph(fields: dict[str, Any]) -> Units:
    unit = fields.get("CalibrationUnits") if fields.get("SpatialCalibration") else ""
    x, y = (stated(fields.get(f"{axis}Calibration"), _micrometres(unit)) for axis in "XY")
    times = [stamp / 1000 for stamp in fields.get("TimeCreated", ())]
    return Units(pixel_size=_square(x, y), frame_interval=frame_interval(times))
