"""The shift between two frames, from their spots alone: each pair of spots votes for its offset.

It needs no links, so it finds shifts that are longer than the spots' spacing.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, kernel
from linksure.tracking.core.detections import Detections

_BINS = 129
_BINS_PER_SPACING = 3  # so that the peaks of a lattice fall in separate blocks of two by two
_PEAKS = 6
_MOST_VOTERS = 1000
_UNMATCHED = 0.2  # the share of spots that a shift need not account for
_ALIKE = 0.8  # of the support: two shifts of a lattice differ only along its edge
_PROOF = float(np.log(_BINS**2) + 3)  # the number of shifts tried, and odds of twenty to one


class Ballot(NamedTuple):
    """Some spots, the voters, each with the spots of its next frame. The lead axis comes first."""

    voter: Floats
    first: Ints
    stop: Ints
    spots: Floats


class Vote:
    """Shifts are in x and y. A step about one is a mixture of round Gaussians."""

    def __init__(
        self, detections: Detections, frames: Ints, share: Floats, sd: Floats, voting: Flags | None
    ) -> None:
        """From each of `frames` to the next, among the `voting` spots or all."""
        self.cell, self._share, self._sd = detections.spacing / _BINS_PER_SPACING, share, sd
        self._area = np.pi * detections.spacing**2 / np.log(2)  # of a spot, if scattered at random
        self._axes, start = [detections.lead, 1 - detections.lead], detections.timeline.start
        frames = frames[: np.searchsorted(np.cumsum(np.diff(start)[frames]), 2 * _MOST_VOTERS) + 1]
        spots = np.arange(start[frames[0]], start[frames[-1] + 2])
        spots = spots if voting is None else spots[voting[spots]]
        frame, position = detections.frame[spots], detections.position[spots][:, self._axes]
        voters = np.flatnonzero(np.isin(frame, frames))
        voters = voters[:: len(voters) // _MOST_VOTERS + 1]
        ranges = (np.searchsorted(frame, frame[voters] + ahead) for ahead in (1, 2))
        position = np.ascontiguousarray(position)
        self._ballot = Ballot(position[voters], next(ranges), next(ranges), position)

    def support(self, shift: Floats) -> Floats:
        """Per voter, the log likelihood ratio of "it moved by `shift`" against chance:

        log(unmatched + (1 - unmatched) sum of density(offset - shift) / spots per area)
        """
        density = self._about(shift, self._share, self._sd)[:, 0]
        return np.asarray(np.log(_UNMATCHED + (1 - _UNMATCHED) * density * self._area))

    def best_shift(self, prior_centre: Floats) -> Floats:
        """The peak with the most `support`, under a prior that falls as one over its squared
        distance from `prior_centre`: in a lattice, the nearest of the peaks that fit alike. If
        two such are equally near, nothing can choose, and it is the centre itself."""
        count = np.zeros((_BINS, _BINS))
        _tally(self._ballot, self.cell, count)
        count = count[1:, 1:] + count[1:, :-1] + count[:-1, 1:] + count[:-1, :-1]
        shifts = np.empty((_PEAKS, 2))
        for peak in range(_PEAKS):
            u, v = np.unravel_index(count.argmax(), count.shape)
            count[max(u - 1, 0) : u + 2, max(v - 1, 0) : v + 2] = 0
            shifts[peak] = self._climb((np.array([u, v])[self._axes] + 1 - _BINS / 2) * self.cell)
        support = np.array([self.support(shift).sum() for shift in shifts])
        squared = ((shifts - prior_centre) ** 2).sum(axis=1) + self.cell**2
        best = (support - np.log(squared)).argmax()
        alike = (support > _ALIKE * support[best]) & (np.abs(np.log(squared / squared[best])) < 0.1)
        is_tie = (alike & (np.linalg.norm(shifts - shifts[best], axis=1) > self.cell)).any()
        return prior_centre if is_tie else shifts[best]

    def _climb(self, shift: Floats) -> Floats:
        """Mean shift, with a window that narrows from the cell to the step."""
        narrowing = (min(1.5 * self._sd.min() / self.cell, 1)) ** 0.2
        for width in self.cell * narrowing ** np.arange(6):
            weight, *pull = self._about(shift, np.ones(1), np.array([width])).sum(axis=0)
            shift = shift + np.array(pull)[self._axes] / (weight or 1)
        return shift

    def _about(self, shift: Floats, share: Floats, sd: Floats) -> Floats:
        sums = np.zeros((len(self._ballot.voter), 3))
        _sum_densities(self._ballot, shift[self._axes], share, sd, sums)
        return sums


@kernel
def _tally(ballot: Ballot, cell: float, count: Floats) -> None:
    voter, first, stop, spots = ballot
    for n in range(len(voter)):
        for j in range(first[n], stop[n]):
            u = (spots[j, 0] - voter[n, 0]) * (1 / cell) + _BINS / 2
            v = (spots[j, 1] - voter[n, 1]) * (1 / cell) + _BINS / 2
            if 0 <= u < _BINS and 0 <= v < _BINS:
                count[int(u), int(v)] += 1


@kernel
def _sum_densities(ballot: Ballot, shift: Floats, share: Floats, sd: Floats, sums: Floats) -> None:
    """Per voter: the sum over offsets of density(offset - shift), and of that times the two axes
    of (offset - shift)."""
    voter, first, stop, spots = ballot
    reach = 0.0
    for k in range(len(sd)):
        reach = max(reach, 4 * sd[k])
    for n in range(len(voter)):
        u, v, low, high = voter[n, 0] + shift[0], voter[n, 1] + shift[1], first[n], stop[n]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if spots[middle, 0] < u - reach else (low, middle)
        for j in range(low, stop[n]):
            du, dv = spots[j, 0] - u, spots[j, 1] - v
            if du > reach:
                break
            for k in range(len(sd) if abs(dv) < reach else 0):
                density = np.exp(-(du * du + dv * dv) / (2 * sd[k] ** 2))
                density *= share[k] / (2 * np.pi * sd[k] ** 2)
                sums[n, 0] += density
                sums[n, 1] += density * du
                sums[n, 2] += density * dv


def registered(
    detections: Detections, shifts: Floats, frames: Iterable[int], share: Floats, sd: Floats
) -> Floats:
    """`shifts` from each frame to the next, with those of `frames` replaced where the spots prove
    another: it must beat both chance and the present one."""
    shifts = shifts.copy()
    for frame in frames if 0 < detections.spacing < np.inf else ():
        vote, present = Vote(detections, np.array([frame]), share, sd, None), shifts[frame, :2]
        found = vote.best_shift(present)
        if vote.support(found).sum() > max(vote.support(present).sum(), 0) + _PROOF:
            shifts[frame, :2] = found
    return shifts


def voted_shift(
    detections: Detections, frames: Ints, present: Floats, voting: Flags | None = None
) -> Floats | None:
    """A shift that all of `frames` share, if the spots clearly prefer it to the `present` one."""
    if len(frames) == 0 or not 0 < detections.spacing < np.inf:
        return None
    vote = Vote(detections, frames, *unknown_step(detections), voting)
    found = vote.best_shift(np.zeros(2))
    gain = vote.support(found) - vote.support(present)
    is_other = np.linalg.norm(found - present) > vote.cell
    return found if is_other and gain.sum() > 3 * np.sqrt((gain**2).sum()) else None


def unknown_step(detections: Detections) -> tuple[Floats, Floats]:
    """The share and the sd to vote with before any is learned: half a bin."""
    return np.ones(1), np.array([detections.spacing / _BINS_PER_SPACING / 2])
