"""A linking as the graph that other tools' formats describe."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.formats.tables.branches import Ints, components
from linksure.records.linking import Linking
from linksure.records.table import frames, placed, positions


class Graph(NamedTuple):
    """The spots that have a position, and the edges between them: chosen links, then events."""

    table: pd.DataFrame
    row: Ints
    """Each spot's position in the result's tracks."""
    frame: Ints
    position: NDArray[np.float64]
    """Shape (spots, 3). In two dimensions, z is 0."""
    is_3d: bool
    source: Ints
    target: Ints
    probability: NDArray[np.float64]
    link_count: int
    """The edges from this one on are merges and splits."""
    is_merge: NDArray[np.bool_]
    """For each of those."""

    def chains(self) -> Ints:
        """Each spot's track, without merges and splits."""
        links = slice(self.link_count)
        return components(len(self.row), self.source[links], self.target[links])

    def lineages(self) -> Ints:
        """Each spot's group of tracks that merges and splits join."""
        return components(len(self.row), self.source, self.target)


def graph_of(linking: Linking) -> Graph:
    """Leave out the rows without a position, which no other format can hold."""
    position = positions(linking.tracks)
    kept = placed(linking.tracks)
    spot = np.cumsum(kept) - 1
    links = linking.links[linking.links["chosen"]]
    source, target, probability = (
        np.concatenate([links[name].to_numpy(), linking.events[name].to_numpy()])
        for name in ("source", "target", "probability")
    )
    return Graph(
        table=linking.tracks.iloc[np.flatnonzero(kept)],
        row=np.flatnonzero(kept),
        frame=frames(linking.tracks)[kept],
        position=np.pad(position[kept], [(0, 0), (0, 3 - position.shape[1])]),
        is_3d=position.shape[1] == 3,
        source=spot[source],
        target=spot[target],
        probability=probability,
        link_count=len(links),
        is_merge=(linking.events["kind"] == "merge").to_numpy(dtype=np.bool_),
    )


def grouped(label: Ints, order: Ints) -> list[Ints]:
    """The positions that share each label, by ascending label, and within one by `order`."""
    ranked = np.lexsort((order, label))
    return np.split(ranked, np.flatnonzero(np.diff(label[ranked])) + 1) if len(label) else []
