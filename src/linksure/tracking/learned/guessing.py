"""Step sizes guessed from nothing but the distances to the nearest spots of the next frame."""

import numpy as np

from linksure.kernels import Floats, Ints, kernel
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.drift import dominant_shift
from linksure.tracking.learned.inference import Limits
from linksure.tracking.learned.parameters import Chain, Motion, Parameters, Source

_QUERIES = 1000
_QUANTILE = 0.3
_SMOOTHING = 64.0
_CLOSER = 0.85
_FAR_CLOSER = 0.6
_FEWEST_QUERIES = 10
_LONGEST_USUAL_GAP = 3


def first_guess(clip: Clip, limits: Limits) -> Parameters:
    """One diffusive class, no gap unless most steps have one, and cheap births and deaths."""
    drift = dominant_shift(clip, range(len(clip.timeline.time) - 1))
    position = clip.position - clip.timeline.time[clip.frame, None] * drift
    gap = _usual_gap(clip, position, min(_LONGEST_USUAL_GAP, limits.longest or _LONGEST_USUAL_GAP))
    offsets, relative_sd = _nearest_offsets(clip, position, gap)
    squared = ((offsets / relative_sd) ** 2).sum(axis=1)
    spacing = clip.field[1][:2].max() / np.sqrt(clip.timeline.counts.max()) or 1.0
    moving = squared[squared > 0]
    sd = _step_sd(moving) if len(moving) else 1e-3 * spacing
    if len(moving) < (1 - _QUANTILE) * len(squared):
        sd = min(sd, 0.05 * spacing)
    sd = min(sd, (limits.search_range or np.inf) / 2)

    least = np.maximum(_least_sd(clip, offsets, 0.05 * spacing), 1e-3 * sd * relative_sd) ** 2
    variance, typical_error = np.maximum((sd * relative_sd) ** 2, least), _typical_error(clip)
    expected_noise = np.nan_to_num(typical_error)
    motion = Motion(
        share=np.ones(1),
        variance=variance[None] / gap,
        velocity=np.zeros((1, 3)),
        exponent=np.ones(1),
        directed=np.zeros(1, dtype=np.bool_),
        noise=np.minimum(expected_noise, variance / 4),
        expected_noise=expected_noise,
        least_variance=least,
        active=clip.varies,
    )
    chain = Chain(np.ones(1), np.array([[0.85]]), np.array([0.15]))
    source = Source(0.1, _SMOOTHING, _SMOOTHING)
    gaps = np.append(np.full(gap - 1, 0.1), 1 - 0.1 * (gap - 1))
    return Parameters(motion, chain, gaps, source, source, drift, np.zeros(3), typical_error)


def leftover_step(frame: Ints, position: Floats) -> float | None:
    """The step sd among unlinked spots, if they lie nearer to the next frame's than to those of
    their own frame or a much later one, as the spots of a much faster class would."""
    queries = np.arange(len(frame))[:: len(frame) // _QUERIES + 1]
    following, *others = (
        (_offsets(frame, position, queries, ahead) ** 2).sum(axis=1) for ahead in (1, 0, 8)
    )
    by_chance = np.concatenate(others)
    count = min(len(following), len(by_chance))
    if count < _FEWEST_QUERIES:
        return None
    sd = _step_sd(following)
    return sd if sd < (_CLOSER - 1.5 / np.sqrt(count)) * _step_sd(by_chance) else None


def _step_sd(squared: Floats) -> float:
    """From a low quantile, where most nearest spots are true successors."""
    return float(np.sqrt(np.quantile(squared, _QUANTILE) / -np.log1p(-_QUANTILE) / 2))


def _least_sd(clip: Clip, offsets: Floats, most_lateral: float) -> Floats:
    """On a grid, such as whole pixels or slices, no step's density may exceed one per cell."""
    steps = np.abs(offsets[:, :2]).ravel(), np.diff(np.unique(clip.position[:, 2]))
    lateral, axial = (s[s > 0].min() / np.sqrt(2 * np.pi) if s.any() else 0.0 for s in steps)
    return np.array([min(lateral, most_lateral)] * 2 + [axial])


def _typical_error(clip: Clip) -> Floats:
    typical = np.full(3, np.nan)
    if clip.error_variance is not None:
        for axis, variances in enumerate(clip.error_variance.T):
            if np.isfinite(variances).any():
                typical[axis] = np.nanmedian(variances)
    return typical


def _usual_gap(clip: Clip, position: Floats, longest: int) -> int:
    """1, unless the nearest spots lie far closer some frames on: as when particles take turns."""
    sds = []
    for gap in range(1, longest + 1):
        offsets = _offsets(clip.frame, position, _queries(clip, gap), gap)[:, :2]
        enough = len(offsets) >= _FEWEST_QUERIES
        sds.append(_step_sd((offsets**2).sum(axis=1)) if enough else np.inf)
    best = int(np.argmin(sds))
    return best + 1 if sds[best] < _FAR_CLOSER * sds[0] < np.inf else 1


def _queries(clip: Clip, gap: int) -> Ints:
    """Some of the spots whose frame is followed soonest by another, `gap` entries on."""
    tick, block = clip.timeline.tick, clip.timeline.block
    apart = np.where(block[gap:] > block[:-gap], np.inf, tick[gap:] - tick[:-gap])
    soonest = np.flatnonzero(apart == apart.min(initial=np.inf))
    queries = np.flatnonzero(np.isin(clip.frame, soonest))
    return queries[:: len(queries) // _QUERIES + 1]


def _nearest_offsets(clip: Clip, position: Floats, gap: int) -> tuple[Floats, Floats]:
    """The steps to the nearest spots, and their size along each axis against that along x.

    z may have a unit of its own, so it starts out scaled by the field and is then refined.
    """
    queries, size = _queries(clip, gap), clip.field[1]
    relative_sd = np.ones(3)
    is_volume = size[2] > 0 and size[:2].any()
    if is_volume:
        relative_sd[2] = size[2] / size[:2].max()
    for _ in range(4 if is_volume else 1):
        offsets = _offsets(clip.frame, position, queries, gap, relative_sd)
        lateral = np.abs(offsets[:, :2]).mean()
        axial = max(np.abs(offsets[:, 2]).mean(), _least_sd(clip, offsets, 0.0)[2])
        if lateral > 0 and axial > 0:
            relative_sd[2] = axial / lateral
    return offsets, relative_sd


def _offsets(
    frame: Ints, position: Floats, queries: Ints, ahead: int, unit: Floats | float = 1.0
) -> Floats:
    """From each query to the nearest other spot `ahead` frames on, if there is one."""
    among = np.searchsorted(frame, frame[queries, None] + [ahead, ahead + 1])
    nearest = np.full(len(queries), -1)
    _nearest(position / unit, queries.copy(), among, nearest)
    return np.asarray((position[nearest] - position[queries])[nearest >= 0])


@kernel
def _nearest(position: Floats, queries: Ints, among: Ints, nearest: Ints) -> None:
    for n in range(len(queries)):
        least = np.inf
        for j in range(among[n, 0], among[n, 1]):
            squared = 0.0
            for axis in range(3):
                squared += (position[j, axis] - position[queries[n], axis]) ** 2
            if squared < least and j != queries[n]:
                least, nearest[n] = squared, j
