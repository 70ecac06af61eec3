import numpy as np
import pytest
from association.enumeration import cost_matrices, exact, frame_pair, shifted_grid
from hypothesis import assume, given
from scipy import sparse

from linksure import Problem, best, kernels, marginals
from linksure.association.graph import graph_of
from linksure.association.probabilities import automatic
from linksure.association.probabilities import exact as exact_method
from linksure.association.probabilities.path_tree import new_guide, walk_estimate
from linksure.association.probabilities.weights import priced_weights
from linksure.association.problem import arcs_of
from linksure.association.solve.shortest_paths import solve


@pytest.fixture
def frugal(monkeypatch):
    """Make auto approximate problems that are small enough to have an exact answer."""
    monkeypatch.setattr(automatic, "SPARE_STATES_AT_DEFAULT", 0)
    monkeypatch.setattr(exact_method, "_CHEAP_STATES_PER_NODE", 20)


def assert_proper(result):
    assert (result.matrix.data >= 0).all()
    assert np.isfinite(result.error.data).all()
    assert max(result.matrix.sum(axis=0).max(), result.matrix.sum(axis=1).max()) <= 1


@given(cost_matrices())
def test_walks_followed_to_the_end_are_exact(costs):
    assume(np.isfinite(costs).any())
    arcs = arcs_of(Problem.from_costs(costs))
    graph = graph_of(arcs)
    weights = priced_weights(graph, arcs.costs, solve(arcs).price)
    found = walk_estimate(graph, weights, new_guide(graph, weights, 0.2), 0.0)
    np.testing.assert_allclose(found, exact(costs)[np.isfinite(costs)], atol=1e-10)


@pytest.mark.parametrize(("density", "aspect"), [(0.12, 30), (0.25, 50)])
def test_approximations_are_close_and_know_their_error(frugal, density, aspect):
    blocks = [frame_pair(150, density, seed, aspect=aspect) for seed in range(6)]
    problem = Problem.from_likelihoods(sparse.block_diag(blocks))
    found, truth = marginals(problem), marginals(problem, method="exact").matrix.data
    miss, error = np.abs(found.matrix.data - truth), found.error.data
    assert_proper(found)
    assert miss[truth > 0.3].mean() < 0.01
    assert miss.max() < 0.1
    assert miss[error == 0].max(initial=0) < 1e-12
    assert (miss <= 2 * error)[error > 0].mean() >= 0.9
    assert 0 < error.mean() < 0.005


@pytest.mark.parametrize("contrast", [3, 8, 30])
def test_long_loops_between_peaked_costs_are_not_missed(frugal, contrast):
    costs = sparse.block_diag([frame_pair(120, 0.2, seed, aspect=20) for seed in range(4)])
    costs.data = -np.log(costs.data) * contrast - 100
    problem = Problem.from_costs(costs)
    assert abs(marginals(problem).matrix - marginals(problem, method="exact").matrix).max() < 0.06


def test_a_tighter_tolerance_is_met(frugal):
    problem = Problem.from_likelihoods(frame_pair(40, 0.3, 0, aspect=5))
    truth = marginals(problem, method="exact").matrix
    loose, tight = (
        abs(marginals(problem, tolerance=tolerance).matrix - truth).max(axis=1).mean()
        for tolerance in (0.03, 0.002)
    )
    assert tight < 0.002 < loose


def test_a_lone_swap_on_a_tangle_is_not_taken_for_sure():
    likelihoods = sparse.block_diag([1e4 * np.array([[2, 1], [1, 2]]), frame_pair(400, 0.3, 0)])
    likelihoods = likelihoods.tolil()
    likelihoods[0, 2] = 1e-3
    found = marginals(Problem.from_likelihoods(likelihoods))
    assert found.error[0, 0] > 0
    assert found.matrix[0, 0] == pytest.approx(0.8, abs=1e-3)


def test_a_shifted_grid_is_exact():
    found = marginals(shifted_grid(10))
    assert_proper(found)
    assert not found.error.data.any()


@pytest.mark.parametrize("cost", [0.0, -8.0, -1000.0])
def test_dense_ties_share_evenly(cost):
    found = marginals(Problem.from_costs(np.full((60, 60), cost)))
    assert_proper(found)
    np.testing.assert_allclose(found.matrix.data, 1 / 60, rtol=0.15)


@pytest.mark.parametrize("scale", [1, 30, 1000])
def test_tangles_of_any_strength_give_probabilities(scale):
    costs = frame_pair(300, 0.3, 1)
    costs.data = -np.log(costs.data) * scale - 1000
    assert_proper(marginals(Problem.from_costs(costs)))


def test_the_thread_count_changes_nothing(monkeypatch):
    problem, results = Problem.from_likelihoods(frame_pair(6000, 0.1, 0)), []
    for threads in (1, 3):
        monkeypatch.setattr(kernels, "thread_count", lambda threads=threads: threads)
        results.append(marginals(problem).matrix.data)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("name", ["sparse", "crowded", "strip", "middling", "large"])
def test_reference_problems(shared_data, name):
    table = np.loadtxt(shared_data / "association" / f"{name}.csv.gz", delimiter=",", skiprows=1)
    rows, columns = table[:, :2].astype(int).T
    problem = Problem.from_likelihoods(sparse.coo_array((table[:, 2], (rows, columns))))
    found = marginals(problem)
    miss = np.abs(found.matrix[rows, columns] - table[:, 3])
    assert_proper(found)
    if name in ("middling", "large"):
        on_best = miss[best(problem)[rows] == columns]
        assert on_best.mean() <= 0.01
        assert on_best.max() <= 0.1
    else:
        assert miss.max() <= 1e-8
