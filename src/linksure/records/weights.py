"""The model of a movie as numbers: all that is needed to weigh any tracking of its spots."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Flags, Floats, Indices, Ints, kernel

Singles = NDArray[np.float32]


class Recollection(NamedTuple):
    """What steps that remember add. The first four fields have a row for each arc, and those from
    `reach` on are the Kalman filter of each kind of arc."""

    kind: Indices
    step: Singles
    factor: Singles
    """Shape (arcs, K): the weight, but for the density of the step."""
    state: Singles
    """Shape (arcs, 2, 3): the mean and the variance of the track's mean step after the arc."""
    transition: Floats
    """To a step that remembers the last."""
    reach: Floats
    fade: Floats
    spread: Floats
    cross: Floats
    renewal: Floats
    surprise: Floats
    unknown: Floats

    def take(self, arcs: Ints | Flags) -> "Recollection":
        """Of these arcs."""
        return Recollection._make((*(values[arcs] for values in self[:4]), *self[4:]))


@dataclass(frozen=True, eq=False)
class Weights:
    """The factors of equation (1), for spots that share a model. Spots are in order of frame, and
    arcs in order of source. Each spot's `birth` and `alone` sum to 1, and the arcs into it are
    divided likewise, so nothing has a unit."""

    row: Ints
    """Each spot's position in the table."""
    frame: Ints
    birth: Singles
    alone: Singles
    end: Singles
    """Shape (spots, K)."""
    source: Indices
    target: Indices
    weight: Singles
    """Shape (arcs, K)."""
    probability: Singles
    """As the tracker found it, before any answer."""
    first: Floats
    transition: Floats
    memory: Recollection | None = None

    @cached_property
    def start(self) -> Ints:
        """Spot i has the outgoing arcs ``start[i]`` up to ``start[i + 1]``."""
        return _bounds(self.source, len(self.row))

    @cached_property
    def incoming(self) -> tuple[Ints, Indices]:
        """The same bounds for the arcs into each spot, and the arcs in order of target."""
        first, arcs = _bounds(self.target, len(self.row)), np.empty_like(self.target)
        _sort_by_counting(self.target, first.copy(), arcs)
        return first, arcs

    def spots_at(self, rows: Ints) -> Ints:
        """The spot in each of these rows of the table, or -1."""
        return self._spot_of_row.take(rows, mode="clip")

    @cached_property
    def _spot_of_row(self) -> Ints:
        spot = np.full(self.row.max(initial=-1) + 2, -1)
        spot[self.row] = np.arange(len(self.row))
        return spot

    def arcs_from(self, spots: Ints) -> Ints:
        """The outgoing arcs of each in turn."""
        return _ranges(self.start[spots], self.start[spots + 1])

    def arcs_into(self, spots: Ints) -> Ints:
        """The incoming arcs of each in turn."""
        first, arcs = self.incoming
        return arcs[_ranges(first[spots], first[spots + 1])].astype(np.int64)

    def arcs_between(self, source: Ints, target: Ints) -> Ints:
        """The arc that joins each pair of rows, or -1."""
        found = np.empty(len(source), dtype=np.int64)
        _find_arcs(self.start, self.target, self.spots_at(source), self.spots_at(target), found)
        return found

    def with_arcs(self, arcs: Ints | Flags) -> "Weights":
        """Only these arcs, which may repeat."""
        return replace(
            self,
            source=self.source[arcs],
            target=self.target[arcs],
            weight=self.weight[arcs],
            probability=self.probability[arcs],
            memory=self.memory and self.memory.take(arcs),
        )

    def among(self, spots: Ints) -> "Weights":
        """Only these spots, in rising order, and the arcs between them."""
        arcs = self.arcs_from(spots)
        inner = self.with_arcs(arcs[np.isin(self.target[arcs], spots)])
        return replace(
            inner,
            **{n: getattr(self, n)[spots] for n in ("row", "frame", "birth", "alone", "end")},
            source=np.searchsorted(spots, inner.source).astype(np.int32),
            target=np.searchsorted(spots, inner.target).astype(np.int32),
        )


def _bounds(spot: Indices, spots: int) -> Ints:
    return np.append(0, np.cumsum(np.bincount(spot, minlength=spots)))


def _ranges(first: Ints, stop: Ints) -> Ints:
    count = stop - first
    return np.asarray(np.arange(count.sum()) + np.repeat(stop - np.cumsum(count), count))


@kernel
def _sort_by_counting(key: Indices, free: Ints, order: Indices) -> None:
    for n in range(len(key)):
        order[free[key[n]]] = n
        free[key[n]] += 1


@kernel
def _find_arcs(start: Ints, target: Indices, first: Ints, last: Ints, found: Ints) -> None:
    for n in range(len(first)):
        found[n] = -1
        if first[n] >= 0:
            for arc in range(start[first[n]], start[first[n] + 1]):
                if target[arc] == last[n]:
                    found[n] = arc
