"""Motion that all spots share: a steady drift, a shaking stage, and the odd jolt."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from linksure.kernels import Floats, sums_by
from linksure.tracking.learned.clip import Clip
from linksure.tracking.learned.inference import Inference

_PROOF = 4.0  # standard errors
_LINKS_FOR_SHAKE = 6  # a frame: with fewer, the stage cannot be told from the particles
_SPOTS_FOR_JOLT = 20
_MOST_JOLTS = 50
_VOTERS = 400
_BINS = 81


def dominant_shift(clip: Clip, frames: range) -> Floats:
    """The peak among all displacements in x and y from each of `frames` to the next, if it
    stands far above the opposite one, else zero. It is found even beyond the spots' spacing."""
    size = clip.field[1][:2]
    spots = np.mean(clip.timeline.counts[frames.start : frames.stop])
    width = max(np.sqrt(size.prod() / spots), size.max() / spots) / 4
    shift = np.zeros(3)
    if width == 0:
        return shift
    cloud = _displacements(clip, frames)
    cloud = cloud[(np.abs(cloud) < width * _BINS / 2).all(axis=1)]
    cell = (cloud / width + _BINS / 2).astype(np.int64).clip(0, _BINS - 1)
    votes = np.bincount(cell[:, 0] * _BINS + cell[:, 1], minlength=_BINS**2).reshape(_BINS, _BINS)
    votes = votes[1:, 1:] + votes[1:, :-1] + votes[:-1, 1:] + votes[:-1, :-1]
    peak = np.unravel_index(votes.argmax(), votes.shape)
    opposite = votes[::-1, ::-1][peak]
    if votes[peak] - opposite > 1.5 * _PROOF * np.sqrt(votes[peak] + opposite + 1):
        near = ((cell >= peak) & (cell <= np.add(peak, 1))).all(axis=1)
        shift[:2] = np.median(cloud[near], axis=0)
    return shift


def _displacements(clip: Clip, frames: range) -> Floats:
    start, clouds, voters = clip.timeline.start, [np.empty((0, 2))], _VOTERS
    for first, second in pairwise(range(frames.start, frames.stop + 1)):
        if voters > 0 and clip.timeline.tick[second] - clip.timeline.tick[first] == 1:
            sources = clip.position[start[first] : start[second], :2]
            targets = clip.position[start[second] : start[second + 1], :2]
            sources = sources[:: max(len(sources) // _VOTERS, len(sources) * len(targets) >> 20, 1)]
            clouds.append((targets - sources[:, None]).reshape(-1, 2))
            voters -= len(sources)
    return np.concatenate(clouds)


def follow_stage(inference: Inference) -> None:
    """Connect neighbouring frames, and find the shift between each two."""
    parameters = inference.parameters
    if parameters.shake.any():
        inference.parameters = parameters.widened(parameters.shake)
        inference.connect(gaps=False)
        _follow_shake(inference)
        inference.parameters = parameters
    inference.connect(gaps=False)
    if _follow_jolts(inference):
        inference.connect(gaps=False)
    for _ in range(3 if parameters.shake.any() else 0):
        if not _follow_shake(inference):
            break
        inference.connect(gaps=False)


def _follow_jolts(inference: Inference) -> bool:
    """Search afresh for the shift after a frame that lost most of its links. True if any moved."""
    clip, messages, timeline = inference.clip, inference.messages, inference.clip.timeline
    linked = sums_by(clip.frame, 1 - messages.no_successor / messages.total)[:-1]
    possible = np.minimum(timeline.counts[1:], timeline.counts[:-1])
    judged = np.flatnonzero((possible >= _SPOTS_FOR_JOLT) & (np.diff(timeline.block) == 0))
    if len(judged) < 3:
        return False
    share = linked[judged] / possible[judged]
    shifts = inference.shifts.copy()
    for frame in judged[share < 0.6 * np.median(share)][:_MOST_JOLTS]:
        found = dominant_shift(clip, range(frame, frame + 1))
        if found.any():
            shifts[frame] = found
    moved = bool((shifts != inference.shifts).any())
    inference.shifts = shifts
    return moved


def learn_drift(inference: Inference) -> bool:
    """Estimate the drift and the shake, where the links prove them. True if either has changed."""
    measured, weight = _measured_shifts(inference)
    total = weight.sum(axis=0)
    step = inference.parameters.motion.typical_sd
    mean = (weight * measured).sum(axis=0) / (total + 1 / step**2)
    proven = (np.abs(mean) * np.sqrt(total) > _PROOF) & (np.abs(mean) > 0.1 * step)
    drift = mean * proven

    frames = np.count_nonzero(weight, axis=0)
    excess = (weight * (measured - mean) ** 2).sum(axis=0) - frames
    shakes = (excess > _PROOF * np.sqrt(2 * frames)) & (total * step**2 > _LINKS_FOR_SHAKE * frames)
    shake = np.divide(
        excess, total, out=np.zeros(3), where=shakes & (excess > 0.03 * total * step**2)
    )
    inference.parameters = replace(inference.parameters, drift=drift, shake=shake)
    return _shrink(inference, measured, weight)


def _follow_shake(inference: Inference) -> bool:
    """Estimate each frame's shift, under the drift and shake already learned. True if any moved."""
    return _shrink(inference, *_measured_shifts(inference))


def _measured_shifts(inference: Inference) -> tuple[Floats, Floats]:
    """Each frame's mean step, and the precision of that mean; both shaped (frames - 1, 3)."""
    steps, pairs = inference.likely_steps(), len(inference.shifts)
    frame = inference.clip.frame[steps.source]
    precision = steps.probability[:, None] * steps.precision
    weight = np.column_stack([sums_by(frame, w, pairs) for w in precision.T])
    pull = np.column_stack([sums_by(frame, w, pairs) for w in (precision * steps.residual).T])
    return inference.shifts + pull / np.maximum(weight, 1e-300), weight


def _shrink(inference: Inference, measured: Floats, weight: Floats) -> bool:
    parameters = inference.parameters
    steady = np.diff(inference.clip.timeline.time)[:, None] * parameters.drift
    trust = weight * parameters.shake / (1 + weight * parameters.shake)
    shifts = steady + trust * (measured - steady)
    moved = np.abs(shifts - inference.shifts) > 0.1 * parameters.motion.typical_sd
    if moved.any():
        inference.shifts = shifts
    return bool(moved.any())
