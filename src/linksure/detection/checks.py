"""The detector's check of itself: what it saw in the sampled frames and did not report."""

import math
from collections.abc import Sequence

import numpy as np

from linksure.detection.calibration import CLEAR, Survey, calibrate, sampled_scores
from linksure.detection.frames import Frame
from linksure.detection.model import (
    BRIGHT,
    MISFIT,
    SD,
    SIGNIFICANCE,
    WINDOW,
    Noise,
    Optics,
    X,
    Y,
)
from linksure.detection.noise import robust_sd
from linksure.detection.particles.examples import Example
from linksure.detection.search import explain

_TAIL = 4.0  # sds of the scores, beyond which noise has next to nothing
_OBVIOUS = 10.0  # times the threshold, or times the slopes round about
_TOLERATED = 0.2  # obvious things left, for each that is reported
_POOR_FIT = 0.1  # of the energy that a spot explains: a square taken for a Gaussian leaves more
_LOOK = "Look at the picture that `linksure detect` draws."
_ELSEWHERE = "find them with a segmentation program and track its table."


def dark_doubt(survey: Survey, camera: Noise, examples: Sequence[Example], invert: bool) -> str:
    """That the spots are of the other sign, or else nothing."""
    if not _seem_dark(survey, camera, examples):
        return ""
    seem, remedy = ("brighter", "leave out") if invert else ("darker", "give")
    return (
        f"The spots seem to be {seem} than the background, so they were not found. "
        f"If so, {remedy} --invert (invert=True in Python)."
    )


def size_doubt(too_wide: Sequence[Example], reported: int) -> str:
    """That the main things in the sample are too wide, or else nothing."""
    if len(too_wide) <= _TOLERATED * reported:
        return ""
    across = 2 * np.median([each.edge for each in too_wide])
    return (
        f"The movie shows round things about {across:.0f} pixels across, which are too wide for "
        f"frames of this size and were not reported. Use a larger field of view, or {_ELSEWHERE}"
    )


def residual_doubt(
    survey: Survey,
    optics: Optics,
    frames: Sequence[Frame],
    examples: Sequence[Example],
    reported: int,
) -> str:
    """That obvious things are left over or fit poorly, or else nothing.

    The examples are the round things in `frames` that no kind of particle accounts for.
    """
    obvious = [each for each in examples if each.prominence > _OBVIOUS]
    odd = [each for each in obvious if not _is_usual(each, optics)]
    missed = [each for each in odd if not _is_found(each, frames[each.frame], optics)]
    clear = survey.clear_spots()
    # The spots are left out here, since they may be the parts of the things that were missed.
    found = len(obvious) - len(missed) + reported - len(clear)
    if len(missed) >= len(frames) / 2 and len(missed) > _TOLERATED * found:
        across = 2 * np.median([each.edge for each in missed])
        return (
            f"The movie shows obvious round things, about {across:.0f} pixels across, that were "
            f"not reported. {_LOOK} If they are what you track, leave out any --spot-sd, or "
            f"{_ELSEWHERE}"
        )
    unexplained = clear[:, MISFIT] * np.pi * (WINDOW * clear[:, SD]) ** 2
    poor = _obvious_misfits(survey) + np.sum(unexplained > _POOR_FIT * clear[:, SIGNIFICANCE])
    if poor >= max(len(frames) / 2, 3) and poor > _TOLERATED * reported:
        return (
            "Many obvious things in the movie are not round spots of one size, so they were left "
            f"out or reported in parts. {_LOOK} If they are what you track, {_ELSEWHERE}"
        )
    return ""


def _is_usual(example: Example, optics: Optics) -> bool:
    """Whether it is a Gaussian that the search cannot miss."""
    return 0.5 < (example.gaussian_sd or 0) / optics.kind(BRIGHT).sd < 2


def _is_found(example: Example, frame: Frame, optics: Optics) -> bool:
    """Whether the search reports a spot at its centre; or two beside it, if it is their size."""
    top = max(int(example.y - 2 * example.reach), 0)
    spots = explain(frame.band(slice(top, int(example.y + 2 * example.reach) + 1)), optics).spots
    apart = np.hypot(spots[:, Y] + top - example.y, spots[:, X] - example.x)
    return bool(((apart < 1.5 * spots[:, SD]) & (example.edge < 5 * spots[:, SD])).any())


def _seem_dark(survey: Survey, camera: Noise, examples: Sequence[Example]) -> bool:
    """Whether the negated frames hold more significant spots, or round things that are all dark.

    They are searched only if the filter's far tail is not mostly positive.
    """
    usual = survey.optics.kind(BRIGHT)  # if the spots are dark, this may be a cloud's
    scores = sampled_scores(survey.frames, None, usual._replace(sd=min(usual.sd, 2.0)), camera)
    scores = scores / max(robust_sd(scores), 1.0) if len(scores) else scores
    bright, dark = (np.square(np.maximum(sign * scores - _TAIL, 0)).sum() for sign in (1, -1))
    if bright > 2 * dark + _TAIL**2:
        return False
    plain = [each.is_dark() for each in examples if each.prominence > _OBVIOUS]
    if sum(plain) >= max(len(survey.frames) / 2, 2 * len(plain) / 3):
        return True
    if dark < _TAIL**2:
        return False
    negated = [Frame(-frame.image, frame.usable, math.inf) for frame in survey.frames]
    others = calibrate(negated, camera._replace(gain=-camera.gain), None, None)[1].clear_spots()
    darker = others[:, SIGNIFICANCE].sum() > 2 * survey.clear_spots()[:, SIGNIFICANCE].sum()
    return bool(darker and len(others) >= len(survey.frames) / 2)


def _obvious_misfits(survey: Survey) -> int:
    """How many strong blobs are no spots, and lie apart from all spots and from stronger blobs."""
    count = 0
    for found in survey.found:
        blobs = found.misfits[found.misfits[:, SIGNIFICANCE] > _OBVIOUS * survey.optics.threshold]
        others = found.spots[found.spots[:, SIGNIFICANCE] > CLEAR * survey.optics.threshold]
        for blob in blobs[np.argsort(-blobs[:, SIGNIFICANCE])]:
            apart = np.hypot(others[:, Y] - blob[Y], others[:, X] - blob[X])
            count += bool((apart > math.sqrt(2) * (others[:, SD] + blob[SD])).all())
            others = np.vstack([others, blob])
    return count
