"""Choose the reader for whatever was given as a mask."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksure.errors import InputError
from linksure.formats.masks.drawing import Drawing
from linksure.formats.masks.imagej import is_roi_file, roi_file
from linksure.formats.masks.images import image_array, image_file
from linksure.formats.masks.polygons import polygon_drawing
from linksure.formats.movies import is_movie
from linksure.formats.safety.atomic import as_path
from linksure.kernels import Floats

MaskSource = str | PathLike[str] | ArrayLike | Sequence[ArrayLike]
"""The path of an image or of ImageJ's ROIs; an image as an array; or polygons."""

_KINDS = "a label or binary image, ImageJ's .roi or RoiSet.zip, or polygons of corners (x, y)"


def read_mask(source: MaskSource, frames: int) -> Drawing:
    """For a movie of so many frames. An array of two columns is a polygon."""
    if isinstance(source, str | PathLike):
        path = as_path(source)
        if not path.exists():
            raise InputError(f"{path}: there is no such mask. Check the path.")
        if is_roi_file(path):
            return roi_file(path, frames)
        if is_movie(path):
            return image_file(path)
        raise InputError(f"{path}: is no mask. Give {_KINDS}.")
    try:
        drawing = _in_memory(source)
    except InputError:
        raise
    except (TypeError, ValueError, LookupError):
        drawing = None
    if drawing is None:
        raise InputError(f"The mask must be {_KINDS}, but this {type(source).__name__} is none.")
    return drawing


def _in_memory(source: Any) -> Drawing | None:
    first: tuple[int, ...] = (2,) if hasattr(source, "columns") else np.shape(source[0])
    if first == (2,):
        return polygon_drawing([_corners(source)])
    if len(first) == 2 and first[1] == 2:
        return polygon_drawing([_corners(part) for part in source])
    return image_array(source if hasattr(source, "ndim") else np.array(source)) if first else None


def _corners(polygon: Any) -> Floats:
    corners = polygon[["x", "y"]] if hasattr(polygon, "columns") else polygon
    return np.array(corners, np.float64).reshape(len(corners), 2)
