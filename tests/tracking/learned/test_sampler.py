"""The chain over trackings against full enumeration."""

from collections import Counter
from dataclasses import replace
from itertools import islice, product

import numpy as np
import pytest

from linksure.records.weights import Recollection, Weights
from linksure.tracking.learned.infer.sampler import draws
from linksure.tracking.review.answers import as_table, constrained

FRAME = np.array([0, 0, 1, 1, 2, 2, 3])


def random_model(seed, classes, memory):
    """Seven spots and most of the arcs between them, with weights at random."""
    rng, k = np.random.default_rng(seed), classes
    source, target = np.nonzero((FRAME[:, None] < FRAME) & (rng.random((7, 7)) < 0.8))
    arcs = len(source)

    def singles(*shape, scale=1.0):
        return (scale * rng.lognormal(0, 1.2, shape)).astype(np.float32)

    recollection = Recollection(
        np.zeros(arcs, np.int32),
        *(singles(arcs, 3, scale=0.3), singles(arcs, k, scale=20), singles(arcs, 2, 3, scale=0.3)),
        rng.random((k, k)),
        *(np.array([0.9]), np.ones(1), 0.2 + rng.random((1, k, 3)), np.ones(1), np.ones(1)),
        *np.ones((2, k, 3)),
    )
    return Weights(
        *(np.arange(7), FRAME, singles(7), singles(7), singles(7, k, scale=0.4)),
        *(source.astype(np.int32), target.astype(np.int32), singles(arcs, k, scale=2)),
        (0.4 * rng.random(arcs) / 3).astype(np.float32),
        rng.dirichlet(np.ones(k)),
        0.1 * rng.random((k, k)) + 0.8 * np.eye(k),
        recollection if memory else None,
    )


def track_weight(model, spot, after):
    if after[spot] < 0:
        return model.alone[spot]
    arc, memory = after[spot], model.memory
    by_class = model.birth[spot] * model.first * model.weight[arc]
    while (following := after[model.target[arc]]) >= 0:
        moves = model.transition * model.weight[following]
        if memory:
            mean, variance = memory.state[arc]
            variance = memory.reach[0] ** 2 * variance + memory.spread[0]
            squared = (memory.step[following] - memory.reach[0] * mean) ** 2
            density = (np.exp(-squared / variance / 2) / np.sqrt(2 * np.pi * variance)).prod(axis=1)
            moves = moves + memory.transition * density * memory.factor[following]
        arc, by_class = following, by_class @ moves
    return by_class @ model.end[model.target[arc]]


def enumerated(model):
    weight = {}
    for after in product(*([-1, *np.flatnonzero(model.source == i)] for i in range(7))):
        taken = [model.target[arc] for arc in after if arc >= 0]
        if len(set(taken)) == len(taken):
            starts = set(range(7)) - set(taken)
            weight[after] = np.prod([track_weight(model, spot, after) for spot in starts])
    return {after: value / sum(weight.values()) for after, value in weight.items()}


def drawn(model, count):
    chain = draws(
        model, model.probability.astype(float), np.random.default_rng(0), known_rates=True
    )
    return Counter(tuple(after.tolist()) for after in islice(chain, count))


@pytest.mark.parametrize(("classes", "memory"), [(1, False), (3, False), (2, True)])
def test_draws_match_full_enumeration(classes, memory):
    model, count = random_model(classes, classes, memory), 20_000
    exact, seen = enumerated(model), drawn(model, count)
    assert set(seen) <= set(exact)
    assert max(exact.values()) < 0.25
    expected = count * np.array(list(exact.values()))
    score = (np.array([seen[after] for after in exact]) - expected)[expected > 10]
    score /= np.sqrt(expected[expected > 10])
    assert len(score) > 50
    assert np.mean(score**2) < 1.8  # 1 for independent draws


def test_draws_under_answers_match_the_trackings_that_obey_them():
    model = random_model(5, 2, memory=True)
    model = replace(model, probability=np.full(len(model.source), 0.15, np.float32))
    confirmed, rejected = 1, len(model.source) - 1
    pairs = [(model.source[arc], model.target[arc]) for arc in (confirmed, rejected)]
    exact = {a: p for a, p in enumerated(model).items() if confirmed in a and rejected not in a}
    expected = np.zeros((7, 8))
    for after, p in exact.items():
        expected[range(7), np.append(model.target, 7)[list(after)]] += p / sum(exact.values())

    answered = constrained(model, as_table(dict(zip(pairs, (True, False), strict=True))))
    found = np.zeros((7, 8))
    for after, count in drawn(answered, 10_000).items():
        found[range(7), np.append(answered.target, 7)[list(after)]] += count / 10_000
    assert found[pairs[0]] == pytest.approx(1)
    assert found == pytest.approx(expected, abs=0.025)
