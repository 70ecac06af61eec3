"""A first model, from nothing but the distances to the nearest spots of the next frame."""

import numpy as np

from linksure.kernels import Floats, Ints, kernel
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.drift import dominant_shift
from linksure.tracking.learned.parameters import Chain, Motion, Parameters, Source

_QUERIES = 1000
_QUANTILE = 0.3
_SMOOTHING = 64.0


def first_guess(clip: Clip, search_range: float | None) -> Parameters:
    """One diffusive class, no gaps, and births and deaths that are cheap."""
    drift = dominant_shift(clip, range(len(clip.timeline.time) - 1))
    offsets, relative_sd = _nearest_offsets(clip, drift)
    squared = ((offsets / relative_sd) ** 2).sum(axis=1)
    spacing = clip.field[1].max() / np.sqrt(clip.timeline.counts.max()) or 1.0
    moving = squared[squared > 0]
    sd = np.sqrt(np.quantile(moving, _QUANTILE) * 1.4) if len(moving) else 1e-3 * spacing
    if len(moving) < (1 - _QUANTILE) * len(squared):
        sd = min(sd, 0.05 * spacing)
    sd = min(sd, (search_range or np.inf) / 2)

    resolution = np.where(offsets != 0, np.abs(offsets) / relative_sd, np.inf).min(initial=sd)
    least = max(min(resolution / np.sqrt(12), 0.05 * spacing), 1e-3 * sd)
    variance, typical_error = (sd * relative_sd) ** 2, _typical_error(clip)
    expected_noise = np.nan_to_num(typical_error)
    motion = Motion(
        share=np.ones(1),
        variance=variance[None],
        velocity=np.zeros((1, 3)),
        exponent=np.ones(1),
        directed=np.zeros(1, dtype=np.bool_),
        noise=np.minimum(expected_noise, variance / 4),
        expected_noise=expected_noise,
        least_variance=(least * relative_sd) ** 2,
        active=clip.varies,
    )
    chain = Chain(np.ones(1), np.array([[0.85]]), np.array([0.15]))
    source = Source(0.1, _SMOOTHING, _SMOOTHING)
    return Parameters(motion, chain, np.ones(1), source, source, drift, np.zeros(3), typical_error)


def _typical_error(clip: Clip) -> Floats:
    typical = np.full(3, np.nan)
    if clip.error_variance is not None:
        for axis, variances in enumerate(clip.error_variance.T):
            if np.isfinite(variances).any():
                typical[axis] = np.nanmedian(variances)
    return typical


def _nearest_offsets(clip: Clip, drift: Floats) -> tuple[Floats, Floats]:
    """The steps to the nearest spots, and their size along each axis against that along x.

    z may have a unit of its own, so it starts out scaled by the field and is then refined.
    """
    timeline = clip.timeline
    ticks = np.diff(timeline.tick)
    queries = np.flatnonzero(np.append(ticks == ticks.min(), False)[clip.frame])
    queries = queries[:: len(queries) // _QUERIES + 1]
    position = clip.position - timeline.time[clip.frame, None] * drift
    following = np.column_stack([timeline.start[clip.frame[queries] + n] for n in (1, 2)])
    size, nearest = clip.field[1], np.empty_like(queries)

    relative_sd = np.ones(3)
    is_volume = size[2] > 0 and size[:2].any()
    if is_volume:
        relative_sd[2] = size[2] / size[:2].max()
    for _ in range(4 if is_volume else 1):
        _nearest(position / relative_sd, queries, following, nearest)
        offsets = position[nearest] - position[queries]
        lateral, axial = np.median(np.abs(offsets[:, :2])), np.median(np.abs(offsets[:, 2]))
        if lateral > 0 and axial > 0:
            relative_sd[2] = axial / lateral
    return offsets, relative_sd


@kernel
def _nearest(position: Floats, queries: Ints, among: Ints, nearest: Ints) -> None:
    for n in range(len(queries)):
        least = np.inf
        for j in range(among[n, 0], among[n, 1]):
            squared = 0.0
            for axis in range(3):
                squared += (position[j, axis] - position[queries[n], axis]) ** 2
            if squared < least:
                least, nearest[n] = squared, j
