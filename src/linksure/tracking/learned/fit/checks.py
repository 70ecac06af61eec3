"""The tests of a model's fit that every run makes, over the whole movie.

They read only what a result holds: the spots, the links with their probabilities, the `Transport`
and the printed `Model`. So they serve any tracker's result, and a loaded one. A test fails only if
the misfit is both beyond chance and large enough to matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records.model import Model
from linksure.records.table import Spots
from linksure.records.transport import Transport
from linksure.tracking.core.chains import track_labels
from linksure.tracking.core.detections import three_axes
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.core.timeline import Timeline
from linksure.tracking.learned.fit.leftovers import missed_links
from linksure.tracking.learned.infer.candidates import MOST_NOISE

TESTS = (
    "whether tracks end next to where others start, as when steps are missed",
    "whether most tracks break at one frame",
    "whether the steps are as long as the model says, in every part of the field and of the movie",
    "whether neighbours move together in a way that the model lacks",
    "whether the spots form a pattern in which a shift by one spacing fits as well",
)

_PROOF = 5.0  # standard errors: a run makes some dozens of tests
_MISSED = 0.02  # of the links; as much link F1 is what a better tracker gains
_MISSED_BY_CHOICE = 0.1  # where the user has narrowed the search
_RANK_SHIFT = 0.1  # of the steps' mean rank under the model: their sd is off by a quarter
_TOO_NARROW, _TOO_WIDE = 1.4, 2.5  # in variance: a model that is too wide only doubts too much
_BEYOND = 0.1  # of steps, beyond what the model allows one in a hundred
_COHERENT = 0.35  # the length of the mean direction: a shared step of 0.6 sd
_CLOSE = 1.5  # another account's steps are at most so much longer
_FEWEST_LINKS = 50
_MOST_LINKS = 40_000
_PLACES, _TIMES = 3, 8


class Finding(NamedTuple):
    """A test that failed."""

    words: str
    links: float
    """How many it bears on."""
    spots: Ints
    """Some of the spots where it shows; empty if learning again cannot help."""


class Steps(NamedTuple):
    """Some plausible links between neighbouring frames."""

    source: Ints
    target: Ints
    probability: Floats
    duration: Floats
    residual: Floats
    """In x and y, less the stage and the flow."""


@dataclass(frozen=True)
class Evidence:
    """One channel's result. Links are by position in `spots`."""

    spots: Spots
    timeline: Timeline
    source: Ints
    target: Ints
    probability: Floats
    transport: Transport
    model: Model
    search_range: float | None

    @cached_property
    def links(self) -> float:
        """The number expected."""
        return float(self.probability.sum())

    @cached_property
    def loose(self) -> tuple[Flags, Flags]:
        """The spots that probably have no successor, and those with no predecessor."""
        count = len(self.spots.row)
        ends, starts = (sums_by(e, self.probability, count) for e in (self.source, self.target))
        return ends < 0.5, starts < 0.5

    @cached_property
    def steps(self) -> Steps:
        """See `Steps`."""
        spots, tick = self.spots, self.timeline.tick[self.timeline.frame]
        some = np.flatnonzero(self.probability > 0.02)
        some = some[:: len(some) // _MOST_LINKS + 1]
        some = some[tick[self.target[some]] - tick[self.source[some]] == 1]
        source, target = self.source[some], self.target[some]
        time = spots.frame if spots.time is None else spots.time
        duration = (time[target] - time[source]).astype(np.float64)
        start, end = spots.frame[source], spots.frame[target]
        position = spots.position[source]
        moved = self.transport.displacement(spots.row[source], start, end, position, duration)
        residual = (spots.position[target] - position)[:, :2] - moved[:, :2]
        return Steps(source, target, self.probability[some], duration, residual)

    def where(self, some: Ints) -> str:
        """The frames and the part of the field that hold most of these spots, if they are few."""
        words, every = [], slice(None, None, len(self.spots.row) // _MOST_LINKS + 1)
        columns = (self.spots.frame, *self.spots.position.T[:2])
        for name, values in zip(("frames", "x", "y"), columns, strict=True):
            low, high = np.quantile(values[some], [0.05, 0.95], method="nearest")
            if np.mean((values[every] >= low) & (values[every] <= high)) < 0.6:
                low, high = (
                    f"{v:.0f}" if abs(high - low) > 20 else f"{v:.4g}" for v in (low, high)
                )
                lead = "in frames" if name == "frames" else f"at {name} from"
                words.append(
                    f"in frame {low}"
                    if low == high and name == "frames"
                    else f"{lead} {low} to {high}"
                )
        return ", ".join(words) or "throughout the movie"


def findings_of(evidence: Evidence) -> list[Finding] | None:
    """What the tests find. None if there are too few spots to test."""
    if len(evidence.spots.row) < 2 * _FEWEST_LINKS:
        return None
    found = [*missed_steps(evidence), *_broken_frames(evidence)]
    if evidence.steps.probability.sum() >= _FEWEST_LINKS:
        found += [*_step_lengths(evidence), *_shared_motion(evidence), *_aliasing(evidence)]
    return found


def missed_steps(evidence: Evidence, lag: int = 1) -> Iterator[Finding]:
    """Loose ends lie nearer to loose starts than chance, and than the doubtful links explain."""
    spots, model, (is_end, is_start) = evidence.spots, evidence.model, evidence.loose
    position = three_axes(spots.position) - evidence.transport.path_at(spots.frame)
    spread = np.array([c.step_sd for c in model.classes] or [(1.0, 1.0)]).max(axis=0)
    position[:, 2] *= spread[:2].max() / spread[2] if len(spread) == 3 and spread[2] else 0
    missed = missed_links(evidence.timeline, position, is_end, is_start, lag, spots.region)
    between = np.flatnonzero(is_end[evidence.source] & is_start[evidence.target])
    beyond = missed.links - evidence.probability[between].sum()
    tolerated = _MISSED if evidence.search_range is None else _MISSED_BY_CHOICE
    if beyond > tolerated * evidence.links and missed.proof * beyond > _PROOF * missed.links:
        remedy = "Some particles move in a way that the model lacks: try tracking that part alone."
        if lag > 1:
            remedy = "Particles blink: leave out max_gap, or raise it."
        elif evidence.search_range is not None:
            remedy = f"The search range, {evidence.search_range:g}, may be too short: leave it out."
        yield Finding(
            f"About {float(f'{beyond:.2g}'):,.0f} links seem to be missed, "
            f"{evidence.where(missed.spots)}: tracks end next to where others start"
            f"{'' if lag == 1 else f' {lag} frames later'}. {remedy}",
            beyond,
            missed.spots,
        )


def _broken_frames(evidence: Evidence) -> Iterator[Finding]:
    """After a frame, both ends and starts are far commoner than usual."""
    timeline, counts = evidence.timeline, evidence.timeline.counts
    ends, starts = (np.add.reduceat(loose, timeline.start[:-1]) for loose in evidence.loose)
    possible, judged = np.minimum(counts[:-1], counts[1:]), np.diff(timeline.block) == 0
    share = np.minimum(ends[:-1], starts[1:]) / possible
    usual = float(np.median(share[judged]))
    error = np.sqrt(usual * (1 - usual) / possible + 1 / possible**2)
    broken = np.flatnonzero(judged & (share - usual > np.maximum(_PROOF * error, (1 - usual) / 3)))
    if len(broken):
        numbers = [str(number) for number in evidence.spots.frame[timeline.start[broken]]]
        listed = ", ".join(numbers[:5]) + (f" and {len(broken) - 5} more" * (len(broken) > 5))
        yield Finding(
            f"Many tracks break after frame{'s' * (len(broken) > 1)} {listed}, and as many begin. "
            "The sample may have jumped, turned or changed its speed there: look at the movie, and "
            "track the stretches between such frames apart.",
            float(((share - usual) * possible)[broken].sum()),
            timeline.start[broken] + counts[broken] // 2,
        )


def _cells(evidence: Evidence) -> Iterator[Ints]:
    """The steps of each part of the field, and of each stretch of the movie."""
    source, position = evidence.steps.source, evidence.spots.position[:, :2]
    middle = position[source] + position[evidence.steps.target]  # a start would select its step

    def parts(values: Floats | Ints, count: int) -> Ints:
        return np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)

    x, y = (parts(along, _PLACES) for along in middle.T)
    for cell in (x * _PLACES + y, parts(evidence.spots.frame[source], _TIMES)):
        yield from (np.flatnonzero(cell == number) for number in np.unique(cell))


def _step_lengths(evidence: Evidence) -> Iterator[Finding]:
    """Each step's rank among the model's, 1 - exp(-squared / 2) in each class, is even overall;
    or else, as for swimmers of one speed, at least their mean square is right. And nowhere do
    many steps lie beyond the fastest class."""
    steps, model, error = evidence.steps, evidence.model, evidence.spots.error
    noise = 2 * np.tile(np.square(model.noise_sd[:2]), (len(steps.source), 1))
    if error is not None and np.isfinite(error[:, 0]).any():
        own = np.nan_to_num(error[:, 0] ** 2 / np.nanmedian(error[:, 0] ** 2), nan=1.0)
        noise *= np.minimum(own[steps.source] + own[steps.target], MOST_NOISE)[:, None] / 2
    ranks, expected = [], 0.0
    for mobility in model.classes:
        variance = np.outer(steps.duration**model.gap_exponent, np.square(mobility.step_sd[:2]))
        if not (variance + noise).all():
            return
        own = steps.residual - np.outer(steps.duration, (mobility.velocity or (0, 0))[:2])
        expected += mobility.share * (variance + noise).sum(axis=1).mean()
        ranks.append(1 - np.exp(-(own**2 / (variance + noise)).sum(axis=1) / 2))
    if not ranks:
        return
    weight, rank = steps.probability, np.average(ranks, 0, [c.share for c in model.classes])
    exact = rank < 1e-9  # on a grid of whole pixels, these stand for all the shortest steps
    rank[exact] = np.average(exact, weights=weight) / 2
    shift = np.average(rank, weights=weight) - 0.5
    size = np.average((steps.residual**2).sum(axis=1), weights=weight) / expected
    off = not 1 / _TOO_WIDE < size < _TOO_NARROW
    if off and abs(shift) > max(_RANK_SHIFT, _PROOF / np.sqrt(12 * weight.sum())):
        yield Finding(
            f"The linked steps are {'longer' if shift > 0 else 'shorter'} than the model says, "
            "throughout the movie. Look at the report's chart of step lengths, and leave out any "
            "search range.",
            abs(shift) * evidence.links,
            steps.source,
        )
        return
    beyond = weight * (np.min(ranks, axis=0) > 0.99)
    cells = [c for c in _cells(evidence) if beyond[c].sum() > max(_BEYOND * weight[c].sum(), 10)]
    if cells:
        far = np.unique(np.concatenate([cell[beyond[cell] > 0] for cell in cells]))
        yield Finding(
            f"Many steps are longer than the model allows, {evidence.where(steps.source[far])}. "
            "Particles move faster there: try tracking that part alone.",
            float(beyond[far].sum() / weight.sum() * evidence.links),
            steps.source[far],
        )


def _shared_motion(evidence: Evidence) -> Iterator[Finding]:
    """Somewhere the steps of separate tracks point the same way."""
    steps, likely = evidence.steps, evidence.probability > 0.5 + 1e-9
    if any(mobility.velocity for mobility in evidence.model.classes):
        return
    track = track_labels(len(evidence.spots.row), evidence.source[likely], evidence.target[likely])
    length = np.hypot(*steps.residual.T)
    pull = steps.residual * (steps.probability / np.where(length > 0, length, np.inf))[:, None]
    cells = []
    for cell in _cells(evidence):
        own = np.unique(track[steps.source[cell]], return_inverse=True)[1]
        by_track = np.array([sums_by(own, along) for along in pull[cell].T])
        together, by_chance = np.hypot(*by_track.sum(axis=1)), np.sqrt((by_track**2).sum() / 2)
        if together > max(_COHERENT * steps.probability[cell].sum(), _PROOF * by_chance):
            cells.append(cell)
    if cells:
        some = np.unique(np.concatenate(cells))
        yield Finding(
            f"Neighbours move together in a way that the model lacks, "
            f"{evidence.where(steps.source[some])}. Use the default tracker with motion='auto', "
            "or track that part alone.",
            float(len(some) / len(length) * evidence.links * _MISSED),
            steps.source[some],
        )


def _aliasing(evidence: Evidence) -> Iterator[Finding]:
    """Most spots have a second successor that is hardly further than the chosen one, and lies at
    the same distance from it each time, to within the scatter of the steps."""
    steps, spots = evidence.steps, evidence.spots
    sure = np.flatnonzero(steps.probability > 0.9)
    sure = sure[:: len(sure) // 1000 + 1]
    if len(sure) < _FEWEST_LINKS:
        return
    source, target, position = steps.source[sure], steps.target[sure], spots.position[:, :2]
    length = np.hypot(*(position[target] - position[source]).T)
    scatter = np.median(np.hypot(*steps.residual[sure].T))
    if np.quantile(length, 0.75) < 1.5 * scatter:
        return
    frame = evidence.timeline.frame
    among = np.flatnonzero(np.isin(frame, frame[target]))
    asked, points = (frame[target], position[source]), (frame[among], position[among])
    (first, one), (second, two) = (nearest(asked, points, rank=rank) for rank in (1, 2))
    is_chosen = among[one] == target
    distance, other = np.where(is_chosen, second, first), among[np.where(is_chosen, two, one)]
    close = distance < _CLOSE * length
    if close.mean() < 0.25:
        return
    apart = np.hypot(*(position[other] - position[target])[close].T)
    spacing = float(np.median(apart))
    if np.mean(np.abs(apart - spacing) < min(3 * scatter, spacing / 5)) > 0.75:
        yield Finding(
            f"The spots form a regular pattern, about {spacing:.2g} apart, and move by nearly half "
            f"of that or more in a frame, {evidence.where(source[close])}. Links to the next spot "
            "along would fit about as well, and the probabilities do not allow for that. Film "
            "faster, or make sure of the direction of motion by other means.",
            float(close.mean() * evidence.links),
            source[:0],
        )
