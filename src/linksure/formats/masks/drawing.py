"""What every reader of masks returns: labels in pixels, before they are laid over a table."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Floats
from linksure.records.mask import Labels


class Drawing(NamedTuple):
    """Lengths are in the movie's pixels, from the outer corner of the first."""

    name: str
    """What messages call it."""
    shape: tuple[int, int, int, int]
    """Frames, slices, rows and columns."""
    planes: tuple[str, ...]
    """Packed, as `Mask` has them."""
    is_image: bool
    """Whether it has the size of the picture. Outlines reach only as far as they are drawn."""
    corner: tuple[float, float] = (0.0, 0.0)
    pixel: float = 1.0
    pixel_size: float | None = None
    """Micrometres per pixel, if the file states that."""
    polygons: tuple[Floats, ...] = ()
    """If there are any, they say where a spot lies, and the planes are a fine copy of them."""
    notes: tuple[str, ...] = ()


def followed(frames: Iterable[NDArray[Any]]) -> Iterator[Labels]:
    """Number the shapes of successive frames, which each frame labels by itself from 1.

    A shape takes the number that most of its pixels last had, or else a new one.
    """
    last, count = None, 0
    for shapes in frames:
        last = np.zeros(shapes.shape, np.int32) if last is None else last
        inside, number = shapes > 0, np.zeros(int(shapes.max()) + 1, np.int32)
        both = inside & (last > 0)
        pairs, overlap = np.unique(
            shapes[both].astype(np.int64) * (count + 1) + last[both], return_counts=True
        )
        shape, earlier = np.divmod(pairs[np.argsort(overlap, kind="stable")], count + 1)
        number[shape] = earlier
        new = 1 + np.flatnonzero(number[1:] == 0)
        number[new], count = count + 1 + np.arange(len(new)), count + len(new)
        labels = number[shapes]
        last[inside] = labels[inside]
        yield labels
