"""Following each track beyond its ends, to where its spot was too faint, or shared with another.

The track says only where to look: within three sds of its next step. The pixels alone place the
spot and decide on it, against a threshold that is lower because the search is smaller.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.detection.calibration import threshold
from linksure.detection.deflation import settle
from linksure.detection.detector import Detector
from linksure.detection.filters import MatchedFilter, Scores
from linksure.detection.frames import Frame
from linksure.detection.groups import Field, place
from linksure.detection.model import (
    AMPLITUDE,
    BACKGROUND,
    BRIGHT,
    FAINT,
    KIND,
    MISFIT,
    SD,
    SETTLED,
    SIGNIFICANCE,
    SINGLE_FLUX,
    STATE,
    Optics,
    Pixels,
    X,
    Y,
    new_spots,
)
from linksure.detection.search import BRIGHT_SCORE, are_inside, values_at
from linksure.detection.spots import COLUMN_NAMES, measures, prepared
from linksure.kernels import Flags, Floats, Ints, kernel
from linksure.progress import report
from linksure.records.leads import Leads
from linksure.records.movie import Movie

MARK = "second_look"

_GATE = 3.0  # sds of the step: it holds 99% of them
_FALSE_ALARM = 0.005  # of one look
_MOST_MISSES = 3  # frames in a row
_UNLIKE = 3.0  # times brighter or fainter than its track: then it is something else
_BESIDE = 3.0  # sds of a spot, within which a new one changes its fit
_VAGUEST = 2.5  # times the median error of a position; in a pair, that of its track if more
_DOUBLE = 1.4  # times a track's brightness: halfway to two, on a log scale
_MARGIN = 1.0  # in sds below the threshold: the filter sees less than the fit does
_AT = [COLUMN_NAMES.index(name) for name in ("x", "y")]
_BRIGHTNESS, _ERROR, _WIDTH = (COLUMN_NAMES.index(n) for n in ("brightness", "xy_error", "width"))


class _Found(NamedTuple):
    """The spots of one frame."""

    rows: Floats
    """As `measures` gives them."""
    origin: Ints
    """Each one's row in the first table; for a new one, that of the spot whose track led to it."""
    is_new: Flags
    marked: Flags


class _Followed(NamedTuple):
    """The tracks that are being followed."""

    origin: Ints
    position: Floats
    misses: Ints

    def take(self, which: Flags) -> "_Followed":
        return _Followed._make(values[which] for values in self)


def look_again(
    movie: Movie, table: pd.DataFrame, detector: Detector, leads: Leads, *, invert: bool
) -> pd.DataFrame:
    """`table` with the spots that following finds, forward and then backward in time. They, and
    the spots that had shared their light, are marked in the column `MARK`."""
    first = table.reindex(columns=COLUMN_NAMES, fill_value=0.0).to_numpy(copy=True)
    bounds = np.searchsorted(table["frame"], np.arange(len(movie) + 1))
    found = [
        _Found(first[a:b], np.arange(a, b), *np.zeros((2, b - a), np.bool_))
        for a, b in pairwise(bounds)
    ]
    search = _Search(movie, detector, leads, float(table["xy_error"].median()), invert)
    ends, starts = leads.lacks_next.copy(), leads.lacks_last.copy()
    search.follow(found, range(len(movie)), ends, starts)
    search.follow(found, range(len(movie))[::-1], starts, ends)

    rows, _, _, marked = (np.concatenate(each) for each in zip(*found, strict=True))
    frame = np.repeat(np.arange(len(movie)), [len(each.rows) for each in found])
    order = np.lexsort((*rows[:, _AT].T, frame))
    again = pd.DataFrame(rows[order], columns=COLUMN_NAMES).assign(frame=frame[order])
    return again[list(table.columns)].assign(**{MARK: marked[order]})


class _Search:
    def __init__(
        self, movie: Movie, detector: Detector, leads: Leads, error: float, invert: bool
    ) -> None:
        assert detector.spots is not None
        self._movie, self._detector, self._leads, self._invert = movie, detector, leads, invert
        self._error, self._blind = error, detector.spots
        self._faint = self._blind.kind(FAINT)
        self._splits = self._faint.focused_flux == 0  # under defocus a wide spot is no sign of two
        kinds = self._blind.kinds.copy()
        kinds[:, SINGLE_FLUX] = 0.0  # the tracks say that there are two
        self._optics = self._blind._replace(kinds=kinds, threshold=self._threshold(0.0))
        self._filter = MatchedFilter.of(self._faint)

    def _threshold(self, radius: float) -> float:
        """That which noise passes once in 1 / `_FALSE_ALARM` looks, each within this radius."""
        area = math.pi * (radius + self._faint.sd) ** 2
        return min(threshold(self._faint, 1e6 * _FALSE_ALARM / area), self._blind.threshold)

    def follow(self, found: list[_Found], order: range, leaves: Flags, arrives: Flags) -> None:
        """From the spots that no link `leaves`, until one is met at which none `arrives`. A spot
        that is so met without a miss is struck from `arrives`."""
        followed = _Followed(np.empty(0, np.int64), np.empty((0, 2)), np.empty(0, np.int64))
        for done, frame in enumerate(order):
            report("Looking again where the tracks lead", done, len(order))
            if len(followed.origin):
                followed = self._carried(followed, frame - order.step, frame)
                followed = followed.take(~self._resumes(followed, found[frame], arrives))
            if len(followed.origin):
                found[frame], followed = self._look(frame, found[frame], followed)
            rows, origin, is_new, _ = found[frame]
            ends = leaves[origin] & self._leads.is_tracked[origin] & ~is_new
            more = origin[ends], rows[ends][:, _AT], np.zeros(ends.sum(), np.int64)
            followed = _Followed._make(map(np.concatenate, zip(followed, more, strict=True)))

    def _carried(self, followed: _Followed, last: int, frame: int) -> _Followed:
        early, late = (np.full(len(followed.origin), f) for f in sorted((last, frame)))
        shift = self._leads.transport.displacement(
            followed.origin, early, late, followed.position, np.ones(len(early))
        )
        return followed._replace(position=followed.position + (frame - last) * shift[:, :2])

    def _radius(self, followed: _Followed) -> Floats:
        variance = self._leads.step_variance[followed.origin] * (followed.misses + 1)
        return np.asarray(_GATE * np.sqrt(variance + 4 * self._error**2))

    def _resumes(self, followed: _Followed, found: _Found, arrives: Flags) -> Flags:
        """Which tracks go on in a loose spot. Of two that would share one, the nearer does."""
        from scipy.spatial import cKDTree

        loose = np.flatnonzero(arrives[found.origin] | found.is_new)
        distance, nearest = cKDTree(found.rows[loose][:, _AT]).query(followed.position)
        near = np.flatnonzero(distance < self._radius(followed))
        near = near[np.argsort(distance[near], kind="stable")]
        near = near[np.unique(nearest[near], return_index=True)[1]]
        met = loose[nearest[near]]
        arrives[found.origin[met[(followed.misses[near] == 0) & ~found.is_new[met]]]] = False
        return np.isin(np.arange(len(distance)), near)

    def _look(self, number: int, found: _Found, followed: _Followed) -> tuple[_Found, _Followed]:
        frame, bodies = prepared(self._movie, number, self._detector, self._invert)
        radius, known = self._radius(followed), len(found.rows)
        needed = np.array([self._threshold(each) for each in radius])
        field, tried = self._with_proposals(frame, found.rows, followed, radius, needed)
        if len(tried):
            settle(field, known, self._optics)
        stands = field.spots[:, AMPLITUDE] > 0
        if bodies is not None:
            field.spots[:, BACKGROUND] += values_at(bodies, field.spots)
        field.spots[:, BACKGROUND] *= -1 if self._invert else 1
        field.spots[~stands, AMPLITUDE] = field.spots[~stands, SIGNIFICANCE] = 1.0
        rows = measures(field.spots, self._blind)
        spots, new, own = field.spots[known:], rows[known:], followed.origin[tried]
        beside = _distances(new[:, _AT], found.rows[:, _AT]) < _BESIDE * self._faint.sd
        paired = beside.any(axis=1) & self._splits
        vaguest = _VAGUEST * np.maximum(self._error, self._leads.error[own] * paired)
        real = (
            stands[known:]
            & are_inside(spots, frame)
            & ~(beside & ~stands[:known]).any(axis=1)
            & (spots[:, SIGNIFICANCE] > needed[tried] * (1 + spots[:, MISFIT]))
            & (np.hypot(*(new[:, _AT] - followed.position[tried]).T) < radius[tried])
            & (abs(np.log(new[:, _BRIGHTNESS] / self._leads.brightness[own])) < math.log(_UNLIKE))
            & (new[:, _ERROR] < vaguest)
        )
        changed = beside[real].any(axis=0) & (rows[:known, _ERROR] > 0)  # else it was not fitted
        kept = np.where(changed[:, None], rows[:known], found.rows)
        before = kept, found.origin, found.is_new, found.marked | changed
        added = new[real], own[real], *np.ones((2, real.sum()), np.bool_)
        position, misses = followed.position.copy(), followed.misses + 1
        if changed.any():  # two tracks led to the spot that is now split
            apart = _distances(position, kept[changed][:, _AT])
            met = apart.min(axis=1) < radius
            position[met], misses[met] = kept[changed][apart.argmin(axis=1)[met]][:, _AT], 0
        position[tried[real]], misses[tried[real]] = new[real][:, _AT], 0
        return (
            _Found._make(map(np.concatenate, zip(before, added, strict=True))),
            _Followed(followed.origin, position, misses).take(misses < _MOST_MISSES),
        )

    def _with_proposals(
        self, frame: Frame, rows: Floats, followed: _Followed, radius: Floats, needed: Floats
    ) -> tuple[Field, Ints]:
        """The known spots and the proposals, and the tracks that those are for. A proposal is at
        the best place in its gate, if there is a hint of a spot. Else it is beside a known spot
        with light enough for two, which gives way to the other side."""
        spots, sd = self._as_spots(rows), self._faint.sd
        field = self._field(frame, spots)
        left = frame._replace(left=field.canvas.residual)
        best = np.empty((len(radius), 3))
        score = Scores.of(left, self._filter, self._optics.noise).latest[0]
        _best_within(score, followed.position, radius, best)
        usual, shares = self._leads.brightness[followed.origin], np.zeros(len(radius), np.bool_)
        hinted = best[:, 2] > np.sqrt(needed) - _MARGIN
        if len(rows) and self._splits:
            host = _distances(followed.position, rows[:, _AT]).argmin(axis=1)
            way, light = followed.position - rows[host][:, _AT], rows[host, _BRIGHTNESS]
            shares = (np.hypot(*way.T) < _BESIDE * sd) & (light > _DOUBLE * usual) & ~hinted
            way *= (sd / np.hypot(*way.T).clip(sd / 100)).clip(1)[:, None]  # one sd out, at least
            own, rest = host[shares], (light - usual)[shares].clip(usual[shares] / 2)
            best[shares, :2] = (rows[host][:, _AT] + way)[shares]
            spots[own[:, None], [X, Y]] = (
                rows[own][:, _AT] - (way * (usual / light)[:, None])[shares]
            )
            spots[own, SD], spots[own, AMPLITUDE] = sd, rest / (2 * math.pi * sd**2)
        field = self._field(frame, spots) if shares.any() else field
        tried = np.flatnonzero(hinted | shares)
        proposals = new_spots(len(tried), self._optics, FAINT)
        proposals[:, [X, Y]] = best[tried, :2]
        proposals[:, AMPLITUDE] = (usual * np.where(shares, 1, 0.5))[tried] / (2 * math.pi * sd**2)
        return field._replace(spots=np.concatenate([field.spots, proposals])), tried

    def _field(self, frame: Frame, spots: Floats) -> Field:
        field = Field.of(frame, self._optics)._replace(spots=spots.copy())
        _place_all(field, self._optics)
        return field

    def _as_spots(self, rows: Floats) -> Floats:
        """A position's error is about sd sqrt(2 / significance)."""
        spots, width = new_spots(len(rows), self._optics, FAINT), rows[:, _WIDTH]
        spots[:, [X, Y]], spots[:, SD], spots[:, STATE] = rows[:, _AT], width, SETTLED
        spots[:, AMPLITUDE] = rows[:, _BRIGHTNESS] / (2 * math.pi * width**2)
        spots[:, SIGNIFICANCE] = 2 * (width / rows[:, _ERROR]) ** 2
        bright = spots[:, SIGNIFICANCE] > BRIGHT_SCORE**2 * self._blind.threshold
        spots[bright, KIND] = BRIGHT
        return spots


def _distances(some: Floats, others: Floats) -> Floats:
    return np.asarray(np.hypot(*(np.subtract.outer(some[:, n], others[:, n]) for n in (0, 1))))


@kernel
def _place_all(field: Field, optics: Optics) -> None:
    for number in range(len(field.spots)):
        place(field, number, optics)


@kernel
def _best_within(score: Pixels, centre: Floats, radius: Floats, best: Floats) -> None:
    """For each circle: the x, y and score of its best pixel."""
    height, width = score.shape
    for n in range(len(centre)):
        cx, cy, reach = centre[n, 0], centre[n, 1], max(radius[n], 0.75)
        best[n, 0], best[n, 1], best[n, 2] = cx, cy, -np.inf
        for y in range(max(int(cy - reach), 0), min(int(cy + reach) + 1, height)):
            for x in range(max(int(cx - reach), 0), min(int(cx + reach) + 1, width)):
                if (x - cx) ** 2 + (y - cy) ** 2 <= reach**2 and score[y, x] > best[n, 2]:
                    best[n, 0], best[n, 1], best[n, 2] = x, y, score[y, x]
