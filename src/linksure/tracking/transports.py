"""The stage and the flow of any linking: those that its tracker followed, or from its links."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.linking import Linking
from linksure.records.table import Spots, spots_by_channel
from linksure.records.transport import Transport
from linksure.tracking.channels import channel_names
from linksure.tracking.core.chains import track_labels
from linksure.tracking.core.detections import three_axes
from linksure.tracking.core.drift import DIRECTIONS, Velocities, shared_velocity


class ChannelLinks(NamedTuple):
    """One channel of a linking. Links are by position in `spots`."""

    name: str
    spots: Spots
    source: Ints
    target: Ints
    probability: Floats
    transport: Transport


def channels_of(linking: Linking) -> Iterator[ChannelLinks]:
    """Each channel that holds a spot."""
    channels, links = spots_by_channel(linking.tracks), linking.links
    for name, spots in zip(channel_names(linking.tracks, channels), channels, strict=True):
        if len(spots.row):
            spot = np.full(len(linking.tracks), -1)
            spot[spots.row] = np.arange(len(spots.row))
            source, target = (spot[links[end].to_numpy()] for end in ("source", "target"))
            own = (source >= 0) & (target >= 0)
            ends = source[own], target[own], links["probability"].to_numpy()[own]
            transport = linking.transports.get(name) or transport_from_links(spots, *ends)
            yield ChannelLinks(name, spots, *ends, transport)


def transport_from_links(
    spots: Spots, source: Ints, target: Ints, probability: Floats
) -> Transport:
    """The stage's path, from the links that pass the commonest number of frames."""
    frames, first, index = np.unique(spots.frame, return_index=True, return_inverse=True)
    if not probability.any():
        return Transport.still()
    spans, span = np.unique(spots.frame[target] - spots.frame[source], return_inverse=True)
    usual = sums_by(span, probability).argmax()
    likely = probability > 0.5 + 1e-9
    track = track_labels(len(spots.row), source[likely], target[likely])
    source, target, weight = (values[span == usual] for values in (source, target, probability))
    clock = (frames if spots.time is None else spots.time[first]).astype(np.float64)
    duration = clock[index[target]] - clock[index[source]]
    step = three_axes(spots.position[target] - spots.position[source])

    shift, error = np.zeros((2, len(frames), 3))
    for axes in DIRECTIONS:
        if step[:, axes].any():
            velocity = _without_outliers(step[:, axes] / duration[:, None], weight)
            links = Velocities(velocity, weight, duration, index[source], track[source])
            shared = shared_velocity(links, (frames - frames[0]) // spans[usual])
            shift[:, axes], error[:, axes] = (
                shared.velocity,
                np.sqrt(shared.error_variance)[:, None],
            )
    interval = np.diff(clock, append=clock[-1])[:, None]
    return Transport.of_shifts(frames, shift * interval, error * interval)


def _without_outliers(velocity: Floats, weight: Floats) -> Floats:
    """Pull in the steps that stray over twice as far as 95% of them do."""
    centre = np.median(velocity[weight >= weight.max() / 2], axis=0)
    length = np.linalg.norm(velocity - centre, axis=1)
    order = np.argsort(length)
    below = np.cumsum(weight[order])
    limit = 2 * length[order[np.searchsorted(below, 0.95 * below[-1])]]
    pull = np.divide(limit, length, out=np.ones_like(length), where=length > limit)
    return np.asarray(centre + (velocity - centre) * pull[:, None])
