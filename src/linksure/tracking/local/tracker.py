"""The local tracker from end to end: sweep through the frames, then judge each one's arcs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from linksure import progress
from linksure.kernels import Floats, Ints, kernel
from linksure.records.table import Spots
from linksure.tracking.assembly import Outcome
from linksure.tracking.channels import nothing_to_link
from linksure.tracking.classic.arcs import Arcs, probabilities
from linksure.tracking.classic.options import Options
from linksure.tracking.classic.survey import survey_of
from linksure.tracking.core.cautions import cautions
from linksure.tracking.core.rates import Measure
from linksure.tracking.local.sweep import Found, sweep

_NAME = "local"
_BATCH = 200_000  # arcs that are judged at once, to bound the memory


def track_spots(spots: Spots, options: Options, gate_factor: float, measure: Measure) -> Outcome:
    """Link one channel's spots."""
    survey = survey_of(spots, options, measure)
    if survey is None:
        return nothing_to_link(_NAME)
    found = sweep(survey, gate_factor)
    source, target, chosen = found.source, found.arcs.column, found.chosen

    probability = _by_frame(found, options)
    _discount(source, found.arcs.row, probability, np.ones(len(survey.detections)))
    figures = {"Most candidate links in a frame": int(np.diff(found.start).max())}
    model = survey.model(_NAME, source[chosen], target[chosen], figures)
    lateral_sd = 1 / survey.scale[:2].max() if survey.scale[:2].any() else 0.0
    radius = gate_factor * float(np.sqrt(survey.free_variance) * lateral_sd)
    return Outcome(
        survey.links(source, target, probability, chosen.copy()),
        replace(model, search_range=min(radius, options.search_range or radius)),
        cautions(probability[chosen], float(chosen.sum()), len(spots.row), options.search_range),
    )


def _by_frame(found: Found, options: Options) -> Floats:
    """Each arc's probability in its frame's assignment."""
    total = len(found.source)
    cuts = found.start[np.searchsorted(found.start, np.arange(0, total, _BATCH))]
    probability = np.empty(total)
    for first, last in pairwise(np.unique(np.append(cuts, total))):
        progress.report("Judging links", int(first), total)
        batch = found.arcs.take(slice(first, last))
        probability[first:last] = probabilities(batch, options, _local_problems)
    return probability


def _local_problems(arcs: Arcs) -> Ints:
    """Label the arcs by the cluster of overlapping gates that they lie in."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    row = arcs.row - arcs.row[0]
    column = arcs.column - arcs.column.min() + row[-1] + 1
    graph = coo_array((np.ones(len(row), np.bool_), (row, column)), shape=(column.max() + 1,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1][row], dtype=np.int64)


@kernel
def _discount(source: Ints, row: Ints, probability: Floats, still_dark: Floats) -> None:
    """A frame's assignment takes it as certain that a dark track had no spot in the frames before.
    Multiply each arc's probability by the probability of that."""
    weight = 1.0
    for arc in range(len(source)):
        if arc == 0 or row[arc] != row[arc - 1]:
            weight = max(still_dark[source[arc]], 0.0)
        probability[arc] *= weight
        still_dark[source[arc]] -= probability[arc]
