"""Taking the stage's drift and the flow out of the steps.

They are those that the tracker followed, which `Result.drift` and `Result.flow` give. For tracks
from elsewhere the same estimator finds the drift. A path that is fitted to steps takes a little of
their own variance with it, so each track's steps are stretched to give that back: few particles a
frame do not lower D.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats
from linksure.kinetics.motion import Followed, Motion, rows_summed
from linksure.records.table import Spots
from linksure.tracking.transports import transport_from_links


class Steadied(NamedTuple):
    """A `Motion` without its drift and flow."""

    step: Floats
    """Per link."""
    offset: Floats
    """Per link: how far the drift had come by its first frame."""
    velocity: Floats
    """The mean of the drift, per frame."""
    flow_speed: float = 0.0
    """The mean speed of the flow, over the links that it carries."""


def steady(motion: Motion, *, subtract_drift: bool) -> Steadied:
    """The steps of `motion`, without its drift and flow if that is asked for."""
    step, axes = motion.step, motion.position.shape[1]
    shared, offset, error = np.zeros((3, *step.shape))
    if not subtract_drift:
        return Steadied(step, offset, np.zeros(axes))
    channel, transports, lengths = motion.followed or _from_own_links(motion)
    velocity, flow = np.zeros(axes), np.zeros(len(step))
    start, end, interval = motion.frame[motion.source], motion.frame[motion.target], motion.interval
    for number, transport in enumerate(transports):
        if not transport.moves:
            continue
        own = np.flatnonzero(channel[motion.source] == number)
        row, first = motion.source[own], transport.path_at(start[own])
        moved = transport.displacement(
            row, start[own], end[own], motion.position[row] / lengths, interval[own]
        )
        carried = (moved - (transport.path_at(end[own]) - first))[:, :axes] * lengths
        shared[own], offset[own] = moved[:, :axes] * lengths, first[:, :axes] * lengths
        error[own] = transport.error_at(start[own])[:, :axes] * lengths
        flow[own] = np.linalg.norm(carried, axis=1) / interval[own]
        mean = transport.path[-1, :axes] * lengths / max(int(np.ptp(transport.frame)), 1)
        velocity += mean * len(own) / len(step)
    flows = motion.probability * (flow > 0)
    speed = float((flows * flow).sum() / (flows.sum() or 1))
    return Steadied(_stretched(motion, step - shared, error), offset, velocity, speed)


def _from_own_links(motion: Motion) -> Followed:
    rows = np.unique(np.concatenate([motion.source, motion.target]))
    time = None if motion.time is None else motion.time[rows]
    spots = Spots(rows, motion.frame[rows], motion.position[rows], time=time)
    ends = (np.searchsorted(rows, end) for end in (motion.source, motion.target))
    transport = transport_from_links(spots, next(ends), next(ends), motion.probability)
    ones = np.ones(motion.position.shape[1])
    return Followed(np.zeros(len(motion.frame), dtype=np.int64), (transport,), ones)


def _stretched(motion: Motion, step: Floats, error: Floats) -> Floats:
    """step sqrt(1 + the variance that the path has taken / the mean square of its track's steps)"""
    if not error.any():
        return step
    track, weight = motion.track[motion.source] + 1, motion.probability
    squares = rows_summed(track, weight[:, None] * step**2, 0)
    taken = rows_summed(track, weight[:, None] * error**2, 0)
    for sums in (squares, taken):
        sums[:, :2] = sums[:, :2].sum(axis=1, keepdims=True)
    share = np.divide(taken, squares, out=np.zeros_like(taken), where=squares > 0)
    return np.asarray(step * np.sqrt(1 + share)[track])
