"""The doubt that folding the classes into single arcs hides.

The folded problem judges a detection's two links apart. Yet a false spot can stand in for a true
one, and two tracks can trade a spot, only if both links change at once. So the Correspondence
Method is applied once more, to the links that are likelier than not, with these exchanges as its
switches: the switch value S of each is worked out under the whole model, and what it has beyond
the folded problem's own value is added to the odds against the links that it breaks.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Ints, kernel, sums_by
from linksure.tracking.learned.parameters import Chain
from linksure.tracking.learned.propagation import Arcs, Ends, Messages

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


class Beliefs(NamedTuple):
    """The whole model of a clip, with its messages."""

    arcs: Arcs
    chain: Chain
    ends: Ends
    messages: Messages


def with_exchanges(probability: Floats, ratio: Floats, beliefs: Beliefs) -> Floats:
    """Move `probability` from likely links to what exchanges would make of them.

    `ratio` is each arc's likelihood ratio in the folded problem.
    """
    hypothesis = _likely_links(beliefs.arcs, probability)
    found = Exchanges(*(np.empty((len(ratio), width), dtype=np.int64) for width in (4, 4, 2)))
    count = _find(hypothesis, found)
    found = Exchanges(*(values[:count] for values in found))
    switch = np.empty(count)
    _switch_values(found, hypothesis.source, beliefs, switch)

    ratio = np.append(ratio, 1.0)
    with np.errstate(all="ignore"):
        excess = switch - ratio[found.made].prod(axis=1) / ratio[found.broken].prod(axis=1)
    matters = np.isfinite(excess) & (excess > _LEAST_EXCESS)
    probability = _moved(probability, found.broken[matters], found.made[matters], excess[matters])
    for end in (hypothesis.source, hypothesis.target):
        probability /= np.maximum(sums_by(end, probability), 1)[end]
    return probability


def _likely_links(arcs: Arcs, probability: Floats) -> Hypothesis:
    detections = len(arcs.start) - 1
    source = np.repeat(np.arange(detections), np.diff(arcs.start))
    likely = np.flatnonzero(probability > 0.5 + 1e-9)
    incoming, outgoing = np.full((2, detections), _NONE)
    incoming[arcs.target[likely]] = outgoing[source[likely]] = likely
    return Hypothesis(incoming, outgoing, arcs.start, source, arcs.target.astype(np.int64))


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
def _arc(start: Ints, target: Ints, i: int, j: int) -> int:
    for arc in range(start[i], start[i + 1]):
        if target[arc] == j:
            return arc
    return _ABSENT


@kernel
def _switch_values(exchanges: Exchanges, source: Ints, beliefs: Beliefs, switch: Floats) -> None:
    """S = the weight of the paths made over that of the paths broken. A path's weight sums over
    its arcs' classes, between the messages from its past and from its future."""
    (_, target, step), (first, transition, death), ends, messages = beliefs
    classes = len(first)

    def weight_of(before: int, j: int, after: int) -> float:
        if j < 0:
            return 1.0 if before < 0 else float(messages.odds[before])
        if before < 0 and after < 0:
            return float(ends.alone[j])
        weight = 0.0
        for c in range(classes):
            if before < 0:
                future = step[after, c] * messages.backward[target[after], c]
                weight += ends.birth[j] * first[c] * future
                continue
            future = death[c] + (1 - death[c]) * ends.unseen[j] if after < 0 else 0.0
            for k in range(0 if after < 0 else classes):
                future += transition[c, k] * step[after, k] * messages.backward[target[after], k]
            weight += messages.onward[source[before], c] * step[before, c] * future
        return weight

    broken, made, middle = exchanges
    for n in range(len(switch)):
        switch[n] = 1.0
        for path in range(2):
            switch[n] *= weight_of(made[n, 2 * path], middle[n, path], made[n, 2 * path + 1])
            switch[n] /= weight_of(broken[n, 2 * path], middle[n, path], broken[n, 2 * path + 1])
