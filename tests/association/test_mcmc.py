import numpy as np
import pytest
from association.enumeration import TOY, cost_matrices, exact, frame_pair, shifted_grid
from hypothesis import given, settings

from linksure import LinksureWarning, Problem, kernels, marginals
from linksure.association.probabilities import markov_chain, mcmc


@settings(max_examples=40)
@given(cost_matrices())
def test_equals_enumeration(costs):
    found = marginals(Problem.from_costs(costs), method="sample")
    miss = np.abs(found.matrix.toarray() - exact(costs))
    assert (miss <= 5 * found.error.toarray() + 1e-3).all()
    assert miss.max(initial=0) < 0.05


@pytest.mark.parametrize(
    "problem",
    [
        Problem.from_likelihoods(frame_pair(330, 0.05, 0)),
        Problem.from_likelihoods(frame_pair(200, 0.12, 1, aspect=30)),
        shifted_grid(12),
    ],
    ids=["crowded", "strip", "grid"],
)
def test_standard_errors_are_honest(problem):
    found, truth = marginals(problem, method="sample"), marginals(problem, method="exact")
    covered = np.abs(found.matrix.data - truth.matrix.data) <= 2 * found.error.data
    assert 0.9 <= covered.mean() <= 0.99


def test_a_ring_turns_although_no_single_swap_can_turn_it():
    n = 12
    costs = np.full((n, n), np.inf)
    costs[np.arange(n), np.arange(n)] = costs[np.arange(n), np.arange(n) - 1] = -50
    found = marginals(Problem.from_costs(costs), method="sample")
    np.testing.assert_allclose(found.matrix.data, 0.5, atol=0.04)


def test_moves_that_are_cut_short_bias_nothing(monkeypatch):
    def short_chain(graph, held):
        whole = markov_chain.new_chain(graph, held)
        return whole._replace(trail_rows=whole.trail_rows[:3], trail_arcs=whole.trail_arcs[:3])

    monkeypatch.setattr(mcmc, "new_chain", short_chain)
    costs = np.random.default_rng(0).normal(-3, 1, (4, 5))
    found = marginals(Problem.from_costs(costs), method="sample", tolerance=0.001)
    np.testing.assert_allclose(found.matrix.toarray(), exact(costs), atol=0.005)


def test_only_the_seed_changes_the_result(monkeypatch):
    problem = Problem.from_likelihoods(TOY)
    results = []
    for threads, seed in [(1, 0), (3, 0), (3, 1)]:
        monkeypatch.setattr(kernels, "thread_count", lambda threads=threads: threads)
        results.append(marginals(problem, method="sample", seed=seed).matrix.data.tolist())
    assert results[0] == results[1] != results[2]


def test_a_tolerance_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr(mcmc, "_MOST_WORK", 2**18)
    with pytest.warns(LinksureWarning, match="above the tolerance 1e-300"):
        marginals(Problem.from_likelihoods(TOY), method="sample", tolerance=1e-300)
