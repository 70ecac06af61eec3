"""What every estimate starts from: spots, and the links between them with their probabilities."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.kinetics.scale import Scale
from linksure.records.linking import Linking
from linksure.records.table import (
    axes,
    errors,
    frames,
    mask_of,
    positions,
    regions,
    times,
    track_codes,
    track_links,
)
from linksure.records.transport import Transport
from linksure.tracking.core.edges import Edges, edges_of
from linksure.tracking.transports import channels_of

ROUNDING = 1e-12
"""A step under this share of the coordinates is no step."""


class Followed(NamedTuple):
    """The drift and the flow of a linking."""

    channel: Ints
    """Each spot's entry in `transports`."""
    transports: tuple[Transport, ...]
    lengths: Floats
    """Per axis: the table's unit, in the scale's."""


class Motion(NamedTuple):
    """Spots and links. Lengths are in the scale's unit, times in frames."""

    frame: Ints
    position: Floats
    track: Ints
    source: Ints
    target: Ints
    probability: Floats
    time: Floats | None = None
    """Each spot's real time, where frames are unevenly spaced."""
    error: Floats | None = None
    """Shaped as `position`: the stated localisation error, NaN where a spot has none."""
    followed: Followed | None = None
    """None for tracks from elsewhere."""
    region: Ints | None = None
    edges: Edges | None = None
    """Of the regions, where there is a mask."""

    @property
    def clock(self) -> Floats:
        """Each spot's time: the real one where frames are uneven, else its frame."""
        return self.frame.astype(np.float64) if self.time is None else self.time

    @property
    def interval(self) -> Floats:
        """Each link's length in time."""
        clock = self.clock
        return clock[self.target] - clock[self.source]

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

    def spans(self) -> Floats:
        """Each link's length in usual links: 1 unless it passes over a frame.

        Where each track has its own times, frames only put those in order, and the time decides.
        """
        spans = self.duration / self.usual_duration()
        if self.time is None or self.probability @ (spans == 1) > self.probability.sum() / 2:
            return spans
        mean = np.average(self.interval, weights=self.probability)
        return np.asarray(np.maximum(np.round(self.interval / mean), 1))

    def with_spots(self, which: Flags) -> "Motion":
        """These spots only, numbered anew, and the links among them. Their drift is forgotten."""
        number, kept = (
            np.cumsum(which) - 1,
            self.with_links(which[self.source] & which[self.target]),
        )
        return Motion(
            *(self.frame[which], self.position[which], self.track[which]),
            *(number[kept.source], number[kept.target], kept.probability),
            time=None if self.time is None else self.time[which],
            error=None if self.error is None else self.error[which],
            region=None if self.region is None else self.region[which],
            edges=self.edges and self.edges.take(which),
        )

    def with_links(self, which: Flags) -> "Motion":
        """The same spots, with these links only."""
        return self._replace(
            source=self.source[which],
            target=self.target[which],
            probability=self.probability[which],
        )


def certain_motion(tracks: Linking | pd.DataFrame, scale: Scale) -> Motion:
    """The links of the column ``particle``, each of probability 1, in order along each track."""
    table = tracks.tracks if isinstance(tracks, Linking) else tracks
    source, target = track_links(table)
    motion = _motion(table, scale, source, target, np.ones(len(source)))
    return motion._replace(
        followed=_followed(tracks, scale) if isinstance(tracks, Linking) else None
    )


def weighted_motion(linking: Linking, scale: Scale) -> Motion:
    """Every candidate link of a linking, chosen or not."""
    links = linking.links[linking.links["probability"] > 0]
    source, target, probability = (links[c].to_numpy() for c in ("source", "target", "probability"))
    motion = _motion(linking.tracks, scale, source, target, probability)
    return motion._replace(followed=_followed(linking, scale))


def motion_of(source: Linking | pd.DataFrame, scale: Scale) -> Motion:
    """The one of those two that suits `source`."""
    if isinstance(source, Linking):
        return weighted_motion(source, scale)
    return certain_motion(source, scale)


def _followed(linking: Linking, scale: Scale) -> Followed:
    channel, transports = np.zeros(len(linking.tracks), dtype=np.int64), []
    for number, each in enumerate(channels_of(linking)):
        channel[each.spots.row] = number
        transports.append(each.transport)
    lengths = np.array(scale.lengths[: len(axes(linking.tracks))])
    return Followed(channel, tuple(transports), lengths)


def _motion(
    table: pd.DataFrame, scale: Scale, source: Ints, target: Ints, probability: Floats
) -> Motion:
    position, error = positions(table), errors(table)
    lengths = np.array(scale.lengths[: position.shape[1]])
    spots = frames(table), position * lengths, track_codes(table)
    error = None if error is None else error * lengths
    motion = Motion(*spots, source, target, probability, time=times(table), error=error)
    region, mask = regions(table), mask_of(table)
    if region is None or mask is None:
        return motion._replace(region=region)
    radii, points = edges_of(mask, motion.frame, position, region)
    return motion._replace(region=region, edges=Edges(radii * lengths[0], points))


def rows_summed(label: Ints, values: Floats, labels: int) -> Floats:
    """Add up the rows of `values` that share a label."""
    return np.column_stack([sums_by(label, column, labels) for column in values.T])
