"""Units, channel names and time stamps, from each of the ways in which a TIFF file states them."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from linksure.formats.movies.calibration import (
    instant,
    lengths,
    micrometres,
    seconds,
    short_name,
    stated,
)
from linksure.formats.movies.stack import Stamp
from linksure.formats.movies.tiff.pages import opened
from linksure.records.units import Units

Stamper = Callable[[int, Mapping[str, int]], Stamp]
"""The stamp of a page, from its number in the series and its place along each axis."""

_RESOLUTION_UNITS = {2: "inch", 3: "cm"}
_FINEST_CHIP = 1.0  # micrometres. A camera may state its own pixels, and none are smaller.


@dataclass(frozen=True)
class Metadata:
    """What one source states."""

    x: float | None = None
    y: float | None = None
    z: float | None = None
    interval: float | None = None
    channels: tuple[str, ...] = ()
    stamp: Stamper | None = None

    def units(self, path: Path) -> tuple[Units, tuple[str, ...]]:
        """The units, and what there is to say of them."""
        units, notes = lengths(path, self.x, self.y, self.z)
        return replace(units, frame_interval=self.interval), notes


def tiff_metadata(tiff: Any, pages: list[Any], image: Element | None) -> Metadata:
    """Each fact from the first source that states it. `image` is the series' OME element."""
    found: dict[str, Any] = {}
    for source in _sources(tiff, pages, image):
        found = {name: value for name, value in vars(source).items() if value} | found
    return Metadata(**found)


def _sources(tiff: Any, pages: list[Any], image: Element | None) -> Iterator[Metadata]:
    if image is not None:
        yield _ome(image)
    if tiff.is_micromanager:
        yield _micro_manager(tiff, pages)
    if tiff.is_stk:
        yield _metamorph(tiff.stk_metadata)
    if tiff.is_metaseries:
        yield _metaseries(tiff.metaseries_metadata, pages)
    yield imagej_metadata(tiff)


def imagej_scale(tiff: Any) -> tuple[float | None, float | None, str]:
    """The width and height of a pixel as ImageJ shows them, and their unit."""
    page = tiff.pages.first
    tagged = _RESOLUTION_UNITS.get(page.resolutionunit, "")
    unit = short_name((tiff.imagej_metadata or {}).get("unit", tagged))
    # Micro-Manager names micrometres beside a resolution per centimetre, and ImageJ allows for it.
    factor = 1e4 if (tagged, unit) == ("cm", "um") else 1.0
    # The tags are ratios of 32-bit numbers, whose last digits depend on the writer.
    x, y = (stated(f"{factor / each:.7g}") if each else None for each in page.resolution)
    return (None, None, "") if x == factor != 1 else (x, y, unit)


def imagej_metadata(tiff: Any) -> Metadata:
    """From ImageJ's description and the resolution tags."""
    fields = tiff.imagej_metadata or {}
    width, height, unit = imagej_scale(tiff)
    x, y = micrometres(width, unit), micrometres(height, fields.get("yunit", unit))
    if "unit" not in fields and (x or 0) > _FINEST_CHIP:
        x = y = None
    z_unit = short_name(fields.get("zunit", unit))
    # ImageJ leaves out a spacing of 1. In any other unit that is a spacing which nobody set.
    spacing = fields.get("spacing", 1 if z_unit == "um" else None)
    interval = seconds(fields.get("finterval"), fields.get("tunit", "s"))
    return Metadata(x, y, micrometres(spacing, z_unit), interval)


def _ome(image: Element) -> Metadata:
    pixels = image.find("{*}Pixels")
    if pixels is None:
        return Metadata()
    stamps = {
        tuple(int(plane.get(f"The{axis}", 0)) for axis in "TZC"): Stamp(
            instant(*_quantity(plane, "DeltaT", "s")),
            seconds(*_quantity(plane, "ExposureTime", "s")),
        )
        for plane in pixels.findall("{*}Plane")
    }

    def stamp(_: int, place: Mapping[str, int]) -> Stamp:
        return stamps.get(tuple(place.get(axis, 0) for axis in "TZC"), Stamp())

    x, y, z = (micrometres(*_quantity(pixels, f"PhysicalSize{axis}", "um")) for axis in "XYZ")
    interval = seconds(*_quantity(pixels, "TimeIncrement", "s"))
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return Metadata(x, y, z, interval, names if any(names) else (), stamp if stamps else None)


def _quantity(element: Element, name: str, unit: str) -> tuple[str | None, str]:
    return element.get(name), element.get(f"{name}Unit", unit)


def _micro_manager(tiff: Any, pages: list[Any]) -> Metadata:
    """A summary for the acquisition, and a record for each page."""
    summary = (tiff.micromanager_metadata or {}).get("Summary", {})
    record, channels = _ndtiff_records(tiff) if tiff.is_ndtiff else (_tagged_record, ())

    def stamp(number: int, _: object) -> Stamp:
        fields = record(pages[number])
        exposure = fields.get("Exposure-ms", fields.get("Exposure"))
        return Stamp(instant(fields.get("ElapsedTime-ms"), "ms"), seconds(exposure, "ms"))

    first = summary | record(next(page for page in pages if page is not None))
    size = stated(first.get("PixelSizeUm")) or stated(first.get("PixelSize_um"))
    step = stated(str(summary.get("z-step_um")).lstrip("-"))
    interval = seconds(summary.get("Interval_ms", summary.get("WaitInterval")), "ms")
    names = channels or tuple(map(str, summary.get("ChNames", ())))
    return Metadata(size, size, step, interval, names, stamp)


def _tagged_record(page: Any) -> dict[str, Any]:
    with opened(page):
        record = page.aspage().tags.valueof("MicroManagerMetadata")
    return record if isinstance(record, dict) else {}


def _ndtiff_records(tiff: Any) -> tuple[Callable[[Any], dict[str, Any]], tuple[str, ...]]:
    """The index says where each page's record lies, and names the channels."""
    import tifffile

    folder = Path(tiff.filehandle.dirname)
    index = list(tifffile.read_ndtiff_index(folder / "NDTiff.index"))
    places = {(name, offset): (at, size) for _, name, offset, *_, at, size, _ in index}
    names = (str(axes["channel"]) for axes, *_ in index if isinstance(axes.get("channel"), str))

    def record(page: Any) -> dict[str, Any]:
        at, size = places.get((page.parent.filename, page.dataoffsets[0]), (0, 0))
        with opened(page) as file:
            file.seek(at)
            return dict(json.loads(file.read(size).decode(errors="replace") or "{}"))

    return record, tuple(dict.fromkeys(names))


def _metamorph(fields: dict[str, Any]) -> Metadata:
    unit = fields.get("CalibrationUnits") if fields.get("SpatialCalibration") else ""
    x, y = (micrometres(fields.get(f"{axis}Calibration"), unit) for axis in "XY")
    z = micrometres(abs(fields.get("ZDistance", [0])[0]), unit)
    times = np.unwrap(np.divide(fields.get("TimeCreated", ()), 1000), period=86400).tolist()
    return Metadata(x, y, z, stamp=(lambda number, _: Stamp(times[number])) if times else None)


def _metaseries(fields: dict[str, Any], pages: list[Any]) -> Metadata:
    """Each page describes itself in XML."""
    plane = fields.get("PlaneInfo", {})
    unit = plane.get("spatial-calibration-units") if plane.get("spatial-calibration-state") else ""
    x, y = (micrometres(plane.get(f"spatial-calibration-{axis}"), unit) for axis in "xy")

    def stamp(number: int, _: object) -> Stamp:
        with opened(pages[number]):
            text = pages[number].aspage().description
        taken = re.search(r'"acquisition-time-local"[^>]*value="(\d{8} [\d:]+)\.?(\d*)', text)
        exposure = re.search(r'(?:Exposure: |"Exposure Time"[^>]*value=")([\d.]+) (\w+)', text)
        if taken is None:
            return Stamp()
        since = datetime.strptime(taken[1], "%Y%m%d %H:%M:%S") - datetime(2000, 1, 1)
        time = since.total_seconds() + int(taken[2][:3] or 0) / 1000
        return Stamp(time, seconds(*exposure.groups()) if exposure else None)

    return Metadata(x, y, stamp=stamp)
