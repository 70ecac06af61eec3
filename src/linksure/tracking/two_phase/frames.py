"""The first phase: an assignment between each frame and the next."""

import numpy as np

from linksure.kernels import Flags, Ints
from linksure.tracking.classic.arcs import Arcs, in_best
from linksure.tracking.classic.survey import Survey
from linksure.tracking.core.gating import LEAST_ODDS
from linksure.tracking.two_phase.segments import Segments, StepLaw

_PASSES = 3


def link_frames(survey: Survey, source: Ints, target: Ints, cost: str) -> tuple[Arcs, Flags]:
    """The arcs among these pairs of spots, and which of them the best hypothesis holds.

    With c the share of spots that are seen again in the next frame, f the density of the step and
    b the rate at which spots appear without a predecessor there, a link's likelihood ratio is

        c f / ((1 - c) b)

    Each pass takes f from the segments of the last. The search radius is where the ratio falls to
    `LEAST_ODDS`, so it adapts to each segment's mobility and to the crowding about it.
    """
    real, false = survey.start_rates(1)
    goes_on = (1 - survey.rates.false_share) * survey.survival * survey.rates.gaps[0]
    no_link = np.log((1 - goes_on) / goes_on * (real + false))[target]

    arcs, best = Arcs(source[:0], target[:0], no_link[:0]), np.zeros(0, dtype=np.bool_)
    for _ in range(_PASSES):
        segments = Segments.of(len(survey.detections), arcs.row[best], arcs.column[best])
        costs = no_link - StepLaw(survey, segments, cost).log_density(source, target)
        arcs = Arcs(source, target, costs).take(costs < -np.log(LEAST_ODDS))
        best = in_best(arcs)
    return arcs, best
