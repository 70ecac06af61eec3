"""The outlines of a mask's regions, for drawing."""

from typing import Any, NamedTuple

import numpy as np

from linksure.kernels import Floats
from linksure.records.mask import OUTSIDE, Labels, Mask
from linksure.report.palette import OUTLINE

_MOST_STROKES = 40_000  # in a page; about half a megabyte
_MOST_NAMES = 200


class Outline(NamedTuple):
    """Of one frame, in the table's unit."""

    strokes: Floats
    """Shape (strokes, 4): x and y of both ends of each straight piece of an edge."""
    names: list[tuple[int, float, float]]
    """Each region's number, and x and y of its topmost point."""


def outline_of(mask: Mask, frame: int = 0) -> Outline:
    """Of the mask's own `frame`, from 0. Slices are projected."""
    strokes, names = _in_pixels(mask, frame)
    return Outline(
        strokes * mask.pixel + np.tile(mask.corner, 2),
        [
            (n, x * mask.pixel + mask.corner[0], y * mask.pixel + mask.corner[1])
            for n, x, y in names
        ],
    )


def packed_outlines(mask: Mask | None) -> dict[str, Any] | None:
    """For static/painting.js, in the mask's pixels. Where there are too many, they are those of
    every few frames."""
    if mask is None:
        return None
    first = _in_pixels(mask, 0)
    if len(first.strokes) > _MOST_STROKES:
        return None
    stride = 1 + len(first.strokes) * mask.shape[0] // _MOST_STROKES
    frames = [first, *(_in_pixels(mask, n) for n in range(stride, mask.shape[0], stride))]
    return {
        "corner": mask.corner,
        "pixel": mask.pixel,
        "first": mask.first_frame,
        "stride": stride,
        "colour": OUTLINE,
        "frames": [
            {"strokes": strokes[:_MOST_STROKES].astype(int).ravel().tolist(), "names": names}
            for strokes, names in frames
        ],
    }


def _in_pixels(mask: Mask, frame: int) -> Outline:
    slices = mask.shape[1]
    labels = np.maximum.reduce([mask.plane(frame * slices + n) for n in range(slices)])
    numbers, first = np.unique(labels, return_index=True)
    row, column = np.divmod(first, labels.shape[1])
    names = [
        (int(n), float(x), float(y)) for n, x, y in zip(numbers, column, row, strict=True) if n
    ]
    strokes = np.vstack([_level_edges(labels), _level_edges(labels.T)[:, [1, 0, 3, 2]]])
    return Outline(strokes, names[:_MOST_NAMES])


def _level_edges(labels: Labels) -> Floats:
    """The runs along x in which a pixel differs from the one above."""
    padded = np.pad(labels, 1, constant_values=OUTSIDE)
    y, x = np.nonzero(np.diff(padded[1:] != padded[:-1], axis=1))
    return np.column_stack([x[::2], y[::2], x[1::2], y[1::2]]).astype(np.float64)
