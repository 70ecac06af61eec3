"""What is learned from a few frames in order to search them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linksure.detection.bodies import without_bodies
from linksure.detection.calibration import FALSE_ALARMS, calibrate
from linksure.detection.checks import dark_doubt, residual_doubt, size_doubt
from linksure.detection.frames import Frame, mend
from linksure.detection.model import BRIGHT, Noise, Optics
from linksure.detection.noise import fit_noise
from linksure.detection.particles.examples import Example, distinct, examples_of
from linksure.detection.particles.learning import Catalogue, with_kind
from linksure.detection.particles.matching import Templates

_MOST_TRIED = 10  # examples
_WIDER = 2.0  # times the usual sd, where the usual spot's filter loses a third of the energy
_LEAST_MEDIAN = 7  # pixels each way: a median that a spot of sd 2 hardly moves
_LEAST_LIMIT = 50  # pixels of reach that a particle may have in any frame


class Detector(NamedTuple):
    """A frame's particles are found first, and Gaussian spots in what they leave."""

    noise: Noise
    median_reach: int
    """For taking away small bodies that hold the spots; 0 if there are none."""
    particles: Templates | None
    spots: Optics | None
    doubt: str
    """What seems wrong with it, in words for the user; empty if nothing does."""


def learn_detector(
    sample: Sequence[Frame], *, invert: bool, spot_sd: float | None, false_alarms: float | None
) -> Detector:
    """Learn the kinds of particle that are no Gaussian spots, and then the spots.

    Stacks, and movies whose `spot_sd` is given, are taken to hold Gaussian spots alone.
    """
    camera = fit_noise(sample, [frame.image for frame in sample])
    sample = [mend(frame, camera) for frame in sample]
    learner = _Learner(sample, camera, false_alarms or FALSE_ALARMS)
    if spot_sd is None:
        learner.learn_kinds(wider_than=np.inf)
    optics, survey = calibrate(learner.rest, camera, spot_sd, false_alarms)
    narrow = sorted(each.gaussian_sd for each in learner.bright() if each.gaussian_sd)
    usual = min([optics.kind(BRIGHT).sd, *narrow[1:2]])  # the second, since one may be dirt
    if spot_sd is None and learner.learn_kinds(wider_than=_WIDER * usual):
        optics, survey = calibrate(learner.rest, camera, spot_sd, false_alarms)
    known, clear = learner.catalogue, len(survey.clear_spots())
    reported = clear + (sum(len(each.spots) for each in known.found) if known else 0)
    fitting = [each for each in learner.bright() if each.reach <= learner.limit]
    doubt = (
        ("" if known else dark_doubt(survey, camera, learner.examples, invert))
        or size_doubt([each for each in learner.bright() if each.reach > learner.limit], reported)
        or residual_doubt(survey, optics, learner.rest, fitting, reported)
    )
    if known is None:
        return Detector(optics.noise, learner.median_reach, None, optics, doubt)
    spots = optics if clear >= max(len(sample), 3) else None
    return Detector(camera, learner.median_reach, known.templates, spots, doubt)


class _Learner:
    """Makes a kind of each prominent round thing that the kinds so far leave in the sample."""

    def __init__(self, sample: Sequence[Frame], camera: Noise, false_alarms: float) -> None:
        self._sample, self._camera, self._false_alarms = sample, camera, false_alarms
        self._tried: list[Example] = []
        depth, *sides = sample[0].image.shape
        self.limit = max(min(sides) / 4, _LEAST_LIMIT)  # anything larger is the illumination
        self.catalogue: Catalogue | None = None
        self.examples = examples_of(sample) if depth == 1 else []
        bodies = [each.reach for each in self.examples if self._is_background(each)]
        self.median_reach = 0
        if bodies and np.median(bodies) < _LEAST_LIMIT:  # a larger one is flat under a spot
            self.median_reach = max(round(np.median(bodies) / 4), _LEAST_MEDIAN)
            self._sample = [without_bodies(frame, self.median_reach) for frame in sample]
            self.examples = []
        self.rest = self._sample

    def bright(self) -> list[Example]:
        """The examples that are neither dark nor a background."""
        return [each for each in self.examples if not (each.is_dark() or self._is_background(each))]

    def learn_kinds(self, wider_than: float) -> bool:
        """From examples that are not Gaussian, or have a larger sd. Returns whether any was."""
        learned = False
        while len(self._tried) < _MOST_TRIED:
            example = next((e for e in self.bright() if self._is_new_kind(e, wider_than)), None)
            if example is None:
                break
            self._tried.append(example)
            more = with_kind(
                self.catalogue, example, self._sample, self._camera, self._false_alarms
            )
            if more is not None:
                learned, self.catalogue, self.rest = True, more, more.rest(self._sample)
                # An earlier view is the better one: since then it may have been taken in parts.
                earlier = [each for each in self.examples if not more.holds(each)]
                later = [each for each in examples_of(self.rest) if not more.holds(each)]
                self.examples = distinct(earlier + later)
        return learned

    def _is_new_kind(self, example: Example, wider_than: float) -> bool:
        """An odd one among Gaussians of its size is taken for a chance cluster of them."""
        if example.reach > self.limit or any(each.covers(example) for each in self._tried):
            return False
        if example.gaussian_sd is not None:
            return example.gaussian_sd > wider_than
        odd = [other.gaussian_sd is None for other in self._of_its_size(example)]
        return bool(np.mean(odd) >= 0.25)

    def _is_background(self, example: Example) -> bool:
        return bool(np.mean([other.holds_spots for other in self._of_its_size(example)]) >= 0.5)

    def _of_its_size(self, example: Example) -> list[Example]:
        return [other for other in self.examples if 0.6 < other.reach / example.reach < 1 / 0.6]
