"""One pass through the movie, which assigns the open tracks to each frame's spots in turn.

A track is known by its last spot. It stays open, lit or dark, until the time window has passed.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure import progress
from linksure.kernels import Flags, Floats, Ints, kernel
from linksure.tracking.classic.arcs import Arcs, in_best
from linksure.tracking.classic.survey import Survey
from linksure.tracking.core.gating import MOST_PER_DETECTION, TooManyCandidates
from linksure.tracking.local.scores import (
    Histories,
    Law,
    Movie,
    extend,
    growth_in,
    link_cost,
    squared_step,
    starting_point,
)

_MOST_IN_FRAME = 1_000_000
_MOST_IN_MOVIE = 10_000_000
_MOVIE_PER_SPOT = 20
_NO_ROOM = -1


class Found(NamedTuple):
    """The arcs of all frames. A row stands for one track in one frame, a column for a spot."""

    start: Ints
    """Frame f has the arcs ``start[f]`` up to ``start[f + 1]``."""
    source: Ints
    arcs: Arcs
    chosen: Flags


class Gate(NamedTuple):
    """Where a track looks for its next spot."""

    radius: float
    """After one frame, in the survey's units."""
    dearest: float
    """A dark track has no arc of a higher cost, or a long window would fill the frame with them."""
    search_range: float
    lead: int
    first_spot: Ints
    """Of each frame, whose spots are in order along the axis `lead`."""
    region: Ints
    """Of each spot."""


class Open(NamedTuple):
    """The tracks that may yet go on."""

    last_spot: Ints
    has_successor: Flags
    has_suitor: Flags
    """By spot: some track would rather take it than stay dark."""


def sweep(survey: Survey, gate_factor: float) -> Found:
    """Every frame's arcs and best hypothesis."""
    movie, law, histories = starting_point(survey)
    spots, frames = len(survey.detections), len(survey.detections.timeline.time)
    region = survey.detections.region
    gate = Gate(
        radius=gate_factor * math.sqrt(law.free_variance),
        dearest=gate_factor * gate_factor / 2,
        search_range=survey.search_range or math.inf,
        lead=survey.detections.lead,
        first_spot=survey.detections.timeline.start,
        region=np.zeros(spots, np.int64) if region is None else region,
    )
    tracks = Open(np.empty(spots, np.int64), np.zeros(spots, np.bool_), np.zeros(spots, np.bool_))
    found = _room_for(frames, _MOST_IN_MOVIE + _MOVIE_PER_SPOT * spots)

    frame, count = 0, 0
    while True:
        frame, count = _advance(movie, law, histories, gate, tracks, found, frame, count)
        if frame == frames:
            used = slice(found.start[-1])
            return Found(found.start, found.source[used], found.arcs.take(used), found.chosen[used])
        if frame == _NO_ROOM:
            raise TooManyCandidates(
                f"There are too many candidate links: the limits are about {_MOST_IN_FRAME:,} in "
                f"a frame and {_MOST_IN_MOVIE:,} in a movie. Give a smaller gate_factor, "
                "search_range or max_gap."
            )
        own = slice(found.start[frame], found.start[frame + 1])
        found.chosen[own] = in_best(found.arcs.take(own))
        progress.report("Linking", frame, frames)


def _room_for(frames: int, arcs: int) -> Found:
    """Untouched pages cost no memory."""
    source, row, column = (np.empty(arcs, np.int64) for _ in range(3))
    empty = Arcs(row, column, np.empty(arcs))
    return Found(np.zeros(frames + 1, np.int64), source, empty, np.empty(arcs, np.bool_))


@kernel
def _advance(
    movie: Movie,
    law: Law,
    histories: Histories,
    gate: Gate,
    tracks: Open,
    found: Found,
    frame: int,
    count: int,
) -> tuple[int, int]:
    """From a solved frame and the count of open tracks, to those of the next frame with rivals.

    Frames without any need no solver, which spares a long and sparse movie most of its calls.
    """
    while frame + 2 < len(found.start):
        for arc in range(found.start[frame], found.start[frame + 1]):
            if found.chosen[arc]:
                tracks.has_successor[found.source[arc]] = True
                extend(movie, law, histories, found.source[arc], found.arcs.column[arc])
        frame += 1
        count = _reopen(movie, law, gate, tracks, frame, count)
        if not _score(movie, law, histories, gate, tracks.last_spot[:count], found, frame):
            return _NO_ROOM, count
        if not _choose_unrivalled(tracks, found, frame):
            return frame, count
    return frame + 1, count


@kernel
def _reopen(movie: Movie, law: Law, gate: Gate, tracks: Open, frame: int, count: int) -> int:
    """Add the last frame's spots, and close the tracks that cannot reach this one."""
    now = gate.first_spot[frame]
    for spot in range(gate.first_spot[frame - 1], now):
        tracks.last_spot[count] = spot
        count += 1
    kept = 0
    for spot in tracks.last_spot[:count]:
        in_window = (
            movie.tick[now] - movie.tick[spot] <= len(law.gaps)
            and movie.time[now] - movie.time[spot] < len(law.growth)
            and movie.block[now] == movie.block[spot]
        )
        if in_window and not tracks.has_successor[spot]:
            tracks.last_spot[kept] = spot
            kept += 1
    return kept


@kernel
def _score(
    movie: Movie,
    law: Law,
    histories: Histories,
    gate: Gate,
    sources: Ints,
    found: Found,
    frame: int,
) -> bool:
    """Add the arcs from `sources` to the spots within their gates. False if there is no room."""
    first, last, arc = gate.first_spot[frame], gate.first_spot[frame + 1], found.start[frame]
    room = min(len(found.source), arc + _MOST_IN_FRAME + MOST_PER_DETECTION * (last - first))
    for source in sources:
        row = arc
        low, high = _strip(movie, law, gate, source, movie.clock[first] - movie.clock[source])
        for target in range(_first_from(movie.position, gate.lead, first, last, low), last):
            if movie.position[target, gate.lead] > high:
                break
            if gate.region[target] != gate.region[source]:
                continue
            squared = squared_step(movie, law, source, target)
            if squared < gate.radius**2 and _length(movie, source, target) <= gate.search_range:
                cost = link_cost(movie, law, histories, source, target, squared)
                if cost > gate.dearest and source < gate.first_spot[frame - 1]:
                    continue
                if arc == room:
                    return False
                found.source[arc], found.arcs.row[arc], found.arcs.column[arc] = source, row, target
                found.arcs.cost[arc] = cost
                arc += 1
    found.start[frame + 1] = arc
    return True


@kernel
def _strip(movie: Movie, law: Law, gate: Gate, source: int, elapsed: float) -> tuple[float, float]:
    """The extent of a track's gate along the axis by which frames are sorted."""
    at = movie.position[source, gate.lead]
    centre = at + elapsed * law.drift[gate.lead]
    reach = gate.radius * math.sqrt(growth_in(law, elapsed)) / law.scale[gate.lead]
    return max(centre - reach, at - gate.search_range), min(centre + reach, at + gate.search_range)


@kernel
def _first_from(position: Floats, axis: int, first: int, last: int, low: float) -> int:
    """By bisection, the first spot that does not lie below `low`."""
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if position[middle, axis] < low else (first, middle)
    return first


@kernel
def _length(movie: Movie, source: int, target: int) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (movie.position[target, axis] - movie.position[source, axis]) ** 2
    return math.sqrt(squared)


@kernel
def _choose_unrivalled(tracks: Open, found: Found, frame: int) -> bool:
    """Choose each arc that is worth making. False as soon as two of them share an end."""
    row, column, cost = found.arcs
    last_row = -1
    for arc in range(found.start[frame], found.start[frame + 1]):
        found.chosen[arc] = cost[arc] < 0
        if found.chosen[arc]:
            if row[arc] == last_row or tracks.has_suitor[column[arc]]:
                return False
            last_row, tracks.has_suitor[column[arc]] = row[arc], True
    return True
