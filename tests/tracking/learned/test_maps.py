"""The fields that the model learns: densities and splines."""

import numpy as np
import pytest

from linksure.records.transport import Spline, velocity_of
from linksure.tracking.learned.model.polya import FOLDS, PolyaTree
from linksure.tracking.learned.model.splines import Observations, cross_fit


def test_the_density_tree_follows_clusters_and_not_noise():
    rng = np.random.default_rng(0)
    fold, weight = np.arange(4000) % FOLDS, np.ones(4000)
    even = rng.random((4000, 2))
    assert PolyaTree(even, np.array([256, 256]), fold).best_density(weight)[1] > 100

    clustered = np.vstack([0.3 + 0.1 * even[:2000], even[2000:]])
    density, _ = PolyaTree(clustered, np.array([256, 256]), fold).best_density(weight)
    assert np.median(density[:2000]) == pytest.approx(50.5, rel=0.2)
    assert np.median(density[2000:]) == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize("shape", [(1, 2, 2), (1, 5, 3), (3, 4, 5)])
def test_each_fit_is_the_ridge_regression_on_the_other_folds(shape):
    rng, size = np.random.default_rng(0), np.prod(shape)
    time, position = rng.uniform(0, 8, 200), rng.uniform(0, 30, (200, 2))
    velocity, weight, fold = rng.normal(size=(200, 3)), rng.random(200), np.arange(200) % FOLDS
    blank = Spline(np.zeros(2), 10.0, 4.0 * np.arange(shape[0]), np.zeros((1, *shape, 3)))
    _, predicted = cross_fit(blank, Observations(time, position, velocity, weight, fold), 2.0)

    units = (np.repeat(unit, 3).reshape(1, *shape, 3) for unit in np.eye(size))
    basis = np.column_stack(
        [velocity_of([blank._replace(coefficients=c)], time, position)[:, 0] for c in units]
    )
    assert basis.sum(axis=1) == pytest.approx(1)
    for left_out in range(FOLDS):
        weighted = basis.T * weight * (fold != left_out)
        solution = np.linalg.solve(weighted @ basis + np.eye(size) / 2, weighted @ velocity)
        own = fold == left_out
        assert predicted[own] == pytest.approx(basis[own] @ solution, abs=1e-6)
