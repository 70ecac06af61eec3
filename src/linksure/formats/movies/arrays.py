"""Movies that are already arrays: NumPy, zarr, Dask, HDF5, or a list of frames."""

from typing import Any

import numpy as np

from linksure.errors import InputError
from linksure.formats.movies.stack import UNNAMED, Stack

_NAME = "The movie"


def array_stack(array: Any) -> Stack:
    """The first axis counts frames, unless the array is a single picture."""
    shape = _shape(array)
    picture = "YXS" if len(shape) > 2 and shape[-1] in (1, 3, 4) else "YX"
    if len(shape) == len(picture):
        return Stack(_NAME, picture, shape, 0, lambda _: np.asarray(array))
    axes = "T" + UNNAMED * (len(shape) - len(picture) - 1) + picture
    return Stack(_NAME, axes, shape, 1, lambda frame: np.asarray(array[frame]))


def _shape(array: Any) -> tuple[int, ...]:
    if hasattr(array, "columns"):
        raise InputError("Spots are detected in images, but this is a table. Link it with track.")
    if hasattr(array, "shape"):
        shape = tuple(array.shape)
    elif isinstance(array, list | tuple) and array:
        shape = (len(array), *np.shape(array[0]))
    else:
        shape = ()
    if len(shape) < 2:
        raise InputError(
            "A movie is a path, or an array of shape (frames, y, x) or (frames, z, y, x), "
            f"not this {type(array).__name__} of shape {shape}."
        )
    return shape
