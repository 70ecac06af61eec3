from collections import Counter

import numpy as np
import pytest
from association.enumeration import TOY, all_hypotheses, cost, cost_matrices, frame_pair
from hypothesis import given, settings
from scipy import sparse
from scipy.special import softmax
from scipy.stats import binom

from linksure import InputError, Problem, kernels, marginals, sample
from linksure.association import sampling
from linksure.association.probabilities import exact


def solve_exactly_up_to(patch, states_per_node):
    patch.setattr(sampling, "SPARE_STATES_AT_DEFAULT", 0)
    patch.setattr(exact, "_CHEAP_STATES_PER_NODE", states_per_node)


def assert_binomial(counts, n, probability):
    """No count lies in a tail that chance reaches once in a million times."""
    probability = np.clip(probability, 0, 1)
    tails = np.minimum(binom.cdf(counts, n, probability), binom.sf(counts - 1, n, probability))
    assert tails.min() > 1e-6


def assert_as_enumerated(costs, n):
    counts = Counter(map(tuple, sample(Problem.from_costs(costs), n).tolist()))
    hypotheses = all_hypotheses(costs)
    assert set(counts) <= set(hypotheses)
    probability = softmax([-cost(costs, h) for h in hypotheses])
    assert_binomial(np.array([counts[h] for h in hypotheses]), n, probability)


def arc_counts(draws, matrix):
    arcs = matrix.tocoo()
    return (draws[:, arcs.row] == arcs.col).sum(axis=0)


@given(cost_matrices())
def test_exact_draws_match_enumeration(costs):
    assert_as_enumerated(costs, 10_000)


@settings(max_examples=25)
@given(cost_matrices())
def test_draws_from_the_chains_match_enumeration(costs):
    with pytest.MonkeyPatch.context() as patch:
        solve_exactly_up_to(patch, 0)
        patch.setattr(kernels, "thread_count", lambda: 1)
        assert_as_enumerated(costs, 1000)


def test_a_long_component_whose_weights_pass_the_float_range():
    band = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(1500, 1500))
    problem = Problem.from_likelihoods(band)
    truth = marginals(problem, method="exact").matrix
    assert_binomial(arc_counts(sample(problem, 500), truth), 500, truth.data)


def test_exact_and_tangled_components_in_one_problem(monkeypatch):
    problem = Problem.from_likelihoods(frame_pair(150, 0.05, 0))
    truth = marginals(problem, method="exact").matrix
    solve_exactly_up_to(monkeypatch, 3)
    graph = sampling.graph_of(sampling.arcs_of(problem))
    assert 0 < len(exact.plan_cheap(graph, 0)[2]) < truth.nnz
    draws = sample(problem, 501)
    assert all(np.bincount(draw[draw >= 0]).max() == 1 for draw in draws)
    assert_binomial(arc_counts(draws, truth), 501, truth.data)


@pytest.mark.parametrize("states_per_node", [0, 400])
def test_only_the_seed_changes_the_draws(monkeypatch, states_per_node):
    solve_exactly_up_to(monkeypatch, states_per_node)
    monkeypatch.setattr(exact, "_STATES_PER_PIECE", 50)
    problem, results = Problem.from_likelihoods(frame_pair(60, 0.05, 0)), []
    for threads, seed in [(1, 0), (3, 0), (3, 1)]:
        monkeypatch.setattr(kernels, "thread_count", lambda threads=threads: threads)
        results.append(sample(problem, 11, seed=seed).tolist())
    assert results[0] == results[1] != results[2]


@pytest.mark.parametrize(
    ("n", "seed", "words"),
    [(0, 0, "n must be"), (2.5, 0, "n must be"), (1, -1, "seed must be"), (10**18, 0, "memory")],
)
def test_bad_options_are_named(n, seed, words):
    with pytest.raises(InputError, match=words):
        sample(Problem.from_likelihoods(TOY), n, seed=seed)
