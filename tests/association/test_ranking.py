import numpy as np
import pytest
from association.enumeration import TOY, all_hypotheses, cost, cost_matrices, frame_pair
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment

from linksure import InputError, Problem, best, k_best
from linksure.association.graph import subgraph as whole_subgraph
from linksure.association.solve import reduction


@given(cost_matrices())
def test_best_has_the_least_cost(costs):
    hypotheses, found = all_hypotheses(costs), tuple(best(Problem.from_costs(costs)))
    assert found in hypotheses
    assert cost(costs, found) == pytest.approx(min(cost(costs, h) for h in hypotheses))


@pytest.mark.parametrize("shape", [(150, 150), (90, 200), (200, 90)])
@pytest.mark.parametrize("decimals", [0, 8])
def test_best_equals_scipy(shape, decimals):
    costs = np.random.default_rng(0).uniform(-100, -1, shape).round(decimals)
    found = best(Problem.from_costs(costs))
    assert np.bincount(found[found >= 0]).max() == 1
    assert cost(costs, found) == pytest.approx(costs[linear_sum_assignment(costs)].sum())


@settings(max_examples=150)
@given(cost_matrices(), st.sampled_from([1, 2, 7, 40, 10**12]))
def test_k_best_equals_enumeration(costs, k):
    hypotheses, ranking = all_hypotheses(costs), k_best(Problem.from_costs(costs), k)
    found = [tuple(h) for h in ranking]
    assert len(set(found)) == len(ranking) == min(k, len(hypotheses))
    assert set(found) <= set(hypotheses)
    assert (np.diff(ranking.costs) >= 0).all()
    np.testing.assert_allclose(ranking.costs, [cost(costs, h) for h in found], atol=1e-9)
    expected = sorted(cost(costs, h) for h in hypotheses)[:k]
    np.testing.assert_allclose(ranking.costs, expected, atol=1e-9)


def test_components_are_merged_in_order():
    rng = np.random.default_rng(1)
    likelihoods = block_diag(*(rng.uniform(0.1, 9, s) for s in [(2, 2), (1, 3), (3, 2), (1, 1)]))
    costs = -np.log(likelihoods, where=likelihoods > 0, out=np.full(likelihoods.shape, -np.inf))
    expected = sorted(cost(costs, h) for h in all_hypotheses(costs))
    np.testing.assert_allclose(k_best(Problem.from_costs(costs), 1000).costs, expected, atol=1e-9)


def test_a_large_ranking_is_the_same_from_either_side_and_for_any_k():
    likelihoods = frame_pair(600, 0.3, 0)
    ranking = k_best(Problem.from_likelihoods(likelihoods), 300)
    assert len({h.tobytes() for h in ranking}) == 300
    transposed = k_best(Problem.from_likelihoods(likelihoods.T), 40)
    np.testing.assert_allclose(transposed.costs, ranking.costs[:40], rtol=0, atol=1e-9)
    rows = np.flatnonzero(ranking[-1] >= 0)
    assert -np.log(likelihoods[rows, ranking[-1][rows]]).sum() == pytest.approx(ranking.costs[-1])


def test_a_ranking_is_a_sequence():
    ranking = k_best(Problem.from_likelihoods(TOY), 100)
    np.testing.assert_allclose(np.exp(-ranking.costs), [110, 12, 11, 10, 4, 3, 1])
    assert ranking[-1].tolist() == [-1, -1]
    assert [h.tolist() for h in ranking[1:3]] == [[1, 0], [0, -1]]
    with pytest.raises(IndexError):
        ranking[7]


@pytest.mark.parametrize("k", [0, -1, 2.5, True, "3"])
def test_k_must_be_a_count(k):
    with pytest.raises(InputError, match="k must be"):
        k_best(Problem.from_likelihoods(TOY), k)


def test_a_ranking_says_which_hypotheses_it_holds():
    problem = Problem.from_likelihoods([[11, 4], [3, 10]])
    ranking = k_best(problem, 2)
    assert best(problem) in ranking
    assert [1, 0] in ranking
    assert [0, -1] not in ranking
    assert [0, 1, -1] not in ranking
    assert [name for name in dir(ranking) if not name.startswith("_")] == ["costs"]


@pytest.mark.parametrize("k", [2, 30, 400])
@pytest.mark.parametrize(("density", "decimals"), [(0.05, 12), (0.3, 12), (0.3, 1), (0.05, 0)])
def test_reducing_the_problem_loses_no_hypothesis(monkeypatch, density, decimals, k):
    costs = frame_pair(300, density, 2)
    costs.data = -np.log(costs.data).round(decimals)
    problem, arcs_left = Problem.from_costs(costs), []

    def subgraph(graph, arcs):
        arcs_left.append(len(arcs))
        return whole_subgraph(graph, arcs)

    monkeypatch.setattr(reduction, "subgraph", subgraph)
    ranking = k_best(problem, k)
    monkeypatch.setattr(reduction, "_MOST_SUMS", 0)
    np.testing.assert_allclose(ranking.costs, k_best(problem, k).costs, rtol=0, atol=1e-9)
    assert arcs_left[0] < arcs_left[1] / 2
    assert len({h.tobytes() for h in ranking}) == k
    dense = costs.toarray()
    np.testing.assert_allclose(ranking.costs, [cost(dense, h) for h in ranking], atol=1e-9)
