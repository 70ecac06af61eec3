"""The spots of a stretch of a movie, laid out for the kernels."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksure.kernels import Flags, Floats, Indices, Ints
from linksure.records.mask import Mask
from linksure.records.table import FEATURE_COLUMNS, Spots
from linksure.tracking.core.edges import Edges, edges_of, without_outside
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.core.timeline import Timeline

_STRAY = 0.002  # the share of spots that may lie far outside the field
_TILE = 2 / 3  # of the field: no tile of a sample covers more
_ENOUGH = 5000  # spots, for a quantile


@dataclass(frozen=True, eq=False)
class Detections:
    """Spots in order of frame, and within a frame along axis `lead`."""

    timeline: Timeline
    row: Ints
    position: Floats
    """Shape (spots, 3). In 2D, z is 0."""
    lead: int
    error_variance: Floats | None
    """Shape (spots, 3), NaN where unknown."""
    features: Mapping[str, Floats]
    """The logarithm of each of `FEATURE_COLUMNS` that the table has, NaN where a spot has none."""
    region: Ints | None = None
    mask: Mask | None = None
    number: Ints | None = None
    """With a `mask`: each spot's frame as the table numbers it."""

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def frame(self) -> Ints:
        """Each spot's entry in the timeline."""
        return self.timeline.frame

    def share_region(self, some: Ints | Indices, others: Ints | Indices) -> Flags:
        """For pairs of spots: whether the regions allow a link between them."""
        if self.region is None:
            return np.ones(len(some), dtype=np.bool_)
        return np.asarray(self.region[some] == self.region[others])

    @cached_property
    def field(self) -> tuple[Floats, Floats]:
        """The corner and the size of the box that holds all but stray spots."""
        return box_of(self.position)

    @cached_property
    def edges(self) -> Edges | None:
        """The edges of the regions about each spot; None without a mask."""
        if self.mask is None or self.number is None or self.region is None:
            return None
        return edges_of(self.mask, self.number, self.position, self.region)

    @cached_property
    def pressed(self) -> tuple[Floats, tuple[Floats, Floats]] | None:
        """The positions `without_outside`, and their `field`; None without a mask. Blocks that are
        tiles of the field are pressed one by one."""
        if self.mask is None or self.number is None:
            return None
        starts = self.timeline.start[1 + np.flatnonzero(np.diff(self.timeline.block))]
        parts = np.split(np.arange(len(self)), starts)
        spans = [np.ptp(self.position[own, :2], axis=0).prod() for own in parts]
        if np.mean(spans) >= _TILE * np.ptp(self.position[:, :2], axis=0).prod():
            parts = [np.arange(len(self))]
        each = [without_outside(self.mask, self.number[own], self.position[own]) for own in parts]
        sides = np.average([own for _, own in each], axis=0, weights=list(map(len, parts)))
        lateral = np.concatenate([place * sides / own for place, own in each])
        (*_, bottom), (*_, depth) = self.field
        position = np.column_stack([lateral, self.position[:, 2]])
        return position, (np.array([0, 0, bottom]), np.append(sides, depth))

    @cached_property
    def varies(self) -> Flags:
        """The axes along which the spots differ at all; x and y if they all lie at one place."""
        varies = np.array([np.ptp(self.position[:, axis]) > 0 for axis in range(3)])
        return varies if varies.any() else np.array([True, True, False])

    @cached_property
    def neighbour_distance(self) -> Floats:
        """In x and y, from each spot to the nearest other of its frame; infinite for a lone one."""
        lateral = (self.frame, self.position[:, :2])
        return nearest(lateral, lateral, rank=2)[0]

    @cached_property
    def spacing(self) -> float:
        """The median of `neighbour_distance`, judged in a few frames that are spread in time."""
        some = self.frame % (len(self) // _ENOUGH + 1) == 0
        lateral = (self.frame[some], self.position[some, :2])
        return float(np.quantile(nearest(lateral, lateral, rank=2)[0], 0.5, method="lower"))


def detections_of(spots: Spots, timeline: Timeline) -> Detections:
    """Lay out `spots`, whose frames `timeline` describes, whatever the order of their rows."""
    lead = int(np.ptp(spots.position[:, 1]) > 2 * np.ptp(spots.position[:, 0]))
    spots = spots.take(_order(spots, lead))
    features = {name: getattr(spots, name) for name in FEATURE_COLUMNS}
    return Detections(
        timeline,
        spots.row,
        three_axes(spots.position),
        lead,
        None if spots.error is None else three_axes(spots.error**2, np.nan),
        {name: np.log(values) for name, values in features.items() if values is not None},
        spots.region,
        spots.mask,
        None if spots.mask is None else spots.frame,
    )


def box_of(position: Floats) -> tuple[Floats, Floats]:
    """The corner and the size of the box that holds all but stray points."""
    some = position[:: len(position) // _ENOUGH + 1]
    low, high = np.quantile(some, [_STRAY, 1 - _STRAY], axis=0)
    slack = 0.05 * (high - low)
    low = np.maximum(low - slack, some.min(axis=0))
    return low, np.minimum(high + slack, some.max(axis=0)) - low


def _order(spots: Spots, lead: int) -> Ints:
    """By frame, then along `lead`. The slow sort on every key is needed only among ties."""
    along = spots.position[:, lead]
    rank = np.empty(len(along), dtype=np.int64)
    rank[np.argsort(along)] = np.arange(len(along))
    frame = np.cumsum(np.diff(spots.frame, prepend=spots.frame[0]) > 0)
    order = np.argsort(frame * len(along) + rank)
    same = (np.diff(along[order]) == 0) & (np.diff(frame) == 0)
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    among = np.sort(order[tied])
    order[tied] = among[np.lexsort((*spots.position[among].T, along[among], frame[among]))]
    return order


def three_axes(values: Floats, fill: float = 0.0) -> Floats:
    """Rows of two or three values, as rows of three."""
    padded = np.full((len(values), 3), fill)
    padded[:, : values.shape[1]] = values
    return padded
