"""Drawing trackings from the candidate links, under fractional Brownian motion.

One wrong link joins two molecules, and so wipes out a track's memory: tracks that were linked
without regard to memory look more Brownian than they are. This Markov chain weighs the tracker's
candidates anew, by the steps before and after each. Its moves keep the number of links. They swap
the tails of two tracks, or move one end of a link to a spot that is free.
"""

import math
from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, borrowing_kernel, kernel, sums_by
from linksure.kinetics.fractional import Law, whiten
from linksure.kinetics.population.graph import Steps

_MEMORY = 10  # steps on each side of a link
_NONE = -1


class Tracking(NamedTuple):
    """The candidates, in order of their sources, and the ones that are in use."""

    source: Ints
    target: Ints
    first: Ints
    """The links out of spot i are those from ``first[i]`` up to ``first[i + 1]``."""
    interval: Floats
    step: Floats
    log_prior: Floats
    """Per link: the log of the share of links that pass over as many frames."""
    doubt: Floats
    """Per link: how often it is proposed in a sweep."""
    into: Ints
    out_of: Ints
    """Per spot: the link in use, or -1."""


class _Window(NamedTuple):
    """Room for the steps around one link."""

    interval: Floats
    step: Floats
    scratch: Floats
    out: Floats


def likeliest_tracking(steps: Steps) -> Tracking:
    """Take the links from the likeliest down, until there are as many as expected."""
    motion, spots = steps.motion, len(steps.noise)
    order = np.argsort(motion.source, kind="stable")
    source, target = motion.source[order], motion.target[order]
    probability = motion.probability[order]
    gap = np.unique(motion.duration[order], return_inverse=True)[1]
    tracking = Tracking(
        *(source, target, np.searchsorted(source, np.arange(spots + 1))),
        *(steps.interval[order], np.ascontiguousarray(steps.step[order, :2])),
        np.log(sums_by(gap, probability))[gap],
        2 * np.sqrt(probability * np.maximum(1 - probability, 0)),
        *np.full((2, spots), _NONE),
    )
    _take_greedily(tracking, np.argsort(-probability, kind="stable"), round(probability.sum()))
    return tracking


def lone_odds(tracking: Tracking) -> float:
    """The log of how much commoner spots with no link are than tracks' two ends would make them."""
    kind = 2 * (tracking.into != _NONE) + (tracking.out_of != _NONE)
    return float(np.log(np.bincount(kind, minlength=4) + 1) @ [1, -1, -1, 1])


def sweep(tracking: Tracking, law: Law, lone: float, rng: np.random.Generator) -> None:
    """Propose each link about as often as its doubt, and accept by Metropolis and Hastings."""
    proposed = rng.permutation(
        np.repeat(np.arange(len(tracking.doubt)), rng.poisson(tracking.doubt))
    )
    size = 2 * _MEMORY + 1
    shapes = (size,), (size, 2), (size + 2, size + 1), (size, 3)
    window = _Window(*(np.empty(shape) for shape in shapes))
    _sweep(tracking, law, lone, proposed, np.log(1 - rng.random(len(proposed))), window)


def runs_of(tracking: Tracking) -> tuple[Ints, Ints]:
    """The links in use, track by track, and the bounds of the tracks among them."""
    links = np.empty(int((tracking.out_of != _NONE).sum()), dtype=np.int64)
    _list_links(tracking, links)
    starts = np.flatnonzero(tracking.into[tracking.source[links]] == _NONE)
    return links, np.append(starts, len(links))


@kernel
def _take_greedily(tracking: Tracking, order: Ints, count: int) -> None:
    for link in order:
        source, target = tracking.source[link], tracking.target[link]
        if count > 0 and tracking.out_of[source] == _NONE and tracking.into[target] == _NONE:
            tracking.out_of[source] = tracking.into[target] = link
            count -= 1


@kernel
def _list_links(tracking: Tracking, links: Ints) -> None:
    count = 0
    for spot in range(len(tracking.into)):
        link = tracking.out_of[spot] if tracking.into[spot] == _NONE else _NONE
        while link != _NONE:
            links[count], link = link, tracking.out_of[tracking.target[link]]
            count += 1


@borrowing_kernel
def _sweep(
    tracking: Tracking, law: Law, lone: float, proposed: Ints, hurdle: Floats, window: _Window
) -> None:
    """To join a to b, part a from its successor c and b from its predecessor d; join d to c."""
    source, target, first, _, _, _, doubt, into, out_of = tracking
    for n in range(len(proposed)):
        new, other = proposed[n], _NONE
        a, b = source[new], target[new]
        old, rival = out_of[a], into[b]
        c, d = target[old] if old != _NONE else _NONE, source[rival] if rival != _NONE else _NONE
        if old != _NONE and rival != _NONE:
            for link in range(first[d], first[d + 1]):
                other = link if target[link] == c else other
        if old == rival or (old != _NONE and rival != _NONE and other == _NONE):
            continue
        forth = doubt[new] + (doubt[other] if other != _NONE else 0.0)
        back = (doubt[old] if old != _NONE else 0.0) + (doubt[rival] if rival != _NONE else 0.0)
        gain = math.log(back / forth)
        gain += _weigh(tracking, law, lone, a, new, b, window)
        gain += _weigh(tracking, law, lone, d, other, c, window)
        gain -= _weigh(tracking, law, lone, a, old, c, window)
        gain -= _weigh(tracking, law, lone, d, rival, b, window)
        if gain > hurdle[n]:
            out_of[a] = into[b] = new
            if c != _NONE:
                into[c] = other
            if d != _NONE:
                out_of[d] = other


@borrowing_kernel
def _weigh(
    tracking: Tracking, law: Law, lone: float, before: int, link: int, after: int, window: _Window
) -> float:
    """The log likelihood of the steps up to `before`, of `link` and of those from `after` on.

    Without a link, one of the two spots is missing too.
    """
    first = stop = _MEMORY
    at = tracking.into[before] if before != _NONE else _NONE
    while at != _NONE and first > 0:
        first -= 1
        _copy(tracking, at, window, first)
        at = tracking.into[tracking.source[at]]
    at = link if link != _NONE or after == _NONE else tracking.out_of[after]
    while at != _NONE and stop < 2 * _MEMORY + (link != _NONE):
        _copy(tracking, at, window, stop)
        stop += 1
        at = tracking.out_of[tracking.target[at]]
    if first == stop:
        return lone
    out = window.out[first:stop]
    whiten(law, window.interval[first:stop], window.step[first:stop], window.scratch, out)
    distance, determinant = 0.0, 1.0
    for i in range(len(out)):
        distance += (out[i, 0] ** 2 + out[i, 1] ** 2) / out[i, 2]
        determinant *= out[i, 2]
    prior = tracking.log_prior[link] if link != _NONE else 0.0
    return float(prior - distance / 2 - math.log(determinant))


@borrowing_kernel
def _copy(tracking: Tracking, link: int, window: _Window, place: int) -> None:
    window.interval[place] = tracking.interval[link]
    window.step[place, 0], window.step[place, 1] = tracking.step[link, 0], tracking.step[link, 1]
