"""Rival first accounts of a movie, and the choice among them.

The plainest account always runs: each particle is in the next frame, near where it was. Another
replaces it only by explaining the spots clearly better. So in a lattice or a ring, where a shift by
one spacing or a wait of some frames fits as well, the shortest steps win.
"""

from collections.abc import Iterator

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.learned.fit.em import settle
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.model.blinking import Blinking
from linksure.tracking.learned.model.boundary import Boundary
from linksure.tracking.learned.model.classes import Classes
from linksure.tracking.learned.model.origins import Origins, Source
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.part import Part
from linksure.tracking.learned.model.registration import registered, unknown_step, voted_shift
from linksure.tracking.learned.model.stage import Stage
from linksure.tracking.learned.model.switching import Switching

_QUERIES = 1000
_QUANTILE = 0.3  # of the distances to the nearest spots: below it, most are true successors
_FAR_CLOSER = 0.6
_FEWEST_QUERIES = 10
_LONGEST_WAIT = 3
_CLEARLY = 0.03  # log likelihood per detection; rival fits of one account differ by less


def best_start(detections: Detections, limits: Limits, extras: tuple[Part, ...]) -> Inference:
    """The settled fit of one class, with a stage and these further parts."""

    def settled(stage: Stage, wait: int) -> Inference:
        parameters = first_guess(detections, limits, stage, wait, extras)
        inference = Inference(detections, parameters, limits)
        inference.connect()
        settle(inference)
        return inference

    best = settled(Stage.of(detections, np.zeros(3)), 1)
    for stage, wait in _rivals(best):
        rival = settled(stage, wait)
        if rival.posterior.evidence > best.posterior.evidence + _CLEARLY * len(detections):
            best = rival
    return best


def _rivals(plain: Inference) -> Iterator[tuple[Stage, int]]:
    """A steady shift that the spots vote for. And only if the plain account has failed, leaving
    most spots without a likely link: a shift of its own for each frame, or particles that take
    turns to be seen."""
    detections, stage = plain.detections, plain.parameters.find(Stage)
    assert stage is not None
    timeline, duration = detections.timeline, np.diff(detections.timeline.clock)[:, None]
    usual = timeline.adjacent & (duration[:, 0] < 1.1 * np.median(duration))
    usual &= duration[:, 0] > 0.9 * np.median(duration)
    shift = voted_shift(detections, np.flatnonzero(usual), stage.drift[:2] * np.median(duration))
    if shift is not None:
        yield Stage.of(detections, np.append(shift / np.median(duration), 0.0)), 1

    linkable = np.count_nonzero((timeline.until > 0)[detections.frame])
    if np.count_nonzero(plain.posterior.probability > 0.9) > linkable / 2:
        return
    frames, still = np.flatnonzero(timeline.adjacent), np.zeros((len(duration), 3))
    law = unknown_step(detections)
    if registered(detections, still, frames[:3], *law).any():
        yield Stage.of(detections, registered(detections, still, frames, *law) / duration), 1
    wait = _usual_wait(detections, min(_LONGEST_WAIT, plain.limits.longest or _LONGEST_WAIT))
    if wait > 1:
        yield Stage.of(detections, np.zeros(3)), wait


def first_guess(
    detections: Detections, limits: Limits, stage: Stage, wait: int, extras: tuple[Part, ...] = ()
) -> Parameters:
    """One class, whose steps mostly last `wait` ticks, and cheap births and deaths."""
    offsets, relative_sd = _nearest_offsets(detections, stage.steady(detections), wait)
    squared = ((offsets / relative_sd) ** 2).sum(axis=1)
    spacing = detections.field[1][:2].max() / np.sqrt(detections.timeline.counts.max()) or 1.0
    moving = squared[squared > 0]
    sd = _step_sd(moving) if len(moving) else 1e-3 * spacing
    if len(moving) < (1 - _QUANTILE) * len(squared):
        sd = min(sd, 0.05 * spacing)
    sd = min(sd, (limits.search_range or np.inf) / 2)

    least = _least_sd(detections, offsets, 0.05 * spacing)
    least = np.maximum(least, 1e-3 * sd * relative_sd) ** 2
    variance, typical_error = np.maximum((sd * relative_sd) ** 2, least), _typical_error(detections)
    expected = np.nan_to_num(typical_error)
    noise = np.minimum(expected, variance / 4)
    mobility = Mobility(np.ones(1), variance[None] / wait, np.ones(1), noise, detections.varies)
    return Parameters(
        Classes(mobility, np.zeros(1, dtype=np.bool_), expected, least, typical_error),
        Switching(np.ones(1), np.array([[0.85]]), np.array([0.15])),
        Blinking(np.append(np.full(wait - 1, 0.1), 1 - 0.1 * (wait - 1))),
        Origins(Source(0.1), Source(0.1)),
        (stage, *extras) if detections.mask is None else (stage, Boundary(), *extras),
    ).moved(detections)


def _step_sd(squared: Floats) -> float:
    """Of the Rayleigh law that has the same `_QUANTILE`."""
    return float(np.sqrt(np.quantile(squared, _QUANTILE) / -np.log1p(-_QUANTILE) / 2))


def _least_sd(detections: Detections, offsets: Floats, most_lateral: float) -> Floats:
    """On a grid, such as whole pixels or slices, no step's density may exceed one per cell."""
    steps = np.abs(offsets[:, :2]).ravel(), np.diff(np.unique(detections.position[:, 2]))
    lateral, axial = (s[s > 0].min() / np.sqrt(2 * np.pi) if s.any() else 0.0 for s in steps)
    return np.array([min(lateral, most_lateral)] * 2 + [axial])


def _typical_error(detections: Detections) -> Floats:
    typical = np.full(3, np.nan)
    if detections.error_variance is not None:
        for axis, variances in enumerate(detections.error_variance.T):
            if np.isfinite(variances).any():
                typical[axis] = np.nanmedian(variances)
    return typical


def _usual_wait(detections: Detections, longest: int) -> int:
    """1, unless the nearest spots lie far closer some frames on."""
    sds = []
    for wait in range(1, longest + 1):
        offsets = _offsets(detections, detections.position, wait, np.ones(3))[:, :2]
        enough = len(offsets) >= _FEWEST_QUERIES
        sds.append(_step_sd((offsets**2).sum(axis=1)) if enough else np.inf)
    best = int(np.argmin(sds))
    return best + 1 if sds[best] < _FAR_CLOSER * sds[0] < np.inf else 1


def _queries(detections: Detections, wait: int) -> Ints:
    """Some of the spots whose frame is followed soonest by another, `wait` entries on."""
    tick, block = detections.timeline.tick, detections.timeline.block
    apart = np.where(block[wait:] > block[:-wait], np.inf, tick[wait:] - tick[:-wait])
    soonest = np.flatnonzero(apart == apart.min(initial=np.inf))
    queries = np.flatnonzero(np.isin(detections.frame, soonest))
    return queries[:: len(queries) // _QUERIES + 1]


def _nearest_offsets(detections: Detections, position: Floats, wait: int) -> tuple[Floats, Floats]:
    """The steps to the nearest spots, and their size along each axis against that along x.

    z may have a unit of its own, so it starts out scaled by the field and is then refined.
    """
    size, relative_sd = detections.field[1], np.ones(3)
    is_volume = size[2] > 0 and size[:2].any()
    if is_volume:
        relative_sd[2] = size[2] / size[:2].max()
    for _ in range(4 if is_volume else 1):
        offsets = _offsets(detections, position, wait, relative_sd)
        lateral = np.abs(offsets[:, :2]).mean()
        axial = max(np.abs(offsets[:, 2]).mean(), _least_sd(detections, offsets, 0.0)[2])
        if lateral > 0 and axial > 0:
            relative_sd[2] = axial / lateral
    return offsets, relative_sd


def _offsets(detections: Detections, position: Floats, wait: int, unit: Floats) -> Floats:
    """From some spots to the nearest one `wait` frames on."""
    queries, frame, scaled = _queries(detections, wait), detections.frame, position / unit
    found = nearest((frame[queries] + wait, scaled[queries]), (frame, scaled))[1]
    return np.asarray((position[found] - position[queries])[found >= 0])
