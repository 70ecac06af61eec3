"""The doubt that folding the classes into single arcs hides.

The folded problem judges a detection's two links apart. Yet a false spot can stand in for a true
one, and two tracks can trade a spot or hand one over, only if both links change at once. So the
Correspondence Method is applied once more, to the links that are likelier than not, with these
exchanges as its switches: the switch value S of each is worked out under the whole model, and what
it has beyond the folded problem's own value is added to the odds against the links that it breaks.
This is equation (19).
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, inner_kernel, kernel, sums_by
from linksure.tracking.learned.infer.beliefs import Beliefs

_NONE, _ABSENT = -1, -2
_LEAST_EXCESS = 1e-4


class Hypothesis(NamedTuple):
    """A tracking, as each detection's arcs or -1, among all the arcs."""

    incoming: Ints
    outgoing: Ints
    start: Ints
    source: Ints
    target: Ints


class Exchanges(NamedTuple):
    """A row for each exchange: two paths of (arc in, arc out) before it, and two after it."""

    broken: Ints
    made: Ints
    middle: Ints
    """The detections in the middle of the two paths; -1 where a path is one arc, or nothing."""


def with_exchanges(probability: Floats, ratio: Floats, beliefs: Beliefs) -> Floats:
    """Move `probability` from likely links to what exchanges would make of them.

    `ratio` is each arc's likelihood ratio in the folded problem.
    """
    hypothesis = _likely_links(beliefs, probability)
    found = Exchanges(*(np.empty((3 * len(ratio), width), dtype=np.int64) for width in (4, 4, 2)))
    count = _find_transfers(hypothesis, found, _find(hypothesis, found))
    found = Exchanges(*(values[:count] for values in found))

    ratio = np.append(ratio, 1.0)
    with np.errstate(all="ignore"):
        switch = _weight(found.made, found, beliefs) / _weight(found.broken, found, beliefs)
        excess = switch - ratio[found.made].prod(axis=1) / ratio[found.broken].prod(axis=1)
    matters = np.isfinite(excess) & (excess > _LEAST_EXCESS)
    probability = _moved(probability, found.broken[matters], found.made[matters], excess[matters])
    for end in (hypothesis.source, hypothesis.target):
        probability /= np.maximum(sums_by(end, probability), 1)[end]
    return probability


def _weight(arcs: Ints, exchanges: Exchanges, beliefs: Beliefs) -> Floats:
    """Of the two paths that each row of `arcs` holds, under the whole model, and against leaving
    their outer ends loose."""
    before, middle, after = arcs[:, ::2].ravel(), exchanges.middle.ravel(), arcs[:, 1::2].ravel()
    last, messages = np.where(middle >= 0, after, before), beliefs.messages
    paths = beliefs.path_weight(before, middle, after)
    paths /= np.where(before >= 0, messages.no_successor[beliefs.source[before]], 1.0)
    paths /= np.where(last >= 0, messages.no_predecessor[beliefs.factors.target[last]], 1.0)
    return paths[::2] * paths[1::2]


def _likely_links(beliefs: Beliefs, probability: Floats) -> Hypothesis:
    source, target = beliefs.source.astype(np.int64), beliefs.factors.target.astype(np.int64)
    likely = np.flatnonzero(probability > 0.5 + 1e-9)
    incoming, outgoing = np.full((2, len(beliefs.factors.birth)), _NONE)
    incoming[target[likely]] = outgoing[source[likely]] = likely
    return Hypothesis(incoming, outgoing, beliefs.factors.start, source, target)


def _moved(probability: Floats, broken: Ints, made: Ints, excess: Floats) -> Floats:
    """Each exchange takes its share, odds / (1 + all the odds against its links), of the
    probability that those links hold."""

    def per_arc(which: Ints, amount: Floats) -> Floats:
        return sums_by(which.ravel() + 1, np.repeat(amount, 4), len(probability) + 1)[1:]

    holds = np.append(probability, 1.0)[broken].min(axis=1)
    odds = holds * excess
    moved = holds * odds / (1 + np.append(per_arc(broken, odds), 0.0)[broken].max(axis=1))
    return (probability - per_arc(broken, moved) + per_arc(made, moved)).clip(0)


@kernel
def _find(hypothesis: Hypothesis, found: Exchanges) -> int:
    """For each link i-j and each rival i-r: skip j if r follows it, take r in before j, or let r
    and j change places."""
    incoming, outgoing, start, source, target = hypothesis
    count = 0
    for i in range(len(outgoing)):
        link = outgoing[i]
        if link == _NONE:
            continue
        j = target[link]
        after = outgoing[j]
        for rival in range(start[i], start[i + 1]):
            r = target[rival]
            rival_in, rival_out = incoming[r], outgoing[r]
            if rival == link or (rival_in > link and rival_in != after):
                continue  # an exchange between two tracks is found from the later one
            if rival_in != _NONE and rival_in == after:
                broken, made, middle = (link, after, -1, -1), (-1, -1, rival, -1), (j, -1)
            elif rival_in == _NONE and rival_out == _NONE and _arc(start, target, r, j) >= 0:
                broken, middle = (-1, -1, link, -1), (r, -1)
                made = (rival, _arc(start, target, r, j), -1, -1)
            else:
                broken, middle = (link, after, rival_in, rival_out), (j, r)
                made = (
                    _NONE if rival_in == _NONE else _arc(start, target, source[rival_in], j),
                    _NONE if rival_out == _NONE else _arc(start, target, j, target[rival_out]),
                    rival,
                    _NONE if after == _NONE else _arc(start, target, r, target[after]),
                )
            if min(made) != _ABSENT:
                for n in range(4):
                    found.broken[count, n], found.made[count, n] = broken[n], made[n]
                found.middle[count, 0], found.middle[count, 1] = middle
                count += 1
    return count


@kernel
def _find_transfers(hypothesis: Hypothesis, found: Exchanges, count: int) -> int:
    """For each spot r within a track, which then passes over it: r joins another track that has no
    spot in its frame. An arc to r is from that track's gap or its end; one from r, to its start."""
    incoming, outgoing, start, source, target = hypothesis
    for rival in range(len(source)):
        i, j = source[rival], target[rival]
        for r in (j, i):
            before, after = incoming[r], outgoing[r]
            if min(before, after) == _NONE or rival in (before, after):
                continue
            link = outgoing[i] if r == j else incoming[j]
            if link in (before, after) or (r == i and link != _NONE):
                continue
            onward = _NONE if link == _NONE else _arc(start, target, r, target[link])
            skip = _arc(start, target, source[before], target[after])
            if min(skip, onward) != _ABSENT:
                broken = (before, after, link, _NONE)
                made = (rival, onward, skip, _NONE) if r == j else (_NONE, rival, skip, _NONE)
                for n in range(4):
                    found.broken[count, n], found.made[count, n] = broken[n], made[n]
                found.middle[count, 0], found.middle[count, 1] = r, _NONE
                count += 1
    return count


@inner_kernel
def _arc(start: Ints, target: Ints, i: int, j: int) -> int:
    for arc in range(start[i], start[i + 1]):
        if target[arc] == j:
            return arc
    return _ABSENT
