"""Choosing the model: states are added while they predict held-out tracks better."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linksure import progress
from linksure.kernels import Floats, Ints, sums_by
from linksure.kinetics.population.graph import Steps, weighted_quantile
from linksure.kinetics.population.likelihood import Gradients, Likelihood
from linksure.kinetics.population.parameters import FIRST_RATE, MOST_WILD, Model, rate_matrix

MOST_STATES = 5

_SEARCH_LINKS = 8_000
_TEST_LINKS = 40_000
_TRIAL_ITERATIONS, _ITERATIONS = 3, 25
_UNLIKELY = 0.01  # the search leaves out such links: they are many, and weigh little
_SPLIT = 3.0  # the halves of a state start at this many times its D, and at this part of it
# A false state multiplies the held-out likelihood by e^3 at most once in 20 times (Wasserman 2020).
_LEAST_GAIN = 3.0
# With many links any flaw of the model is significant. Two states gain this much over one where
# single steps are an even mixture of variances that differ about twofold.
_LEAST_GAIN_PER_LINK = 0.003
_FLOOR = 1e-6  # of the fastest D: the least noise, for positions that repeat exactly
_LEAST_STAY = 5.0  # frames: n steps give log D to 1 / sqrt(n), so fewer cannot place a middle state
_LEAST_RATIO = 1.5  # of the variances of two states' steps


class _Candidate(NamedTuple):
    model: Model
    found: Gradients


def fit_best_model(
    likelihood: Likelihood, cluster: Ints, exposure: float | None, states: int | None
) -> tuple[Model, Gradients]:
    """The model of `states` states, or of as many as held-out data support, fitted to all links."""
    search = _Search(likelihood.steps, cluster)
    accepted = [search.with_best_noise(search.fit(_one_state(likelihood.steps, exposure)))]
    while (best := accepted[-1]).model.states < (states or MOST_STATES):
        progress.report("Choosing the states")
        trials = (search.fit(start, _TRIAL_ITERATIONS) for start in _with_one_more(best.model))
        trial = max(trials, key=lambda each: (_is_distinct(each), each.found.value))
        richer = search.with_best_noise(search.fit(trial.model))
        if states is None and not (_is_distinct(richer) and search.improves(richer, best)):
            break
        accepted.append(richer)
        if states is None and richer.model.brief.any():
            break  # that state stands for heavy tails, and more would only trace their shape
    progress.report("Fitting the states")
    while True:
        final = _Candidate(*likelihood.settle(accepted.pop().model))
        if states is not None or _is_distinct(final):
            return final


class _Search:
    """Fits models to some clusters, and scores them on the others."""

    def __init__(self, steps: Steps, cluster: Ints) -> None:
        probability = steps.motion.probability
        links, likely = probability.sum(), probability >= min(_UNLIKELY, probability.mean())
        # The multiples of the golden ratio spread any share of the clusters evenly.
        place = (
            np.unique(cluster[steps.motion.source], return_inverse=True)[1] * (5**0.5 - 1) / 2 % 1
        )
        cut = weighted_quantile(place, probability, min(0.5, _SEARCH_LINKS / links))
        tested = (place > cut) & (place <= cut + _TEST_LINKS / links)
        self.train, self.test = (
            Likelihood(steps.take(part) if part.any() else steps, steps)
            for part in (likely & (place <= cut), likely & tested)
        )

    def fit(self, start: Model, iterations: int = _ITERATIONS) -> _Candidate:
        """Climb from `start`, until what is left to gain cannot change the choice."""
        return _Candidate(*self.train.maximise(start, iterations, _least_gain(self.train) / 15))

    def with_best_noise(self, even: _Candidate) -> _Candidate:
        """Try two levels of focus, where noise is most of the first state's steps."""
        parts = even.model.parts
        if even.model.uneven or parts["noise"][0] < parts["diffusion"][0]:
            return even
        loss = np.append(parts["loss"][0] * np.array([0.7, 1.5]), parts["loss"][1:]).clip(1e-6, 0.9)
        levels = np.array([0.7, FIRST_RATE, 2 * FIRST_RATE, 0.4])
        uneven = self.fit(even.model.changed(levels=levels, loss=loss))
        return uneven if self._gains(uneven, even).sum() > _LEAST_GAIN else even

    def improves(self, richer: _Candidate, plainer: _Candidate) -> bool:
        """Whether the gain is significant and of some size, also without the ends of the tracks."""
        steps, ends = self._gains(richer, plainer)
        return bool(steps + min(ends, 0) > _least_gain(self.test))

    def _gains(self, richer: _Candidate, plainer: _Candidate) -> Floats:
        new, old = (self.test.sums(self.test.filtered(each.model)) for each in (richer, plainer))
        return new - old


def _least_gain(likelihood: Likelihood) -> float:
    return max(_LEAST_GAIN, _LEAST_GAIN_PER_LINK * float(likelihood.weight.sum()))


def _is_distinct(candidate: _Candidate) -> bool:
    """Whether the states differ in their motion, and not only in their noise or their loss.

    The steps of each must be clearly wider than those of the last, and the fastest must not be a
    few lone steps, which are wrong links. From the third state on, all must last long enough
    to be resolved, or the new one does no more than trace the tails of its neighbours.
    """
    model, found = candidate
    order = np.argsort(model.parts["diffusion"])
    diffusion = model.parts["diffusion"][order]
    noise = max(model.parts["noise"][0], diffusion[-1] * _FLOOR)
    share = sums_by(model.state_of, found.filtered.counts[..., 0].sum(axis=(0, 2)))
    is_wild = share[order[-1]] < MOST_WILD * share.sum() and model.brief[order[-1]]
    is_wider = diffusion[1:] + noise > _LEAST_RATIO * (diffusion[:-1] + noise)
    leaving = rate_matrix(model.parts["rates"], model.states).sum(axis=1)
    is_resolved = model.states < 3 or leaving.max() < 1 / _LEAST_STAY
    return bool(is_wider.all() and is_resolved and not is_wild)


def _one_state(steps: Steps, exposure: float | None) -> Model:
    """The start: a tenth of the steps' variance is taken for noise."""
    probability, square = steps.motion.probability, steps.step**2 / steps.interval[:, None]
    size = square.mean(axis=1)
    usual = size <= weighted_quantile(size, probability, 1 - MOST_WILD / 2)
    variance = np.average(square[usual], axis=0, weights=probability[usual]) + steps.padding
    lateral = variance[:2].mean()
    parts = {
        "diffusion": [0.45 * lateral],
        "rates": [],
        "unseen": [],
        "start": [],
        "loss": [0.1],
        "noise": np.maximum(np.append(0, variance[2:] / 2 - 0.45 * lateral), 0.05 * lateral),
        "trust": [0.9],
        "smear": [0.0],
        "lead": [0.75],
        "wild": [1e-3],
        "levels": [],
    }
    shortest = weighted_quantile(steps.interval, probability, 0.01)
    return Model({name: np.array(v, dtype=float) for name, v in parts.items()}, exposure, shortest)


def _with_one_more(model: Model) -> Iterator[Model]:
    """Starting points: each state in turn, split in two."""
    parts, states = model.parts, model.states
    noise = np.maximum(parts["noise"], 0.01 * parts["diffusion"].min())
    for split in range(states):
        old = np.insert(np.arange(states), split, split)
        diffusion = parts["diffusion"][old]
        diffusion[split] /= _SPLIT
        diffusion[split + 1] = _SPLIT * (diffusion[split + 1] + noise[0] / 2)
        halves = np.where(old == split, 0.5, 1.0)
        rates = np.maximum(rate_matrix(parts["rates"], states)[old][:, old] * halves, 1e-3)
        rates[split, split + 1] = rates[split + 1, split] = FIRST_RATE
        start = np.append(0, parts["start"])[old] + np.log(halves)
        loss = parts["loss"][-states:][old]
        loss[1] = parts["loss"][: 1 + model.uneven].mean() if split == 0 else loss[1]
        yield model.changed(
            diffusion=diffusion,
            rates=rates[~np.eye(states + 1, dtype=np.bool_)],
            unseen=np.zeros(2),
            start=(start[1:] - start[0]).clip(-10, 10),
            loss=np.append(parts["loss"][: int(model.uneven)], loss),
            noise=noise,
            smear=parts["smear"].clip(max=0) / 2,
            wild=np.array([1e-3]),
        )
