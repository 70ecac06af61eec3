"""Outlines that were drawn in the page, as a RoiSet.zip that ImageJ opens too."""

import io
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.api.masks import pixel_edge
from linksure.errors import InputError
from linksure.formats.masks.polygons import polygon_drawing
from linksure.records.units import MICROMETRES, Units

_LEAST_PIXELS = 200  # across the outlines of a table that has no pixels of its own
_FARTHEST = 32_000  # ImageJ keeps a ROI's bounds in 16 bits


class RoiSet(NamedTuple):
    """A file's content, and its ``--mask-pixel-size`` if it needs one."""

    content: bytes
    pixel_size: float | None


def roi_set(drawn: object, table: pd.DataFrame, pixel_size: float | None = None) -> RoiSet:
    """`drawn` lists each outline's corners, in the unit of this table, which may be empty."""
    from roifile import ROI_TYPE, ImagejRoi

    try:
        polygons = [np.array(corners, np.float64).reshape(-1, 2) for corners in drawn]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise InputError("The outlines are not lists of corners. Draw them again.") from None
    polygon_drawing(polygons)  # refuses one that encloses nothing
    pixel, unit = 1.0, MICROMETRES.get(Units.of(table).length_unit or "")
    if unit:
        farthest = np.abs(np.concatenate(polygons)).max() * unit
        pixel_size = pixel_size or float(f"1e{np.floor(np.log10(farthest / _LEAST_PIXELS)):.0f}")
        pixel = pixel_size / unit
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for number, polygon in enumerate(polygons, start=1):
            corners = (polygon - pixel_edge(table, pixel)) / pixel
            if np.abs(corners).max() > _FARTHEST:
                raise InputError(
                    f"Outline {number} reaches beyond {_FARTHEST:,} pixels. If x is not in pixels, "
                    "its heading must name the unit, as in 'x [nm]'."
                )
            roi = ImagejRoi.frompoints(corners.astype(np.float32), name=f"cell {number}")
            roi.roitype = ROI_TYPE.POLYGON
            archive.writestr(zipfile.ZipInfo(f"cell {number}.roi"), roi.tobytes())
    return RoiSet(content.getvalue(), pixel_size if unit else None)
