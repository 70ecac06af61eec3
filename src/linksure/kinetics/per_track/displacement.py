"""Mean squared displacement against lag."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import require_count
from linksure.kernels import Floats, Ints, kernel, sums_by
from linksure.kinetics.per_track.paths import NoMotion, Paths, paths_of
from linksure.kinetics.scale import Scale
from linksure.records.linking import Linking
from linksure.tracking.draws import drawn_tracks, has_model, with_weights

LONGEST_LAG = 100
DRAWS = 20
"""With so many, the draws' own scatter adds a twentieth to the variance from doubtful links."""


def displacements(
    source: Linking | pd.DataFrame,
    scale: Scale,
    *,
    subtract_drift: bool,
    max_lag: int = LONGEST_LAG,
    draws: int = DRAWS,
    seed: int = 0,
) -> pd.DataFrame:
    """Pooled over all tracks, and over drawn trackings if an unpruned linking has any."""
    max_lag = require_count("max_lag", max_lag, least=1)
    every: Iterable[Linking | pd.DataFrame] = [source]
    if (
        draws
        and isinstance(source, Linking)
        and has_model(source)
        and "pruned" not in source.options
    ):
        tables = drawn_tracks(with_weights(source, "msd"), draws, seed)
        every = (replace(source, tracks=table) for table in tables)
    sums = []
    for tracks in every:
        with suppress(NoMotion):
            sums.append(_pooled(paths_of(tracks, scale, subtract_drift=subtract_drift), max_lag))
    if not sums:
        raise NoMotion
    return scale.label(_combined(pd.concat(sums), len(sums), scale))


def displacements_by_track(paths: Paths, scale: Scale, max_lag: int) -> pd.DataFrame:
    """A row for each track and each lag that was seen in it."""
    track, lag, (pairs, squares, times) = _sums(paths, require_count("max_lag", max_lag, least=1))
    table = paths.names.iloc[track].reset_index(drop=True)
    table = table.assign(
        lag=lag,
        time=times / pairs * scale.frame_time,
        msd=squares / pairs,
        pairs=pairs.astype(np.int64),
    )
    return scale.label(table)


def _sums(paths: Paths, max_lag: int) -> tuple[Ints, Ints, Floats]:
    """For each track and lag that has a pair: their number, squared distances and times."""
    span = paths.frame[paths.bounds[1:] - 1] - paths.frame[paths.bounds[:-1]]
    max_lag = min(max_lag, int(span.max()))
    lags = np.minimum(span, max_lag)
    base = np.cumsum(lags) - lags
    sums = np.zeros((int(lags.sum()), 3))
    _add_pairs(paths.bounds, paths.frame, paths.clock, paths.position, max_lag, base, sums)
    seen = np.flatnonzero(sums[:, 0])
    track = np.repeat(np.arange(len(lags)), lags)[seen]
    return track, seen + 1 - base[track], sums[seen].T


def _pooled(paths: Paths, max_lag: int) -> pd.DataFrame:
    """By lag. Pairs overlap within a track, but tracks are independent. So with S and n a track's
    summed squares and pairs, the variance of the mean is  sum (S - msd n)^2 / (sum n)^2 , raised by
    T / (T - 1) for the T = (sum n)^2 / sum n^2 tracks that count."""
    _, lag, (pairs, squares, times) = _sums(paths, max_lag)
    lags = np.flatnonzero(np.bincount(lag))
    total, mean = sums_by(lag, pairs).clip(1), sums_by(lag, squares)
    mean /= total
    tracks = (total**2 / sums_by(lag, pairs**2).clip(1))[lags]
    scatter = (sums_by(lag, (squares - mean[lag] * pairs) ** 2) / total**2)[lags]
    columns = {
        "pairs": total[lags],
        "time": (sums_by(lag, times) / total)[lags],
        "msd": mean[lags],
        "variance": scatter * tracks / np.where(tracks > 1, tracks - 1, np.nan),
        "freedom": tracks - 1,
    }
    return pd.DataFrame(columns, index=pd.Index(lags, name="lag"))


def _combined(sums: pd.DataFrame, draws: int, scale: Scale) -> pd.DataFrame:
    """Rubin's rule: the variance is the mean W of the draws' own, plus (1 + 1 / draws) times that
    between them, B. The interval is Student's, for the logarithm, with Satterthwaite's freedom."""
    from scipy.special import stdtrit

    by_lag = sums.groupby("lag")
    mean, count = by_lag.mean(), by_lag.size()
    between = (by_lag["msd"].var() * (1 + 1 / count)).fillna(0)
    variance = mean["variance"] + between
    unsure = mean["variance"] ** 2 / mean["freedom"] + between**2 / (count - 1).clip(lower=1)
    freedom = (variance**2 / unsure).clip(lower=1).fillna(1)
    factor = np.exp(stdtrit(freedom, 0.975) * (np.sqrt(variance) / mean["msd"].clip(lower=1e-300)))
    columns = {
        "time": mean["time"] * scale.frame_time,
        "msd": mean["msd"],
        "pairs": np.ceil(by_lag["pairs"].sum() / draws).astype(np.int64),
        "low": mean["msd"] / factor,
        "high": mean["msd"] * factor,
    }
    return pd.DataFrame(columns).reset_index()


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
