"""The second phase's candidates: stitches from the end of one segment to the start of another."""

import numpy as np

from linksure.kernels import Floats
from linksure.tracking.classic.arcs import Arcs
from linksure.tracking.classic.survey import Survey
from linksure.tracking.learned.candidates import LEAST_ODDS, Looseness
from linksure.tracking.two_phase.segments import LOOSE, Segments, StepLaw


def stitch_arcs(survey: Survey, segments: Segments, law: StepLaw) -> Arcs:
    """Every plausible stitch. A revoked link is among them, as a stitch over no missed frame.

    With c the probability that the end's particle is seen again, g that of the gap's length, G
    that of any gap within the window and the movie, f the density of the step and b the rate at
    which particles are born, the likelihood ratio is

        c g f / ((1 - c G) b)

    A segment of one spot may be a false detection, which lowers its c and raises its b.
    """
    looseness = Looseness(*_log_odds(survey, segments), np.log(survey.parameters.gaps))
    source, target = survey.pairs(looseness)
    loose = (segments.after[source] == LOOSE) & (segments.before[target] == LOOSE)
    source, target = source[loose], target[loose]
    gap = looseness.gap[survey.tick[target] - survey.tick[source] - 1]
    log_odds = looseness.end[source] + gap + law.log_density(source, target)
    log_odds += looseness.start[target]
    return Arcs(source, target, -log_odds).take(log_odds > np.log(LEAST_ODDS))


def _log_odds(survey: Survey, segments: Segments) -> tuple[Floats, Floats]:
    """log(c / (1 - c G)) at each end and log(1 / b) at each start; minus infinity elsewhere."""
    is_end, is_start = segments.after == LOOSE, segments.before == LOOSE
    real, false = survey.start_rates(survey.window)
    birth = real + false * (is_end & is_start)
    seen_again = survey.survival * real / birth
    in_view = 1 - survey.parameters.outlasts(survey.clip.timeline.until)[survey.clip.frame]
    end = np.log(seen_again / (1 - seen_again * in_view))
    return np.where(is_end, end, -np.inf), np.where(is_start, -np.log(birth), -np.inf)
