"""The stays of bound molecules, drawn from the candidate links and their states.

A stay goes on along a link with the probability that the link is right and bound at both ends. So
a doubtful gap joins two stays in some draws, and parts them in the others.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.kinetics.population.graph import weighted_quantile
from linksure.kinetics.population.states import States

_DRAWS = 10
_NEARLY_ALL = 0.995


class Stays(NamedTuple):
    """Those of two detections or more. A lone spot may be false, so it never counts."""

    span: Ints
    """The frames from the first detection to the last, or to where the stay was censored."""
    censored: Flags
    """Whether it reached the end of the movie."""
    early: Flags
    """Whether it was under way at the start of the movie."""
    counts: Floats
    """Shape (draws, kinds): how many stays of each kind every draw has."""
    missed: float
    """The chance that a frame misses a bound molecule."""
    broken: float
    """The chance per frame of a gap longer than any link, which passes for the end of a stay."""


def draw_stays(states: States, bound: Flags) -> Stays:
    """Frames are counted in links of the usual length."""
    motion = states.steps.motion
    goes_on = motion.probability * states.within(bound)
    is_bound = states.spots[:, bound].sum(axis=1)
    starts = is_bound - sums_by(motion.target, goes_on, len(is_bound))
    frame = (motion.frame - motion.frame.min()) // motion.usual_duration()
    length = np.maximum(frame[motion.target] - frame[motion.source], 1)
    # A molecule that was last seen within one long gap of an end may have been there at that end.
    margin = int(weighted_quantile(1.0 * length, goes_on, _NEARLY_ALL)) - 1
    end, rng, draws = int(frame.max()) - margin, np.random.default_rng(0), []
    for draw in range(_DRAWS):
        last = _last_spots(motion.source, motion.target, goes_on, is_bound, rng)
        first = np.flatnonzero(rng.random(len(starts)) < starts)
        begin, finish = frame[first], frame[last[first]]
        span = np.minimum(finish, end) - begin
        rows = np.column_stack([span, finish >= end, begin <= margin, np.full(len(span), draw)])
        draws.append(rows[span > 0])
    rows = np.concatenate(draws)
    kinds, kind = np.unique(rows[:, :3], axis=0, return_inverse=True)
    counts = np.zeros((_DRAWS, len(kinds)))
    np.add.at(counts, (rows[:, 3], kind.ravel()), 1)
    direct, over_one = (goes_on @ (length == n) for n in (1, 2))
    missed = float(min(over_one / max(direct, 1), 0.9))
    broken = (1 - missed) * missed ** int(length[goes_on > 0].max(initial=1))
    return Stays(kinds[:, 0], kinds[:, 1] > 0, kinds[:, 2] > 0, counts, missed, broken)


def _last_spots(
    source: Ints, target: Ints, goes_on: Floats, is_bound: Floats, rng: np.random.Generator
) -> Ints:
    """Let each bound spot draw its successor, and follow those to the end."""
    order = np.argsort(source, kind="stable")
    source, target, goes_on = source[order], target[order], goes_on[order]
    below = np.cumsum(goes_on) - goes_on
    below -= below[np.searchsorted(source, source)]
    drawn = (rng.random(len(is_bound)) * is_bound)[source]
    taken = (below <= drawn) & (drawn < below + goes_on)
    last = np.arange(len(is_bound))
    last[source[taken]] = target[taken]
    while (last[last] != last).any():
        last = last[last]
    return last
