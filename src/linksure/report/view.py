"""All that static/viewer.js is given, as plain data."""

from collections.abc import Mapping

from linksure.records.linking import Linking
from linksure.report.overview import view_axes
from linksure.report.palette import BANDS, GROUND


def view_of(
    linking: Linking,
    scene: Mapping[str, object],
    film: Mapping[str, object] | None,
    outlines: Mapping[str, object] | None,
) -> dict[str, object]:
    """Of a packed scene, its pictures, and the packed outlines of its mask."""
    return {
        "scene": scene,
        "film": film,
        "axes": [axis._asdict() for axis in view_axes(linking)],
        "bands": [band._asdict() for band in BANDS],
        "ground": GROUND,
        "outlines": outlines,
    }
