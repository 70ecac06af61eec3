"""Filling outlines."""

from collections.abc import Sequence

import numpy as np

from linksure.errors import InputError
from linksure.formats.masks.drawing import Drawing
from linksure.kernels import Flags, Floats, Ints
from linksure.records.mask import MOST_PIXELS, Labels, packed

Shape = Sequence[Floats]
"""Closed outlines, each of shape (corners, 2): x and y. One inside another is a hole."""

_FINE = 1024  # pixels across the copy of polygons, from which their edges are measured and drawn
_MUCH = 0.5  # of a shape, that later ones cover


def polygon_drawing(polygons: Sequence[Floats]) -> Drawing:
    """Region n is the n-th polygon. Like spots, they have the first pixel's centre at 0."""
    for number, polygon in enumerate(polygons, start=1):
        if len(polygon) < 3 or not np.isfinite(polygon).all() or not np.ptp(polygon, axis=0).all():
            raise InputError(
                f"The mask: polygon {number} encloses nothing. Give three or more corners (x, y)."
            )
    polygons = tuple(polygon + 0.5 for polygon in polygons)
    pixel = 2.0 ** np.ceil(np.log2(np.ptp(np.concatenate(polygons), axis=0).max() / _FINE))
    shapes = [[polygon / pixel] for polygon in polygons]
    corner, size = bounds_of("The mask", shapes)
    labels, notes = filled("The mask", shapes, corner, size)
    x, y = (corner * pixel).tolist()
    planes, shape = (packed(labels),), (1, 1, labels.shape[0], labels.shape[1])
    return Drawing("The mask", shape, planes, False, (x, y), float(pixel), None, polygons, notes)


def regions_in(polygons: Sequence[Floats], points: Floats) -> Ints:
    """The number, from 1, of the last polygon that holds each point; else 0."""
    region, order = np.zeros(len(points), np.int64), np.argsort(points[:, 1], kind="stable")
    x, y = points[order].T
    for number, polygon in enumerate(polygons, start=1):
        region[order[_holds([polygon], x, y)]] = number
    return region


def bounds_of(name: str, shapes: Sequence[Shape]) -> tuple[Ints, Ints]:
    """The first of the pixels that the shapes reach, and their number, along x and y."""
    corners = np.concatenate([outline for shape in shapes for outline in shape])
    low, high = np.floor(corners.min(axis=0)), np.floor(corners.max(axis=0)) + 1
    if not (high - low).prod() <= MOST_PIXELS or not np.abs(low).max() < 2**53:
        raise InputError(f"{name}: its outlines span over {MOST_PIXELS:,} pixels, the limit.")
    return low.astype(np.int64), (high - low).astype(np.int64)


def filled(
    name: str, shapes: Sequence[Shape], corner: Ints, size: Ints
) -> tuple[Labels, tuple[str, ...]]:
    """A pixel belongs to the last shape that holds its centre. Also what to say of overlaps."""
    labels, areas = np.zeros(size[::-1], np.int32), []
    for number, shape in enumerate(shapes, start=1):
        low, count = bounds_of(name, [shape])
        y, x = np.divmod(np.arange(count.prod()), count[0])
        inside = _holds(shape, x + low[0] + 0.5, y + low[1] + 0.5)
        labels[y[inside] + low[1] - corner[1], x[inside] + low[0] - corner[0]] = number
        areas.append(inside.sum())
    left = np.bincount(labels.ravel(), minlength=len(shapes) + 1)[1:]
    covered = ", ".join(map(str, 1 + np.flatnonzero(left < _MUCH * np.array(areas))[:10]))
    note = (
        f"{name}: later outlines cover most of outline {covered}. Where two overlap, the spots "
        "belong to the later one."
    )
    return labels, (note,) if covered else ()


def _holds(shape: Shape, x: Floats, y: Floats) -> Flags:
    """For points in order of y: whether an odd number of edges lie to their left.

    As in ImageJ, a point on a right or a lower edge is inside, and one on a left or an upper edge
    is not. So two shapes that share an edge share no point.
    """
    inside = np.zeros(len(x), np.bool_)
    for outline in shape:
        ends = np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)
        ends = np.where((ends[:, 0, 1] > ends[:, 1, 1])[:, None, None], ends[:, ::-1], ends)
        rows = np.searchsorted(y, ends[..., 1], side="right")
        crossed = rows[:, 0] < rows[:, 1]
        for ((x0, y0), (x1, y1)), (first, stop) in zip(ends[crossed], rows[crossed], strict=True):
            own = slice(first, stop)
            inside[own] ^= (x[own] - x0) * (y1 - y0) > (y[own] - y0) * (x1 - x0)
    return inside
