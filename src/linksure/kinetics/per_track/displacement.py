"""Mean squared displacement against lag."""

import numpy as np
import pandas as pd

from linksure.errors import require_count
from linksure.kernels import Floats, Ints, kernel
from linksure.kinetics.per_track.paths import Paths
from linksure.kinetics.scale import Scale

LONGEST_LAG = 100


def mean_squared_displacement(
    paths: Paths, scale: Scale, *, max_lag: int = LONGEST_LAG, per_track: bool = False
) -> pd.DataFrame:
    """A row for each lag that was seen: over all pairs of points, or in each track."""
    max_lag = require_count("max_lag", max_lag, least=1)
    span = paths.frame[paths.bounds[1:] - 1] - paths.frame[paths.bounds[:-1]]
    max_lag = min(max_lag, int(span.max()))
    lags = np.minimum(span, max_lag)
    base = np.cumsum(lags) - lags if per_track else np.zeros_like(lags)
    sums = np.zeros((int((base + lags).max()), 3))
    _add_pairs(paths.bounds, paths.frame, paths.clock, paths.position, max_lag, base, sums)

    seen = np.flatnonzero(sums[:, 0])
    table, lag = pd.DataFrame(), seen + 1
    if per_track:
        track = np.searchsorted(base, seen, side="right") - 1
        table, lag = paths.names.iloc[track].reset_index(drop=True), lag - base[track]
    pairs, squares, times = sums[seen].T
    table = table.assign(
        lag=lag,
        time=times / pairs * scale.frame_time,
        msd=squares / pairs,
        pairs=pairs.astype(np.int64),
    )
    return scale.label(table)


@kernel
def _add_pairs(
    bounds: Ints,
    frame: Ints,
    clock: Floats,
    position: Floats,
    max_lag: int,
    base: Ints,
    sums: Floats,
) -> None:
    """Add 1, the squared distance and the time of each pair to ``sums[base[track] + lag - 1]``."""
    for track in range(len(base)):
        for i in range(bounds[track], bounds[track + 1]):
            for j in range(i + 1, bounds[track + 1]):
                lag = frame[j] - frame[i]
                if lag > max_lag:
                    break
                sums[base[track] + lag - 1, 0] += 1
                sums[base[track] + lag - 1, 2] += clock[j] - clock[i]
                for axis in range(position.shape[1]):
                    sums[base[track] + lag - 1, 1] += (position[j, axis] - position[i, axis]) ** 2
