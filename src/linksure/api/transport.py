"""A result's drift and flow, as `Result` gives them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from linksure.errors import InputError
from linksure.kernels import Floats
from linksure.records.linking import ONE_CHANNEL, Linking
from linksure.records.table import axes
from linksure.records.transport import Transport
from linksure.tracking.transports import channels_of


def drift_table(linking: Linking) -> pd.DataFrame:
    """A row for each frame of each channel."""
    names, tables = axes(linking.tracks), []
    for name, spots, *_, transport in channels_of(linking):
        frame = np.unique(spots.frame)
        path = dict(zip(names, transport.path_at(frame).T, strict=False))
        table = pd.DataFrame({"frame": frame, **path})
        channel = None if name == ONE_CHANNEL else linking.tracks["channel"].iloc[spots.row[0]]
        tables.append(table if name == ONE_CHANNEL else table.assign(channel=channel))
    empty = pd.DataFrame({"frame": np.empty(0, np.int64), **dict.fromkeys(names, np.empty(0))})
    return pd.concat(tables or [empty], ignore_index=True)


def flow_at(
    linking: Linking, frame: ArrayLike, x: ArrayLike, y: ArrayLike, channel: object
) -> Floats:
    """Shape (..., axes), where ... is the shape that `frame`, `x` and `y` broadcast to."""
    try:
        given = np.stack(np.broadcast_arrays(frame, x, y), axis=-1).astype(np.float64)
    except (TypeError, ValueError):
        raise InputError("frame, x and y must be numbers, or arrays of one shape.") from None
    points, flow = given.reshape(-1, 3), _transport(linking, channel).flow
    known = np.isfinite(points).all(axis=1)
    velocity = np.full(points.shape, np.nan)
    velocity[known] = 0.0 if flow is None else flow.velocity(points[known, 0], points[known, 1:])
    return velocity.reshape(given.shape)[..., : len(axes(linking.tracks))]


def _transport(linking: Linking, channel: object) -> Transport:
    names = list(linking.model.channels)
    if names and str(channel) not in names:
        raise InputError(f"Each channel has its own flow. Give channel= one of {', '.join(names)}.")
    return linking.transports.get(str(channel) if names else ONE_CHANNEL) or Transport.still()
