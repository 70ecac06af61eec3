"""The default tracker's kernels against slow, obvious twins."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from movies import table
from scipy.stats import norm

import linksure as ls
from linksure.records.table import spots_by_channel
from linksure.tracking.learned import proposals
from linksure.tracking.learned.candidates import LEAST_ODDS, Looseness, find_pairs, gate_radius
from linksure.tracking.learned.clip import clip_of
from linksure.tracking.learned.density import FOLDS, Tree
from linksure.tracking.learned.guessing import first_guess
from linksure.tracking.learned.inference import Inference, Limits
from linksure.tracking.learned.propagation import arc_probability, log_partition
from linksure.tracking.learned.timeline import timeline_of


def prepared(spots, classes=1):
    """A clip, and a model of unit steps that allows gaps."""
    (spots,) = spots_by_channel(spots)
    clip = clip_of(spots, timeline_of(spots.frame)[0])
    parameters = first_guess(clip, Limits())
    motion = replace(parameters.motion, variance=np.ones((1, 3)))
    parameters = replace(parameters, motion=motion, gaps=np.array([0.8, 0.15, 0.05]))
    return clip, parameters if classes == 1 else proposals.with_split_class(parameters)


def enumerate_trackings(inference):
    """The summed weight of every choice of arcs and classes, and each arc's share of it."""
    (source, target, *_), weight = inference.steps, inference.arcs.weight
    (first, transition, death), ends = inference.parameters.chain, inference.ends
    total, per_arc = 0.0, np.zeros(len(source))
    for states in product(range(-1, len(first)), repeat=len(source)):
        on = [(arc, k) for arc, k in enumerate(states) if k >= 0]
        into, out_of = ({end[arc]: k for arc, k in on} for end in (target, source))
        if len(into) == len(out_of) == len(on):
            value = np.prod([weight[arc, k] for arc, k in on])
            for i in range(len(inference.clip)):
                c, k = into.get(i), out_of.get(i)
                if c is None:
                    value *= ends.alone[i] if k is None else ends.birth[i] * first[k]
                elif k is None:
                    value *= death[c] + (1 - death[c]) * ends.unseen[i]
                else:
                    value *= transition[c, k]
            total += value
            per_arc[[arc for arc, _ in on]] += value
    return total, per_arc / total


def test_propagation_is_exact_without_loops():
    rows = [(0, 0, 0), (0, 2, 1), (1, 1, 0.3), (2, 1, 2), (2, 2.5, 0)]
    inference = Inference(*prepared(table(rows), classes=2), Limits())
    inference.connect(gaps=False)
    inference.update(5)
    total, exact = enumerate_trackings(inference)
    assert len(exact) == 4
    assert arc_probability(inference.messages) == pytest.approx(exact)
    assert log_partition(inference.messages) == pytest.approx(np.log(total))


def test_exchanges_find_the_doubt_where_a_false_spot_could_stand_in():
    rows = [(0, 0, 0), (1, 1, 0.2), (1, 1, -0.9), (2, 2, 0), (0, 90, 90), (2, -90, 90)]
    clip, parameters = prepared(table(rows))
    sources = {"births": parameters.births._replace(share=1e-3)}
    sources["clutter"] = parameters.clutter._replace(share=0.9)
    chain = parameters.chain._replace(death=np.array([0.002]), transition=np.array([[0.998]]))
    parameters = replace(parameters, chain=chain, gaps=np.ones(1), **sources)
    inference = Inference(clip, parameters, Limits())
    inference.connect()
    inference.update(100)
    _, exact = enumerate_trackings(inference)
    assert np.abs(arc_probability(inference.messages) - exact).max() > 0.2
    assert inference.probabilities() == pytest.approx(exact, abs=0.05)


def test_weights_are_the_gaps_probability_times_a_gaussian():
    spots = ls.simulate("volume", frames=6, particles=20)
    clip, parameters = prepared(spots, classes=2)
    parameters.motion.velocity[1] = (0.5, -0.2, 0.1)
    inference = Inference(clip, parameters, Limits())
    inference.connect()
    source, target, *_ = inference.steps
    gap = (clip.frame[target] - clip.frame[source])[:, None, None]
    step = (clip.position[target] - clip.position[source])[:, None]
    density = norm.pdf(
        step, gap * parameters.motion.velocity, np.sqrt(gap * parameters.motion.variance)
    )
    assert gap.max() > 1
    expected = density.prod(axis=2) * parameters.gaps[gap[:, 0] - 1]
    assert inference.arcs.weight == pytest.approx(expected, rel=1e-9, abs=1e-20)


@given(st.integers(0, 1000))
def test_the_search_finds_every_pair_that_matters(seed):
    clip, parameters = prepared(ls.simulate("crowded", frames=6, particles=15, seed=seed))
    end, start = np.random.default_rng(seed).uniform(-4, 2, (2, len(clip)))
    looseness = Looseness(end, start, np.log(parameters.gaps))
    first, targets = find_pairs(clip, clip.position, parameters.motion, np.zeros(3), 3, looseness)
    found = np.zeros((len(clip), len(clip)), dtype=bool)
    found[np.repeat(np.arange(len(clip)), np.diff(first)), targets] = True

    gap = clip.frame - clip.frame[:, None]
    squared = ((clip.position - clip.position[:, None]) ** 2).sum(axis=2) / gap.clip(1)
    density = np.exp(-squared / 2) / (2 * np.pi * gap.clip(1))
    odds = np.exp(end[:, None] + start) * parameters.gaps[gap.clip(1, 3) - 1] * density
    in_gate = (squared <= gate_radius(parameters.motion) ** 2) & (gap >= 1) & (gap <= 3)
    assert found[in_gate & ((gap == 1) | (odds > LEAST_ODDS))].all()
    assert not found[~in_gate | ((gap > 1) & (odds < LEAST_ODDS / np.e))].any()


def test_the_density_tree_follows_clusters_and_not_noise():
    rng = np.random.default_rng(0)
    fold, weight = np.arange(4000) % FOLDS, np.ones(4000)
    even = rng.random((4000, 2))
    assert Tree(even, np.array([256, 256]), fold).best_smoothing(weight) > 100

    clustered = np.vstack([0.3 + 0.1 * even[:2000], even[2000:]])
    tree = Tree(clustered, np.array([256, 256]), fold)
    density = tree.density(weight, tree.best_smoothing(weight))
    assert np.median(density[:2000]) == pytest.approx(50.5, rel=0.2)
    assert np.median(density[2000:]) == pytest.approx(0.5, rel=0.2)


def test_dropped_frames_take_time_but_no_tick():
    timeline, stride = timeline_of(np.repeat([10, 15, 30, 35, 50, 9000], [9, 9, 9, 1, 1, 1]))
    assert stride == 5
    assert timeline.time.tolist() == [0, 1, 4, 5, 8, 1798]
    assert timeline.tick[:5].tolist() == [0, 1, 2, 3, 6]
    assert timeline.block.tolist() == [0, 0, 0, 0, 0, 1]
