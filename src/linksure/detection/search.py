"""Explain one frame as Gaussians: propose, test, subtract, and look again."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.deflation import review_spots, try_spots
from linksure.detection.filters import MatchedFilter, local_maxima
from linksure.detection.frames import Frame
from linksure.detection.groups import Field
from linksure.detection.model import (
    AMPLITUDE,
    COLUMNS,
    MISFIT,
    SIGNIFICANCE,
    SPLIT_X,
    SPLIT_Y,
    SPREAD,
    Z_SPREAD,
    Optics,
    Pixels,
    X,
    Y,
    Z,
    unit_volume,
)
from linksure.kernels import Flags, Floats, Indices

_MOST_ROUNDS = 4
_PROPOSAL_MARGIN = 1.0  # in sds below the threshold: the filter sees less than the fit does
_CHANGED = 0.1  # a peak whose score moved less than this since the last round is not tried again
_KEPT = 0.8  # of the threshold, so that a refit does not make a marginal spot flicker
_WIDEST = math.log(3.0)
_LEAST_SD = 0.5  # pixels


class Explanation(NamedTuple):
    """A frame as the sum of Gaussians and a residual."""

    spots: Floats
    """Shape (spots, COLUMNS): those of the Gaussians that are spots."""
    residual: Pixels


def explain(frame: Frame, optics: Optics) -> Explanation:
    """Find the spots of a frame."""
    matched = MatchedFilter(frame.image, optics)
    owner = np.zeros(frame.image.shape, np.int32)
    field = Field(frame, frame.image.copy(), owner, np.zeros((0, COLUMNS)))
    least = math.sqrt(optics.threshold) - _PROPOSAL_MARGIN
    score = highest = matched.first
    peaks = local_maxima(score, least)
    for _ in range(_MOST_ROUNDS):
        proposals = matched.off_ridges(matched.proposals(score, peaks), highest)
        field, added = _try(field, proposals, np.full(len(proposals), -1, np.int32), optics)
        field, split = _try(field, *_halves(field.spots), optics)
        if not added + split:
            break
        earlier, score = score, matched.scores(field.residual)
        highest = np.maximum(highest, score)  # a ridge that a spot's dark halo had cut is mended
        peaks = local_maxima(score, least)
        peaks = peaks[np.abs(score.flat[peaks] - earlier.flat[peaks]) > _CHANGED]
    spots = matched.off_ridges(field.spots[_are_spots(field, optics)], highest)
    return Explanation(spots, field.residual)


def _try(field: Field, proposals: Floats, parents: Indices, optics: Optics) -> tuple[Field, int]:
    """The field with those of the proposals that pass, and how many did."""
    first = len(field.spots)
    field = field._replace(spots=np.concatenate([field.spots, proposals]))
    kept = try_spots(field, first, parents, optics)
    review_spots(field, optics)
    return field, kept


def _halves(spots: Floats) -> tuple[Floats, Indices]:
    """A proposal for one half of each elongated spot, and that spot's number. Each is made once."""
    offsets = spots[:, [SPLIT_Y, SPLIT_X]]
    parents = np.flatnonzero((spots[:, AMPLITUDE] > 0) & offsets.any(axis=1))
    spots[:, [SPLIT_Y, SPLIT_X]] = 0
    halves = spots[parents]
    halves[:, [Y, X]] += offsets[parents]
    halves[:, AMPLITUDE] *= 0.65
    halves[:, SPREAD] -= np.clip(halves[:, SPREAD], 0, 0.2)
    return halves, parents.astype(np.int32)


def _are_spots(field: Field, optics: Optics) -> Flags:
    """Which Gaussians are spots. The others stand in for edges, haze and camera defects.

    What the model leaves unexplained round a spot counts as noise with the spot's own grain.
    """
    spots = field.spots
    clutter = 1 + spots[:, MISFIT] * unit_volume(optics)
    position = spots[:, [Z, Y, X]]
    inside = ((position >= -0.5) & (position + 0.5 <= field.owner.shape)).all(axis=1)
    return np.asarray(
        (spots[:, AMPLITUDE] > 0)
        & (spots[:, SIGNIFICANCE] > _KEPT * optics.threshold * clutter)
        & (np.maximum(spots[:, SPREAD], spots[:, Z_SPREAD]) < _WIDEST)
        & (optics.sd_xy * np.exp(spots[:, SPREAD]) > min(_LEAST_SD, optics.sd_xy / 2))
        & inside
    )
