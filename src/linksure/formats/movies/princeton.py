"""Princeton Instruments' SPE files, from WinView and from LightField.

imageio reads the header. The frames are read here, since it does not know that LightField may put
stamps, or further regions of the chip, between them.
"""

import math
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from linksure.formats.movies.calibration import seconds, stated
from linksure.formats.movies.positions import choose
from linksure.formats.movies.stack import Stack, Stamp
from linksure.formats.safety.damage import refusing_damage
from linksure.records.units import Units

_KIND = "SPE file"
_HEADER = 4100


def spe_stack(path: Path, position: str | None) -> Stack:
    """Each region of the chip is a position. The file knows the chip, but no magnification."""
    with refusing_damage(path, _KIND):
        (count, *shape), dtype, fields = _header(path)
        size = stride = math.prod(shape) * dtype.itemsize
        offset, regions = 0, []
        root = ElementTree.fromstring(fields.get("__xml", "<none/>"))
        if (frame := root.find(".//{*}DataBlock[@type='Frame']")) is not None:
            count, size, stride = (int(frame.attrib[key]) for key in ("count", "size", "stride"))
            regions = frame.findall("{*}DataBlock")
        chosen = choose(path, [""] * max(len(regions), 1), position)
        if regions:
            shape = [int(regions[chosen.number].attrib[key]) for key in ("height", "width")]
            offset = sum(int(region.attrib["stride"]) for region in regions[: chosen.number])
        if _HEADER + count * stride > path.stat().st_size:
            raise EOFError("truncated before its last frame")
        exposure = seconds(root.findtext(".//{*}ShutterTiming/{*}ExposureTime"), "ms")
        clock = _clock(root)

    def read(number: int, at: int, kind: Any, length: int) -> NDArray[Any]:
        return np.fromfile(path, kind, length, offset=_HEADER + number * stride + at)

    def plane(number: int) -> NDArray[Any]:
        with refusing_damage(path, _KIND):
            return read(number, offset, dtype, math.prod(shape)).reshape(shape)

    def stamp(number: int) -> Stamp:
        return Stamp(read(number, size + clock[0], "<i8", 1)[0] / clock[1]) if clock else Stamp()

    units = Units(exposure=exposure or stated(fields.get("exposure_time")))
    return chosen.name(Stack(str(path), "TYX", (count, *shape), 1, plane, units, stamp=stamp))


def _header(path: Path) -> tuple[tuple[int, ...], np.dtype[Any], dict[str, Any]]:
    import imageio.v3 as imageio
    from imageio.plugins.spe import SpePlugin

    with warnings.catch_warnings(), imageio.imopen(path.absolute(), "r", plugin=SpePlugin) as file:
        warnings.simplefilter("ignore")  # about comments that are not those of SDT-control
        properties = file.properties()
        return properties.shape, np.dtype(properties.dtype), file.metadata()


def _clock(root: ElementTree.Element) -> tuple[int, float] | None:
    """Where a frame's first time stamp lies after its pixels, and its ticks in a second."""
    at = 0
    for item in root.findall(".//{*}MetaFormat/{*}MetaBlock/*"):
        if item.tag.endswith("TimeStamp"):
            return at, float(item.attrib["resolution"])
        at += int(item.attrib["bitDepth"]) // 8
    return None
