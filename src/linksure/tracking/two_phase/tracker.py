"""The two phases from end to end: link frames, revoke, close gaps, reject."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from linksure import progress
from linksure.errors import InputError, require_choice, require_probability
from linksure.kernels import Flags, Floats, Ints
from linksure.records.linking import SURE
from linksure.records.table import Spots
from linksure.tracking.assembly import Outcome
from linksure.tracking.channels import nothing_to_link
from linksure.tracking.classic.arcs import Arcs, in_best, probabilities
from linksure.tracking.classic.options import Options
from linksure.tracking.classic.survey import Survey, survey_of
from linksure.tracking.core.cautions import cautions
from linksure.tracking.core.rates import Measure
from linksure.tracking.two_phase.events import event_arcs, event_table, with_events
from linksure.tracking.two_phase.frames import link_frames
from linksure.tracking.two_phase.gaps import stitch_arcs
from linksure.tracking.two_phase.segments import STEP_LAWS, Segments, StepLaw

_NAME = "two-phase"
_NO_BRIGHTNESS = "The table has no column 'brightness': merges and splits rest on distance alone."


@dataclass(frozen=True)
class TwoPhase:
    """The options of this tracker alone. `linksure.track_two_phase` describes them."""

    p_frame: float = SURE
    p_gap: float = SURE
    cost: str = "gaussian"
    merge_split: bool = False

    def checked(self) -> "TwoPhase":
        """These options as plain Python values, or an `InputError`."""
        if not isinstance(self.merge_split, bool | np.bool_):
            raise InputError(f"merge_split must be True or False, not {self.merge_split!r}.")
        return TwoPhase(
            require_probability("p_frame", self.p_frame),
            require_probability("p_gap", self.p_gap),
            require_choice("cost", self.cost, tuple(STEP_LAWS)),
            bool(self.merge_split),
        )


class Phase(NamedTuple):
    """An assignment's arcs. Those of the best hypothesis that reach the threshold are kept."""

    source: Ints
    target: Ints
    probability: Floats
    best: Flags
    kept: Flags

    @classmethod
    def of(cls, arcs: Arcs, probability: Floats, best: Flags, threshold: float) -> "Phase":
        """Apply the threshold."""
        return cls(arcs.row, arcs.column, probability, best, best & (probability >= threshold))

    def take(self, which: Flags) -> "Phase":
        """The arcs at these positions."""
        return Phase._make(values[which] for values in self)

    def segments(self, spots: int, which: Flags) -> Segments:
        """The chains that some of the arcs form."""
        return Segments.of(spots, self.source[which], self.target[which])


def track_spots(spots: Spots, options: Options, own: TwoPhase, measure: Measure) -> Outcome:
    """Link one channel's spots."""
    survey = survey_of(spots, options, measure)
    if survey is None:
        return nothing_to_link(_NAME)

    progress.report("Linking frames")
    pairs = survey.pairs()
    arcs, best = link_frames(survey, *pairs, own.cost)
    probability = probabilities(arcs, options, lambda arcs: survey.detections.frame[arcs.row])
    first = Phase.of(arcs, probability, best, own.p_frame)

    progress.report("Closing gaps")
    count = len(survey.detections)
    segments, unrevoked = first.segments(count, first.kept), first.segments(count, best)
    law = StepLaw(survey, unrevoked, own.cost)
    arcs = stitch_arcs(survey, segments, law, arcs)
    if own.merge_split:
        events = event_arcs(survey, pairs, unrevoked, segments, law)
        arcs = with_events(survey, arcs, events, segments)
    second = Phase.of(arcs, probabilities(arcs, options), in_best(arcs), own.p_gap)
    return _outcome(survey, first, second, own.merge_split)


def _outcome(survey: Survey, first: Phase, second: Phase, merge_split: bool) -> Outcome:
    """A pair that both phases have judged is listed once, as the second saw it."""
    count = len(survey.detections)
    is_stitch = (second.source < count) & (second.target < count)
    stitches = second.take(is_stitch)
    again = np.isin(first.source * count + first.target, stitches.source * count + stitches.target)
    both = Phase(*(np.concatenate(two) for two in zip(first.take(~again), stitches, strict=True)))
    links = survey.links(both.source, both.target, both.probability, both.kept)

    figures = _figures(survey, first, second, stitches)
    warnings = cautions(
        both.probability[both.best], float(both.best.sum()), count, survey.search_range
    )
    events = None
    if merge_split:
        kept = second.take(second.kept & ~is_stitch)
        tracks = both.segments(count, both.kept)
        events = event_table(survey, kept.source, kept.target, kept.probability, tracks)
        figures["Merges"], figures["Splits"] = (
            int((events["kind"] == kind).sum()) for kind in ("merge", "split")
        )
        warnings += (
            (_NO_BRIGHTNESS,) if survey.detections.features.get("brightness") is None else ()
        )
    model = survey.model(_NAME, both.source[both.kept], both.target[both.kept], figures)
    return Outcome(links, replace(model, brightness_sd=None), warnings, events)


def _figures(survey: Survey, first: Phase, second: Phase, stitches: Phase) -> dict[str, float]:
    """What the paper reports. As there, the matrix leaves out the movie's first and last frames."""
    count, per_frame = len(survey.detections), survey.detections.timeline.counts
    segments, best = count - int(first.kept.sum()), int(stitches.best.sum())
    merges = np.unique(second.target[second.target >= count])
    splits = np.unique(second.source[second.source >= count])
    return {
        "Segments before revoking": count - int(first.best.sum()),
        "Segments after revoking": segments,
        "Gap-closing rows": segments - int(per_frame[-1]) + len(splits),
        "Gap-closing columns": segments - int(per_frame[0]) + len(merges),
        "Gap-closing arcs": len(second.source),
        "Stitches in the best solution": best,
        "Share of stitches under p_gap": (best - int(stitches.kept.sum())) / max(best, 1),
    }
