import numpy as np
import pytest
from association import enumeration
from association.enumeration import TOY, all_hypotheses, cost_matrices, frame_pair
from hypothesis import given, settings
from hypothesis import strategies as st

from linksure import InputError, Problem, best, k_best, marginals

# For k = 1 to 7: the Traditional and the Correspondence Method on each of the arcs s1 to s4.
PAPERS_TABLE = [
    [1.0000, 0.8333, 1.0000, 0.8271, 0.0000, 0.0960, 0.0000, 0.0952],
    [0.9016, 0.8333, 0.9016, 0.8271, 0.0984, 0.0960, 0.0984, 0.0952],
    [0.9098, 0.8123, 0.8271, 0.8271, 0.0902, 0.1008, 0.0902, 0.0973],
    [0.8462, 0.8138, 0.8392, 0.8081, 0.0839, 0.1045, 0.0839, 0.0989],
    [0.8231, 0.8074, 0.8163, 0.8012, 0.1088, 0.1058, 0.0816, 0.0988],
    [0.8067, 0.8028, 0.8000, 0.7963, 0.1067, 0.1056, 0.1000, 0.0992],
    [0.8013, 0.8013, 0.7947, 0.7947, 0.1060, 0.1060, 0.0993, 0.0993],
]
METHODS = ["traditional", "correspondence"]


@pytest.mark.parametrize("k", range(1, 8))
def test_the_papers_first_table(k):
    results = [marginals(Problem.from_likelihoods(TOY), method=m, k=k).matrix for m in METHODS]
    found = [result[arc] for arc in [(0, 0), (1, 1), (0, 1), (1, 0)] for result in results]
    np.testing.assert_allclose(found, PAPERS_TABLE[k - 1], rtol=0, atol=5e-5)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=100)
@given(cost_matrices(), st.integers(0, 1000))
def test_any_hypotheses_give_the_definition(method, costs, seed):
    everything = all_hypotheses(costs)
    picks = np.random.default_rng(seed).integers(len(everything), size=1 + seed % 9)
    given = [np.array(everything[pick], int) for pick in picks]
    found = marginals(Problem.from_costs(costs), method=method, hypotheses=given)
    expected = getattr(enumeration, method)(costs, list({tuple(h) for h in given}))
    np.testing.assert_allclose(found.matrix.toarray(), expected, atol=1e-9)
    assert np.isnan(found.error.data).all()


@pytest.mark.parametrize("method", METHODS)
@given(cost_matrices())
def test_every_hypothesis_gives_the_exact_answer(method, costs):
    found = marginals(Problem.from_costs(costs), method=method, k=10_000)
    np.testing.assert_allclose(found.matrix.toarray(), enumeration.exact(costs), atol=1e-9)
    assert not found.error.data.any()


def test_running_sums_equal_fresh_ones_for_every_kind_of_target():
    problem = Problem.from_likelihoods(frame_pair(120, 0.2, 0))
    ranking = k_best(problem, 60)
    weights = np.exp(ranking.costs[0] - ranking.costs)
    alone = [marginals(problem, method="correspondence", hypotheses=[h]).matrix for h in ranking]
    expected = sum(w * matrix for w, matrix in zip(weights, alone, strict=True)) / weights.sum()
    rows, columns = np.flatnonzero(ranking[0] >= 0), ranking[0][ranking[0] >= 0]
    pairs = np.argwhere(expected.toarray())[::-37]
    for arcs, size in [("all", alone[0].nnz), ("best", len(rows)), (pairs, len(pairs))]:
        found = marginals(problem, method="correspondence", hypotheses=ranking, arcs=arcs).matrix
        listed = found.tocoo()
        assert found.nnz == size
        np.testing.assert_allclose(listed.data, expected[listed.row, listed.col], atol=1e-12)
    assert (marginals(problem, arcs="best").matrix.indices == columns).all()


def test_best_means_the_best_of_the_hypotheses_given():
    problem = Problem.from_likelihoods(TOY)
    found = marginals(problem, method="traditional", hypotheses=[[-1, 0], [1, 0]], arcs="best")
    np.testing.assert_allclose(found.matrix.toarray(), [[0, 0.8], [1, 0]])


def test_unassigned_is_unknown_where_arcs_were_left_out():
    problem = Problem.from_likelihoods(TOY)
    found = marginals(problem, method="correspondence", arcs=[(0, 0), (0, 1)])
    np.testing.assert_allclose(found.row_unassigned, [1 - 110 / 132 - 0.096, np.nan])


def test_a_whole_hypothesis_is_weighed_against_those_used():
    problem = Problem.from_likelihoods(TOY)
    found = marginals(problem, method="traditional", k=2)
    assert found.probability(best(problem)) == pytest.approx(110 / 122)
    assert found.probability([1, 0]) == pytest.approx(12 / 122)
    assert found.probability([0, -1]) == pytest.approx(11 / 133)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hypotheses": [[0, 1], [0, 0]]}, r"hypotheses\[1\] gives column 0 to more than one row"),
        ({"hypotheses": [[1, -1]]}, "row 0 the column 1, which is not an arc"),
        ({"hypotheses": [[0, -2]]}, "row 1 the column -2"),
        ({"hypotheses": [[0, 7]]}, "row 1 the column 7"),
        ({"hypotheses": [[0.5, 1]]}, "array of 2 integers"),
        ({"hypotheses": [0, 1]}, "array of 2 integers"),
        ({"hypotheses": 3}, "list of arrays"),
        ({"hypotheses": []}, "empty"),
        ({"hypotheses": [[0, 1]], "k": 2}, "not both"),
        ({"arcs": [(0, 1)]}, r"\(0, 1\), which is not an arc"),
        ({"arcs": [(-1, 0)]}, "not an arc"),
        ({"arcs": [(1, -1)]}, "not an arc"),
        ({"arcs": (0, 0)}, "pairs"),
        ({"arcs": "some"}, "arcs must be"),
        ({"method": "auto", "k": 5}, "k has no effect"),
        ({"method": "exact", "hypotheses": [[0, 1]]}, "hypotheses has no effect"),
        ({"method": "jpda"}, "method must be"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    problem = Problem.from_likelihoods([[11, 0], [3, 10]])
    with pytest.raises(InputError, match=message):
        marginals(problem, **{"method": "correspondence"} | options)
