import pickle

import numpy as np
import pytest
from association.enumeration import TOY, frame_pair
from scipy import sparse

from linksure import InputError, Problem, best, k_best, marginals
from linksure.association import problem_from_arcs


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok"])
def test_sparse_layouts_equal_dense(layout):
    dense = np.array([[11.0, 0, 4], [3, 10, 0]])
    given = sparse.csr_array(dense).asformat(layout)
    found, expected = (marginals(Problem.from_likelihoods(m)).matrix for m in (given, dense))
    assert found.nnz == 4
    np.testing.assert_array_equal(found.toarray(), expected.toarray())


def test_a_stored_zero_is_an_arc_as_a_cost_but_not_as_a_likelihood():
    stored = sparse.coo_array(([0.0], ([0], [1])), shape=(2, 2))
    assert marginals(Problem.from_costs(stored)).matrix[0, 1] == pytest.approx(0.5)
    assert marginals(Problem.from_likelihoods(stored)).matrix.nnz == 0


def test_masked_pairs_are_forbidden():
    costs = np.ma.masked_array([[-5, -1]], [[True, False]])
    assert best(Problem.from_costs(costs)).tolist() == [1]


def test_miss_costs_count_in_the_total():
    problem = Problem.from_costs([[3.0, 9.0]], row_miss=[2.0], col_miss=[4.0, 0.5])
    ranking = k_best(problem, 5)
    assert [h.tolist() for h in ranking] == [[0], [-1], [1]]
    np.testing.assert_allclose(ranking.costs, [3.5, 6.5, 13])


def test_the_input_is_neither_changed_nor_shared():
    unsorted = sparse.csr_array(([-1.0, -2.0], [1, 0], [0, 2]), shape=(1, 2))
    problem = Problem.from_costs(unsorted)
    assert unsorted.indices.tolist() == [1, 0]
    unsorted.data[:] = 5
    marginals(problem).matrix.indices[:] = 1
    assert best(pickle.loads(pickle.dumps(problem))).tolist() == [0]


@pytest.mark.parametrize("method", ["auto", "correspondence"])
def test_wrapped_arcs_keep_their_order(method):
    matrix = frame_pair(300, 0.15, 0)
    rows = np.repeat(np.arange(300), np.diff(matrix.indptr))
    order = np.lexsort((-matrix.indices, rows))
    wrapped = problem_from_arcs(
        matrix.indptr, matrix.indices[order], -np.log(matrix.data[order]), 300
    )
    expected = marginals(Problem.from_likelihoods(matrix), method=method).matrix.data[order]
    np.testing.assert_allclose(marginals(wrapped, method=method).matrix.data, expected, atol=0.05)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Problem.from_likelihoods([[1, 0], [0, np.nan]]), r"likelihoods\[1, 1\] is NaN"),
        (lambda: Problem.from_likelihoods([[0, -2]]), r"likelihoods\[0, 1\] is -2.0.*negative"),
        (lambda: Problem.from_likelihoods([[np.inf]]), "as costs"),
        (lambda: Problem.from_costs(sparse.csr_array([[0, np.nan]])), r"costs\[0, 1\] is NaN"),
        (lambda: Problem.from_costs([[-np.inf]]), r"costs\[0, 0\] is -inf"),
        (lambda: Problem.from_costs([1, 2]), r"costs must have the shape .* not \(2,\)"),
        (lambda: Problem.from_costs([[1, 2], [3]]), "rows of one length"),
        (lambda: Problem.from_costs([["a"]]), "real numbers"),
        (lambda: Problem.from_costs([[1j]]), "real numbers"),
        (lambda: Problem.from_costs(TOY, row_miss=[1, 2, 3]), r"row_miss .* shape \(2,\)"),
        (lambda: Problem.from_costs(TOY, col_miss=np.nan), "col_miss must be finite"),
        (lambda: Problem.from_costs(TOY, col_miss=1e30), "col_miss must be .* within"),
        (
            lambda: Problem.from_costs(sparse.coo_array(([1, 2], ([0, 0], [1, 1])))),
            "more than once",
        ),
        (lambda: Problem(TOY), "from_likelihoods"),
        (lambda: best(TOY), "must be a Problem"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()
