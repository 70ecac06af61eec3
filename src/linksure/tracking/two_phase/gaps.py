"""The second phase's candidates: stitches from the end of one segment to the start of another."""

import numpy as np

from linksure.kernels import Floats, sums_by
from linksure.tracking.classic.arcs import Arcs, probabilities
from linksure.tracking.classic.options import Options
from linksure.tracking.classic.survey import Survey
from linksure.tracking.core.gating import LEAST_ODDS, Looseness
from linksure.tracking.core.mobility import outlasts
from linksure.tracking.two_phase.segments import LOOSE, Segments, StepLaw

_LEAST_FREE = 0.01


def stitch_arcs(survey: Survey, segments: Segments, law: StepLaw, frame_arcs: Arcs) -> Arcs:
    """Every plausible stitch. A revoked link is among them, as a stitch over no missed frame.

    With c the probability that the end's particle is seen again, g that of the gap's length, G
    that of any gap within the window and the movie, f the density of the step and b the rate at
    which particles are born, the likelihood ratio is

        c g f / ((1 - c G) b)

    The search radius is where that, times the chance that neither end takes one of its
    `frame_arcs`, falls to `LEAST_ODDS`.
    """
    no_next, no_last = _chances_free(frame_arcs, len(survey.detections))
    end, start = _log_odds(survey, no_next, no_last)
    free_end = np.where(segments.after == LOOSE, np.log(no_next), -np.inf)
    free_start = np.where(segments.before == LOOSE, np.log(no_last), -np.inf)
    gap = np.log(survey.rates.gaps)
    source, target = survey.pairs(Looseness(end + free_end, start + free_start, gap))
    loose = (segments.after[source] == LOOSE) & (segments.before[target] == LOOSE)
    source, target = source[loose], target[loose]

    missed = survey.tick[target] - survey.tick[source] - 1
    log_odds = end[source] + gap[missed] + law.log_density(source, target) + start[target]
    free = np.where(missed > 0, free_end[source] + free_start[target], 0.0)
    return Arcs(source, target, -log_odds).take(log_odds + free > np.log(LEAST_ODDS))


def _chances_free(arcs: Arcs, spots: int) -> tuple[Floats, Floats]:
    """That each spot has no link to the next frame, and none from the last. The user's estimator
    plays no part, so that estimators can be compared on one matrix."""
    probability = probabilities(arcs, Options())
    leaving, arriving = (sums_by(ends, probability, spots) for ends in (arcs.row, arcs.column))
    return (1.0 - leaving).clip(_LEAST_FREE), (1.0 - arriving).clip(_LEAST_FREE)


def _log_odds(survey: Survey, no_next: Floats, no_last: Floats) -> tuple[Floats, Floats]:
    """log(c / (1 - c G)) and log(1 / b). A spot with no link on its other side may be a false
    detection, which lowers its c and raises its b."""
    real, false = survey.start_rates(survey.window)
    seen_again = survey.survival * (1 - no_last * false / (real + false))
    in_view = (
        1 - outlasts(survey.rates.gaps, survey.detections.timeline.until)[survey.detections.frame]
    )
    return np.log(seen_again / (1 - seen_again * in_view)), -np.log(real + false * no_next)
