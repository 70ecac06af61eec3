import numpy as np
import pytest
from association.enumeration import all_hypotheses, cost, cost_matrices, exact, frame_pair
from hypothesis import given, settings
from scipy import sparse
from scipy.special import softmax

from linksure import InputError, Problem, best, marginals


@pytest.mark.parametrize("method", ["exact", "auto"])
@settings(max_examples=100)
@given(cost_matrices())
def test_equals_enumeration(method, costs):
    found, expected = marginals(Problem.from_costs(costs), method=method), exact(costs)
    np.testing.assert_allclose(found.matrix.toarray(), expected, atol=1e-10)
    np.testing.assert_allclose(found.row_unassigned, 1 - expected.sum(axis=1), atol=1e-10)
    np.testing.assert_allclose(found.col_unassigned, 1 - expected.sum(axis=0), atol=1e-10)
    assert found.matrix.nnz == found.error.nnz == np.isfinite(costs).sum()
    assert not found.error.data.any()


@given(cost_matrices())
def test_probability_of_a_whole_hypothesis(costs):
    hypotheses, found = all_hypotheses(costs), marginals(Problem.from_costs(costs))
    expected = softmax([-cost(costs, h) for h in hypotheses])
    for index in np.argsort(-expected)[:3]:
        assert found.probability(hypotheses[index]) == pytest.approx(expected[index], abs=1e-10)


def test_equals_stone_soups_ehm2():
    associators = pytest.importorskip("stonesoup.dataassociator.probability")
    from stonesoup.types.detection import Detection, MissedDetection
    from stonesoup.types.hypothesis import SingleProbabilityHypothesis
    from stonesoup.types.multihypothesis import MultipleHypothesis
    from stonesoup.types.state import State
    from stonesoup.types.track import Track

    likelihoods = frame_pair(8, 0.1, 3).toarray()
    tracks = [Track([State([row])]) for row in range(8)]
    detections = [Detection([column]) for column in range(8)]

    class Table:
        def hypothesise(self, track, *_, **__):
            row = likelihoods[tracks.index(track)]
            choices = [(MissedDetection(), 1.0), *zip(detections, row, strict=True)]
            return MultipleHypothesis(
                [SingleProbabilityHypothesis(None, *choice) for choice in choices if choice[1]]
            )

    theirs = associators.JPDAwithEHM2(Table()).associate(set(tracks), set(detections), None)
    found, compared = marginals(Problem.from_likelihoods(likelihoods), method="exact"), 0
    for row, track in enumerate(tracks):
        for choice in theirs[track]:
            column = detections.index(choice.measurement) if choice else None
            ours = found.row_unassigned[row] if column is None else found.matrix[row, column]
            assert ours == pytest.approx(float(choice.probability), abs=1e-9)
            compared += 1
    assert compared == 8 + found.matrix.nnz


def test_a_long_chain_does_not_overflow():
    n = 20_000
    found = marginals(Problem.from_likelihoods(sparse.eye_array(n) + sparse.eye_array(n, k=1)))
    # The matchings of a path are counted by the Fibonacci numbers.
    assert found.matrix[n // 2, n // 2] == pytest.approx((5 - 5**0.5) / 10)


@pytest.mark.parametrize("shape", [(3, 400), (400, 3)])
def test_a_narrow_dense_problem_is_cheap_either_way_round(shape):
    found = marginals(Problem.from_costs(np.full(shape, -1000.0)), method="exact")
    np.testing.assert_allclose(found.matrix.data, 1 / 400)


def test_too_large_a_problem_is_refused_with_the_alternative():
    problem = Problem.from_likelihoods(np.ones((60, 60)))
    with pytest.raises(InputError, match=r'60 rows .* 67,108,864 states. Use method="auto"'):
        marginals(problem, method="exact")
    with pytest.raises(InputError, match="traditional"):
        marginals(problem).probability(best(problem))
