"""The regions that a table's spots were sorted into: a label image, laid over the table.

It travels in ``DataFrame.attrs`` under `MASK`, as plain JSON, and so follows the table from
`detect` to a tracker and into the result folder. pandas copies attrs at every step, which costs
nothing for a string: so the pixels are one string.
"""

import base64
import math
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError

MASK = "region_mask"
OUTSIDE = 0
"""The region of a spot that lies in none."""
MOST_PIXELS = 1 << 28
"""In one plane."""

Labels = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Mask:
    """Planes of labels: for each frame, and within it for each slice. One alone serves for all."""

    source: str
    """Its file, or what else it was made from."""
    shape: tuple[int, int, int, int]
    """Frames, slices, rows and columns."""
    corner: tuple[float, float]
    """x and y of the first pixel's outer corner, in the table's unit."""
    pixel: float
    """A pixel's width, in the table's unit."""
    first_frame: int
    planes: tuple[str, ...]
    """Each as `packed` gives it."""

    def plane(self, number: int) -> Labels:
        """Shape (rows, columns)."""
        return unpacked(self.planes[number], self.shape[2:])

    def by_plane(
        self, frame: NDArray[np.int64], position: NDArray[np.float64]
    ) -> Iterator[tuple[Labels, NDArray[np.intp]]]:
        """Each distinct plane that holds some of these spots, and which. z counts slices."""
        frames, slices = self.shape[:2]
        number = (frame - self.first_frame).clip(0, frames - 1) * slices
        if slices > 1 and position.shape[1] > 2:
            number += np.nan_to_num(position[:, 2] + 0.5).clip(0, slices - 1).astype(np.int64)
        first: dict[str, int] = {}
        number = np.array([first.setdefault(p, n) for n, p in enumerate(self.planes)])[number]
        order = np.argsort(number, kind="stable")
        for own in np.split(order, 1 + np.flatnonzero(np.diff(number[order]))):
            if len(own):
                yield self.plane(number[own[0]]), own

    def in_pixels(self, position: NDArray[np.float64]) -> NDArray[np.float64]:
        """x and y from the corner, so that pixel n reaches from n up to n + 1."""
        return np.asarray((position[:, :2] - self.corner) / self.pixel)

    def regions_at(
        self, frame: NDArray[np.int64], position: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        """The label under each spot: `OUTSIDE` beyond the image, and where x or y is missing."""
        region, place = np.full(len(frame), OUTSIDE), self.in_pixels(position)
        within = np.asarray(((place >= 0) & (place < self.shape[:1:-1])).all(axis=1))
        for labels, own in self.by_plane(frame, position):
            own = own[within[own]]
            region[own] = labels[tuple(place[own].astype(np.int64).T[::-1])]
        return region.astype(np.int64)

    def as_attr(self) -> dict[str, Any]:
        """Plain JSON."""
        lists = {"shape": list(self.shape), "corner": list(self.corner)}
        return {**asdict(self), **lists, "planes": " ".join(self.planes)}

    @classmethod
    def from_attr(cls, data: Any) -> Self | None:
        """The inverse of `as_attr`. None for anything else."""
        try:
            (frames, slices, rows, columns), (x, y) = map(int, data["shape"]), data["corner"]
            mask = cls(
                str(data["source"]),
                (frames, slices, rows, columns),
                (float(x), float(y)),
                float(data["pixel"]),
                int(data["first_frame"]),
                tuple(data["planes"].split()),
            )
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
            return None
        fits = min(mask.shape) > 0 and frames * slices == len(mask.planes)
        return mask if fits and rows * columns <= MOST_PIXELS and mask.pixel > 0 else None


def packed(labels: NDArray[Any]) -> str:
    """An array of labels as text: the labels and the lengths of its runs, compressed."""
    flat = labels.ravel()
    starts = np.append(0, 1 + np.flatnonzero(flat[1:] != flat[:-1]))
    runs = np.array([flat[starts], np.diff(starts, append=len(flat))], dtype="<i4")
    return base64.b64encode(zlib.compress(runs.tobytes())).decode("ascii")


def unpacked(text: str, shape: tuple[int, ...]) -> Labels:
    """The inverse of `packed`."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), 8 * math.prod(shape))
        labels, lengths = np.frombuffer(data, "<i4").reshape(2, -1)
        if lengths.sum(dtype=np.int64) == math.prod(shape):
            return np.repeat(labels, lengths).reshape(shape)
    except (ValueError, zlib.error):
        pass
    raise InputError("The mask that is saved with this table is damaged. Give the mask again.")
