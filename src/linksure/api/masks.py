"""Laying a mask over a table: the column ``region``, and what to say if the two do not fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import InputError, require_positive
from linksure.formats.masks.drawing import Drawing
from linksure.formats.masks.polygons import regions_in
from linksure.formats.masks.reading import MaskSource, read_mask
from linksure.kernels import Floats, Ints
from linksure.records.mask import MASK, OUTSIDE, Mask
from linksure.records.movie import Movie
from linksure.records.table import add_column, frames, placed, positions, regions, warn
from linksure.records.units import MICROMETRES, Units

_OPTION = "--mask-pixel-size (mask_pixel_size= in Python)"
_SLACK = 2.0  # pixels, by which a spot's fitted centre may lie beyond the picture
_SOME_BEYOND, _MANY_BEYOND = 0.005, 0.05  # of the spots; drift correction moves a few so far
_HARDLY_ANY = 0.02  # of the spots
_SPARSER = 0.2  # the density inside over that outside: an inverted mask gives less
_REACHED = 0.6  # of each side: spots fill half of a mask that has twice their pixels
_ENOUGH = 200  # spots, to show how far the field reaches


def with_regions(
    table: pd.DataFrame, mask: MaskSource | None, pixel_size: float | None
) -> pd.DataFrame:
    """A copy of the table with the column ``region``; without a mask, the table itself."""
    require_mask(mask, pixel_size)
    if mask is None:
        return table
    frame = frames(table)
    count = int(frame.max()) + 1 - _first_frame(table, frame) if len(frame) else 0
    return laid_over(table.copy(), read_mask(mask, count), pixel_size)


def require_mask(mask: MaskSource | None, pixel_size: float | None) -> None:
    """Refuse a pixel size that cannot be used."""
    if pixel_size is not None and require_positive("mask_pixel_size", pixel_size) and mask is None:
        raise InputError(f"{_OPTION} needs a mask beside it. Give one, or leave it out.")


def require_fit(drawing: Drawing, movie: Movie) -> None:
    """Refuse, before any spot is sought, an image that has not the size of the movie."""
    (count, slices, *size), depth = drawing.shape, (1, *movie.frame_shape)[-3]
    if drawing.is_image and tuple(size) != movie.frame_shape[-2:]:
        raise InputError(
            f"{drawing.name} is {size[1]} x {size[0]} pixels, but the movie is "
            f"{movie.frame_shape[-1]} x {movie.frame_shape[-2]}. Draw the mask on this movie."
        )
    is_volume = slices == 1 and count == depth
    if drawing.is_image and not is_volume and (count, slices) not in _shapes(len(movie), depth):
        raise InputError(
            f"{drawing.name} has {count * slices} images, but the movie has {len(movie)} frames"
            f"{f' of {depth} slices' * (depth > 1)}. Give one image, or one for each frame."
        )


def laid_over(table: pd.DataFrame, drawing: Drawing, pixel_size: float | None) -> pd.DataFrame:
    """Add the column ``region`` and the mask to `table`, in place of any earlier ones."""
    frame, position, known = frames(table), positions(table), placed(table)
    mask = _placed(table, drawing, pixel_size, frame, position)
    region = mask.regions_at(frame, position)
    if drawing.polygons:
        points = mask.in_pixels(position) * drawing.pixel + drawing.corner
        region = regions_in(drawing.polygons, np.nan_to_num(points)) * known
    doubts = _doubts(drawing, mask, mask.in_pixels(position[known]), region[known])
    if regions(table) is not None:
        del table["region"]
    add_column(table, "region", region)
    table.attrs[MASK] = mask.as_attr()
    for words in (*drawing.notes, *doubts):
        warn(table, words)
    return table


def _shapes(count: int, depth: int) -> set[tuple[int, int]]:
    return {(1, 1), (count, 1), (1, depth), (count, depth)}


def _first_frame(table: pd.DataFrame, frame: Ints) -> int:
    return min(int(table.attrs.get("first_frame", 0)), int(frame.min(initial=1)))


def _pixel(drawing: Drawing, units: Units, given: float | None) -> float:
    """The width of the mask's pixel, in the table's unit. A table that names none is in pixels."""
    if units.length_unit not in MICROMETRES:
        return 1.0
    size = given or drawing.pixel_size
    if size is None:
        raise InputError(
            f"{drawing.name} is in pixels, but the spots are in {units.length_unit}. Give the "
            f"size of the mask's pixels in micrometres, as {_OPTION} or in a sheet's pixel size."
        )
    return size / MICROMETRES[units.length_unit]


def pixel_edge(table: pd.DataFrame, pixel: float) -> float:
    """Where the picture begins, in the table's unit. Programs that give nanometres count from its
    corner, and the others from the centre of its first pixel."""
    from_centre = Units.of(table).length_unit != "nm"
    return float(-0.5 * pixel * from_centre + table.attrs.get("first_pixel", 0))


def _placed(
    table: pd.DataFrame, drawing: Drawing, pixel_size: float | None, frame: Ints, position: Floats
) -> Mask:
    units = Units.of(table)
    pixel = _pixel(drawing, units, pixel_size)
    x, y = (pixel_edge(table, pixel) + pixel * along for along in drawing.corner)
    first = _first_frame(table, frame)
    mask = Mask(drawing.name, drawing.shape, (x, y), pixel * drawing.pixel, first, drawing.planes)
    (count, slices, *size), last = drawing.shape, int(frame.max(initial=first))
    is_as_deep = position.shape[1] == 3 and abs(np.nanmax(position[:, 2]) + 1 - count) < count / 2
    if is_as_deep and slices == 1 and count != last - first + 1:
        mask = replace(mask, shape=(1, count, size[0], size[1]))
    if mask.shape[1] > 1 and (position.shape[1] < 3 or units.length_unit in MICROMETRES):
        raise InputError(f"{drawing.name} has slices, but z does not count them. Give one slice.")
    if mask.shape[0] > 1 and last - first == count and frame.min() > first:
        mask = replace(mask, first_frame=first + 1)
    if mask.shape[0] > 1 and (last - mask.first_frame >= count or first < 0):
        raise InputError(
            f"{drawing.name} has {count} frames, but the spots lie in frames {frame.min()} to "
            f"{last}. Give one image, or one for each frame."
        )
    if len(set(mask.planes)) == 1:
        return replace(mask, shape=(1, 1, size[0], size[1]), planes=mask.planes[:1])
    return mask


def _doubts(drawing: Drawing, mask: Mask, place: Floats, region: Ints) -> list[str]:
    """Why the mask may not be this table's. It is refused if it cannot be."""
    if len(place) == 0:
        return []
    size, inside, name = np.array(mask.shape[:1:-1]), int((region != OUTSIDE).sum()), drawing.name
    low, high = place.min(axis=0), place.max(axis=0)
    x, y = np.array([low, high]).T * drawing.pixel + np.array(drawing.corner)[:, None]
    spread = f"the spots reach from x = {x[0]:.0f} to {x[1]:.0f} and y = {y[0]:.0f} to {y[1]:.0f}"
    remedy = (
        "Check that it was drawn on this movie. If x is not in pixels, its heading must name the "
        f"unit, as in 'x [nm]', and {_OPTION} must be right."
    )
    beyond = drawing.is_image * float((place > size + _SLACK).any(axis=1).mean())
    wrong_size = f"{name} is {size[0]} x {size[1]} pixels, but {spread}. {remedy}"
    if beyond > _MANY_BEYOND:
        raise InputError(wrong_size)
    if inside == 0:
        raise InputError(f"{name} holds none of the spots: in its pixels, {spread}. {remedy}")
    if beyond > _SOME_BEYOND:
        return [wrong_size]

    covered = mask.plane(len(mask.planes) // 2) != OUTSIDE
    first, stop = (np.floor(end).clip(0, size).astype(np.int64) for end in (low, high + 1))
    area = int(covered[first[1] : stop[1], first[0] : stop[0]].sum())
    fill, share = area / (high + 1 - low).prod(), inside / len(place)
    if share < _HARDLY_ANY or (len(place) > _ENOUGH and share < _SPARSER * fill):
        return [
            f"{name} holds only {inside:,} of the {len(place):,} spots. Check that it was drawn on "
            "this movie, and that it is 0 outside the cells, not inside them."
        ]
    is_larger = drawing.is_image and (high < _REACHED * size).all() and area < covered.sum() / 2
    if len(place) > _ENOUGH and is_larger:
        return [wrong_size]
    return []
