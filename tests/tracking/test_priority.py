"""How much an answer would settle, against the covariances of all trackings."""

from itertools import product

import numpy as np
import pytest

from linksure.tracking.review.priority import settled_by


def by_enumeration(source, target, odds):
    """Each link's probability, and the sum over links f of Cov(e, f)^2 / Var(e)."""
    made = np.array(list(product([False, True], repeat=len(odds))))
    made = made[[all(len(set(end[m])) == m.sum() for end in (source, target)) for m in made]]
    weight = np.where(made, odds, 1).prod(axis=1)
    covariance = np.cov(made.T, aweights=weight, bias=True)
    return weight @ made / weight.sum(), (covariance**2).sum(axis=1) / np.diag(covariance)


@pytest.mark.parametrize("seed", range(5))
def test_it_is_exact_where_no_rival_is_over_two_steps_away(seed):
    """One link with two rivals at each end; and a lone link, whose source is another's target."""
    source, target = np.array([[0, 0, 0, 1, 2, 3], [3, 4, 5, 3, 3, 6]])
    probability, gain = by_enumeration(
        source, target, np.random.default_rng(seed).uniform(0.5, 3, 6)
    )
    doubtful, *_, found = settled_by(source, target, probability, 7)
    assert doubtful.tolist() == list(range(6))
    np.testing.assert_allclose(found, gain, rtol=1e-5)


def test_a_swap_comes_before_a_more_doubtful_link_alone_and_sure_links_not_at_all():
    source, target = np.array([[0, 0, 1, 1, 4, 6, 8], [2, 3, 2, 3, 5, 7, 9]])
    probability = np.array([0.7, 0.3, 0.3, 0.7, 0.5, 0.995, 0.001])
    doubtful, *_, gain = settled_by(source, target, probability, 10)
    assert doubtful.tolist() == [0, 1, 2, 3, 4]
    assert gain[:4].min() > 2 * gain[4]
