"""Explain one frame as Gaussians: propose, test, subtract, and look again."""

import math
from typing import NamedTuple

import numpy as np

from linksure.detection.deflation import settle
from linksure.detection.filters import MatchedFilter, Scores, local_maxima, summits
from linksure.detection.frames import Frame
from linksure.detection.groups import Field
from linksure.detection.model import (
    AMPLITUDE,
    BRIGHT,
    COLUMNS,
    FAINT,
    KIND,
    MISFIT,
    SD,
    SIGNIFICANCE,
    USUAL_SD,
    USUAL_Z_SD,
    Z_SD,
    Optics,
    Pixels,
    X,
    Y,
    Z,
    new_spots,
    volume,
)
from linksure.detection.ridges import off_ridges
from linksure.kernels import Flags, Floats, Ints

BRIGHT_SCORE = 2.0  # times the threshold's score: a spot that shows its own width to about 15%
_MOST_ROUNDS = 3  # of faint spots
_PROPOSAL_MARGIN = 0.7  # in sds below the threshold: the filter sees less than the fit does
_CHANGED = 0.1  # a peak whose score moved less than this since the last round is not tried again
_KEPT = 0.8  # of the threshold, so that a refit does not make a marginal spot flicker
_WIDEST = 3.0  # times the usual sd
_VAGUEST = 1.5  # times the error of the faintest sharp spot: what is placed less well is haze
_LEAST_SD = 0.5  # pixels


class Explanation(NamedTuple):
    """A frame as the sum of fitted profiles and a residual."""

    spots: Floats
    """Shape (spots, COLUMNS): those of the profiles that are spots."""
    residual: Pixels
    misfits: Floats
    """The others that stand alone: something is there, but it is not like the spots."""


def explain(frame: Frame, optics: Optics) -> Explanation:
    """Find the spots of a frame: first the bright ones, then faint ones in what those leave."""
    bright, faint = (MatchedFilter.of(optics.kind(kind)) for kind in (BRIGHT, FAINT))
    field, scores = Field.of(frame, optics), Scores.of(frame, bright, optics.noise)
    least = math.sqrt(optics.threshold)
    peaks = local_maxima(scores.latest, BRIGHT_SCORE * least)
    field = with_proposals(field, _proposals(scores, peaks, bright, BRIGHT, optics)[0], optics)
    scores.update(frame.levelled(field.canvas.residual), faint, np.arange(frame.image.shape[1]))
    tried, earlier = peaks[:0], np.zeros(0, np.float32)
    for _ in range(_MOST_ROUNDS):
        peaks = local_maxima(scores.latest, least - _PROPOSAL_MARGIN)
        known = tried[np.abs(scores.latest.flat[tried] - earlier) < _CHANGED]
        proposals, new = _proposals(scores, peaks[~np.isin(peaks, known)], faint, FAINT, optics)
        tried = np.concatenate([known, new])
        earlier = scores.latest.flat[tried]
        field.changed[:] = False
        field = with_proposals(field, proposals, optics)
        if not field.changed.any():
            break
        scores.update(frame.levelled(field.canvas.residual), faint, _changed_rows(field))
    fitted = field.spots[field.spots[:, AMPLITUDE] > 0]
    fitted = fitted[_stand_alone(fitted, scores, optics) & are_inside(fitted, frame)]
    remains = np.zeros(len(fitted)) if frame.remains is None else values_at(frame.remains, fitted)
    real = _are_spots(fitted, optics) & (fitted[:, AMPLITUDE] > remains)
    return Explanation(fitted[real], field.canvas.residual, fitted[~real & (remains == 0)])


def with_proposals(field: Field, proposals: Floats, optics: Optics) -> Field:
    """The field with those of the proposals that pass their tests."""
    if not len(proposals):
        return field
    first, room = len(field.spots), np.zeros((len(proposals) + 8, COLUMNS))
    field = field._replace(spots=np.concatenate([field.spots, proposals, room]))
    return field._replace(spots=field.spots[: settle(field, first, optics)])


def are_inside(spots: Floats, frame: Frame) -> Flags:
    """Which spots have their centre in the picture."""
    position = spots[:, [Z, Y, X]]
    return np.asarray(((position >= -0.5) & (position + 0.5 <= frame.image.shape)).all(axis=1))


def values_at(image: Pixels, spots: Floats, planes: int = Z) -> Floats:
    """The pixel nearest to each spot. The column `planes` picks along the first axis."""
    pixels = np.rint(spots[:, [planes, Y, X]]).clip(0, np.array(image.shape) - 1).astype(int)
    return np.asarray(image[*pixels.T], np.float64)


def _proposals(
    scores: Scores, peaks: Ints, matched: MatchedFilter, kind: int, optics: Optics
) -> tuple[Floats, Ints]:
    """A spot at each peak that is on no ridge, and those peaks."""
    spots = new_spots(len(peaks), optics, kind)
    summits(scores.latest, peaks, spots)
    spots[:, AMPLITUDE] *= matched.to_amplitude / scores.precision.flat[peaks]
    alone = _stand_alone(spots, scores, optics)
    return spots[alone], peaks[alone]


def _stand_alone(spots: Floats, scores: Scores, optics: Optics) -> Flags:
    sd, least = float(optics.kinds[:, USUAL_SD].max()), math.sqrt(optics.threshold) - 0.5
    return off_ridges(spots, scores, sd, least)


def _changed_rows(field: Field) -> Ints:
    """The rows of pixels in or beside a row of cells that has changed."""
    near = np.convolve(field.changed, [True, True, True])[1:-1]
    return np.flatnonzero(near[(np.arange(field.canvas.image.shape[1]) / field.cell).astype(int)])


def _are_spots(fitted: Floats, optics: Optics) -> Flags:
    """Which Gaussians are spots. The others stand in for edges, haze and camera defects.

    What the model leaves unexplained round a spot counts as noise with the spot's own grain. A
    position's error goes as sd / sqrt(significance), so a wide spot must be more significant.
    """
    usual, kinds = optics.kind(BRIGHT), optics.kinds[fitted[:, KIND].astype(int)]
    clutter = 1 + fitted[:, MISFIT] * volume(usual)
    blur = np.maximum((fitted[:, SD] / (_VAGUEST * usual.sd)) ** 2, 1)
    return np.asarray(
        (fitted[:, SIGNIFICANCE] > _KEPT * optics.threshold * clutter * blur)
        & (fitted[:, SD] < _WIDEST * kinds[:, USUAL_SD])
        & (fitted[:, Z_SD] < _WIDEST * np.maximum(kinds[:, USUAL_Z_SD], not usual.z_sd))
        & (fitted[:, SD] > min(_LEAST_SD, usual.sd / 2))
    )
