"""What every estimate starts from: spots, and the links between them with their probabilities."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Floats, Ints, sums_by
from linksure.kinetics.scale import Scale
from linksure.records.linking import Linking
from linksure.records.table import frames, positions, track_codes, track_links

ROUNDING = 1e-12
"""A step under this share of the coordinates is no step."""


class Motion(NamedTuple):
    """Spots and links. Lengths are in the scale's unit, times in frames."""

    frame: Ints
    position: Floats
    track: Ints
    source: Ints
    target: Ints
    probability: Floats

    @property
    def duration(self) -> Ints:
        """Each link's length in frames."""
        return self.frame[self.target] - self.frame[self.source]

    @property
    def step(self) -> Floats:
        """Each link's displacement, shape (links, axes)."""
        return self.position[self.target] - self.position[self.source]

    def usual_duration(self) -> int:
        """The commonest duration of a link: 1, unless the table holds every n-th frame only."""
        which, durations = pd.factorize(self.duration, sort=True)
        return int(durations[sums_by(which, self.probability).argmax()])


def certain_motion(table: pd.DataFrame, scale: Scale) -> Motion:
    """The links of the column ``particle``, each of probability 1, in order along each track."""
    source, target = track_links(table)
    return Motion(*_spots(table, scale), source, target, np.ones(len(source)))


def weighted_motion(linking: Linking, scale: Scale) -> Motion:
    """Every candidate link of a linking, chosen or not."""
    links = linking.links[linking.links["probability"] > 0]
    source, target, probability = (links[c].to_numpy() for c in ("source", "target", "probability"))
    return Motion(*_spots(linking.tracks, scale), source, target, probability)


def _spots(table: pd.DataFrame, scale: Scale) -> tuple[Ints, Floats, Ints]:
    position = positions(table)
    return frames(table), position * scale.lengths[: position.shape[1]], track_codes(table)


def rows_summed(label: Ints, values: Floats, labels: int) -> Floats:
    """Add up the rows of `values` that share a label."""
    return np.column_stack([sums_by(label, column, labels) for column in values.T])
