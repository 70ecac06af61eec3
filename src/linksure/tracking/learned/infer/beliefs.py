"""The factors of a model with the messages on them, and the weights that follow from both."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Indices, Ints, sums_by
from linksure.tracking.core.gating import LEAST_ODDS
from linksure.tracking.learned.infer import messages as plain
from linksure.tracking.learned.infer import recall as remembering
from linksure.tracking.learned.infer.candidates import Candidates
from linksure.tracking.learned.infer.messages import Factors, Messages
from linksure.tracking.learned.infer.recall import Recall, recalled_weight, updated_state
from linksure.tracking.learned.model.memory import Filter, Memory
from linksure.tracking.learned.model.parameters import Parameters

Arcs = Ints | slice

_LEAST_SHARE = 3e-3
_LEAST_LOOSE = 1e-4  # smaller probabilities are not resolved


class Beliefs(NamedTuple):
    """`recall` is there if the model has memory."""

    factors: Factors
    source: Indices
    messages: Messages
    recall: Recall | None

    def propagate(self, rounds: int) -> None:
        """Update the messages in place."""
        for _ in range(rounds):
            self._sweep(np.empty((2, 0)))

    def soften(self, folded: Floats, probability: Floats) -> None:
        """Let each step remember its possible pasts, and expect its possible futures, by these
        probabilities of the arcs in place of the messages' own.

        They only share out a spot's odds of having a link at all, which are those of the `folded`
        problem. A false spot that may stand in for a true one has both links or neither, and would
        else seem to have a past even where it has no predecessor.
        """
        spots, odds = len(self.messages.total), []
        for end in (self.factors.target, self.source):
            linked, shares = (sums_by(end, p + 1e-9, spots) for p in (folded, probability))
            scale = linked / np.maximum(1 - linked, _LEAST_LOOSE) / (shares + 1e-300)
            odds.append((probability + 1e-9) * scale.take(end))
        self._sweep(np.array(odds))

    def _sweep(self, pinned: Floats) -> None:
        factors, _, messages, recall = self
        messages.arriving.fill(0.0)
        if recall is None:
            messages.leaving.fill(0.0)
            plain.forward(factors, messages)
            plain.backward(factors, messages)
        else:
            remembering.forward(factors, messages, recall, pinned[0])
            messages.leaving.fill(0.0)
            remembering.backward(factors, messages, recall, pinned[1])

    def on_odds(self) -> Floats:
        """The odds that each arc is on. They are too sure where two arcs could swap."""
        return self.messages.odds * self.messages.from_source * self.messages.from_target

    def ratio(self) -> Floats:
        """Each arc's likelihood ratio against leaving both its ends unlinked: equation (18)."""
        loose = self.messages.no_successor.take(self.source)
        return self.messages.odds / (loose * self.messages.no_predecessor.take(self.factors.target))

    def log_partition(self, on_odds: Floats) -> float:
        """Bethe's estimate of the log of the summed weight of all trackings."""
        return float(np.log(self.messages.total).sum() - np.log1p(on_odds).sum())

    def past(self, arcs: Arcs) -> Floats:
        """Shape (arcs, K): the weight of each arc in each class, with all that precedes it."""
        if self.recall is not None:
            return _rows(self.recall.past, arcs)
        onward = self.messages.onward.take(self.source[arcs], axis=0)
        return np.multiply(onward, _rows(self.factors.weight, arcs), out=onward)

    def future(self, arcs: Arcs) -> Floats:
        """Shape (arcs, K): the weight of all that follows each arc."""
        if self.recall is not None:
            return _rows(self.recall.future, arcs)
        return self.messages.backward.take(self.factors.target[arcs], axis=0)

    def any_step(self) -> tuple[Floats, Floats]:
        """Onward and backward for an arc that is not yet there, as if it were to forget."""
        arriving, leaving, onward, backward = self.messages[:4]
        if self.recall is None:
            return onward, backward
        return (
            onward + np.einsum("ic,ck->ik", arriving, self.recall.transition),
            backward + np.einsum("ck,ik->ic", self.recall.transition, leaving),
        )

    def worth_keeping(self) -> Flags:
        """The arcs that have a share in their source's past or in their target's future. A rival
        that has neither could swap with a likely link only at odds under that share."""
        messages, target, arcs = self.messages, self.factors.target, slice(None)
        onward = self.past(arcs).sum(axis=1)
        backward = np.einsum("ak,ak->a", self.factors.weight, self.future(arcs))
        keep = self.on_odds() > _LEAST_SHARE**2
        for end, weight in ((self.source, onward), (target, backward)):
            keep |= weight > _LEAST_SHARE * sums_by(end, weight, len(messages.total)).take(end)
        return keep & (self.ratio() > LEAST_ODDS / 10)

    def following(self, arcs: Ints, among: Ints) -> tuple[Ints, Ints]:
        """Each position in `arcs` with each of the sorted arcs `among` that leave its target."""
        leaving = np.bincount(self.source[among], minlength=len(self.messages.total))
        middle = self.factors.target[arcs]
        count, stop = leaving[middle], np.cumsum(leaving)[middle]
        which = np.repeat(np.arange(len(arcs)), count)
        return which, among[np.arange(len(which)) + np.repeat(stop - np.cumsum(count), count)]

    def path_weight(self, before: Ints, middle: Ints, after: Ints) -> Floats:
        """Of the paths that enter detection `middle` by arc `before` and leave it by arc `after`,
        summed over classes. Either arc may be -1 for none. With no middle, it is `before` alone."""
        factors, weight = self.factors, np.ones(len(middle))
        enters, leaves, inside = before >= 0, after >= 0, middle >= 0
        own = enters & ~inside
        weight[own] = self.messages.odds[before[own]]
        own = inside & ~enters & ~leaves
        weight[own] = factors.alone[middle[own]]
        own = inside & enters & ~leaves
        weight[own] = np.einsum("pc,pc->p", self.past(before[own]), factors.end[middle[own]])

        both = np.flatnonzero(inside & leaves)
        before, after, enters = before[both], after[both], enters[both]
        past = self.past(before) * enters[:, None]
        onward = np.outer(factors.birth[middle[both]] * ~enters, factors.first)
        onward += np.einsum("pc,ck->pk", past, factors.transition)
        onward *= factors.weight.take(after, axis=0)
        weight[both] = np.einsum("pk,pk->p", onward, self.future(after))
        if self.recall is None:
            return weight
        after, state = after[enters], self.recall.state.take(before[enters], axis=0)
        inflow = np.einsum("pc,ck->pk", past[enters], self.recall.transition)
        inflow *= recalled_weight(self.recall, state, after)
        state = updated_state(self.recall, state, after, inflow)
        weight[both[enters]] += np.einsum("pk,pk->p", inflow, self._future_from(after, state))
        return weight

    def _future_from(self, arcs: Ints, state: Floats) -> Floats:
        """`future`, had the arcs these states. Their own are those of the tracks that they
        probably belong to, and a track that takes over a spot brings its memory along."""
        assert self.recall is not None
        which, after = self.following(arcs, np.flatnonzero(self.on_odds() > _LEAST_SHARE))
        outflow = recalled_weight(self.recall, state[which], after) * self.future(after)
        outflow *= self.messages.from_target[after, None]
        summed = np.column_stack([sums_by(which, column, len(arcs)) for column in outflow.T])
        backward = self.messages.backward.take(self.factors.target[arcs], axis=0)
        return np.asarray(backward + np.einsum("ck,pk->pc", self.recall.transition, summed))


def beliefs_of(
    factors: Factors,
    candidates: Candidates,
    parameters: Parameters,
    link_factor: Floats | None,
    old: Beliefs | None,
) -> Beliefs:
    """Ready to propagate, from where `old` stood. It keeps its messages if the arcs are its own."""
    memory = parameters.find(Memory)
    if old is not None and old.factors.target is factors.target:
        messages, recall = old.messages, old.recall
    else:
        messages, recall = _carried(factors, old) if old else fresh_messages(factors), None
    if memory is None:
        return Beliefs(factors, candidates.source, messages, None)

    shape, kind = factors.weight.shape, candidates.kind
    factor = np.empty(shape)
    factor[:] = parameters.blinking.gaps[candidates.kinds.gap - 1].take(kind)[:, None]
    if link_factor is not None:
        factor *= link_factor
    law, remembers = memory.filter(candidates.kinds, parameters.mobility), memory.recall
    forgetting = factors._replace(transition=factors.transition * (1 - remembers))
    beliefs = Beliefs(forgetting, candidates.source, messages, recall)
    return with_recall(
        beliefs, law, factors.transition * remembers, kind, candidates.step[0], factor
    )


def with_recall(
    beliefs: Beliefs, law: Filter, transition: Floats, kind: Indices, step: Floats, factor: Floats
) -> Beliefs:
    """With these fields of `Recall`. Its messages are kept if there are any."""
    factors, recall = beliefs.factors, beliefs.recall
    if recall is None:
        incoming = np.argsort(factors.target, kind="stable")
        first = np.append(0, np.cumsum(np.bincount(factors.target, minlength=len(factors.birth))))
        future = beliefs.messages.backward.take(factors.target, axis=0)
        kept = (first, incoming, np.empty((len(kind), 3, 3)), np.empty(factor.shape), future)
    else:
        kept = recall[5:]
    return beliefs._replace(recall=Recall(law, transition, kind, step, factor, *kept))


def fresh_messages(factors: Factors) -> Messages:
    """At first no arc has a rival."""
    messages = plain.blank_messages(factors)
    messages.backward.fill(1.0)
    messages.from_target[:] = 1 / (factors.birth + factors.alone)[factors.target]
    return messages


def _carried(factors: Factors, old: Beliefs) -> Messages:
    """Messages for new arcs, and perhaps new classes."""
    messages = plain.blank_messages(factors)
    arriving, backward = old.messages.arriving + 1e-300, old.any_step()[1]
    if backward.shape != messages.backward.shape:
        backward = ((arriving * backward).sum(axis=1) / arriving.sum(axis=1))[:, None]
    messages.backward[:] = backward
    plain.carry(factors, old.factors, old.messages, messages.from_target)
    return messages


def _rows(values: Floats, arcs: Arcs) -> Floats:
    return values[arcs] if isinstance(arcs, slice) else values.take(arcs, axis=0)
