"""Slow, obvious twins of the association engine, and problems to try them on."""

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.special import softmax

from linksure import Problem

TOY = [[11, 4], [3, 10]]


@st.composite
def cost_matrices(draw, extreme=True):
    """Up to 5 x 5, with forbidden pairs, ties, zeros and likelihoods past the float range."""
    shape = draw(st.integers(0, 5)), draw(st.integers(0, 5))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    costs = rng.normal(-2, 3, shape)
    if draw(st.booleans()):
        costs = np.round(costs / 2)
    if extreme and draw(st.booleans()):
        costs += rng.choice([-1000, -1000, 0, 1000], shape)
    costs[rng.random(shape) < draw(st.sampled_from([0, 0.3, 0.6]))] = np.inf
    return costs


def all_hypotheses(costs):
    """Every feasible tuple of each row's column, or -1."""
    found = [()]
    for row in costs:
        choices = [-1, *np.flatnonzero(row < np.inf).tolist()]
        found = [(*h, column) for h in found for column in choices if column < 0 or column not in h]
    return found


def cost(costs, hypothesis):
    return sum(costs[row, column] for row, column in enumerate(hypothesis) if column >= 0)


def weighted_mean(costs, hypotheses, value):
    """The likelihood-weighted mean of ``value(hypothesis, row, column)`` for each arc."""
    mean = np.zeros(costs.shape)
    for h, weight in zip(hypotheses, softmax([-cost(costs, h) for h in hypotheses]), strict=True):
        for row, column in np.argwhere(costs < np.inf):
            mean[row, column] += weight * value(h, row, column)
    return mean


def traditional(costs, hypotheses):
    return weighted_mean(costs, hypotheses, lambda h, row, column: h[row] == column)


def exact(costs):
    return traditional(costs, all_hypotheses(costs))


def correspondence(costs, hypotheses):
    """From the definition: list each cluster's members and weigh them."""

    def swapped(hypothesis, row, column):
        new = list(hypothesis)
        if column >= 0 and column in new:
            new[new.index(column)] = new[row]
        new[row] = column
        return tuple(new)

    def cluster_probability(hypothesis, a, b):
        head = swapped(hypothesis, a, b)
        if cost(costs, head) == np.inf:
            return 0.0
        members = {swapped(head, a, y) for y in range(-1, costs.shape[1])}
        members |= {swapped(head, x, b) for x in range(len(costs))}
        others = [-cost(costs, member) for member in members - {head}]
        return softmax([-cost(costs, head), *others])[0]

    return weighted_mean(costs, hypotheses, cluster_probability)


def frame_pair(n, density, seed, *, aspect=1.0):
    """Likelihoods between two frames of particles that take steps of sd 1; 5% are replaced."""
    rng = np.random.default_rng(seed)
    box = np.sqrt(n / density * np.array([aspect, 1 / aspect]))
    before = rng.random((n, 2)) * box
    after = before + rng.normal(size=(n, 2))
    after[: n // 20] = rng.random((n // 20, 2)) * box
    return _likelihoods(before, rng.permutation(after), 4.0, 3 / density)


def shifted_grid(n):
    """A unit grid moved by (0.5, 0.5): strong arcs, all tied."""
    points = np.indices((n, n)).reshape(2, -1).T.astype(float)
    return Problem.from_likelihoods(_likelihoods(points, points + 0.5, 1.0, 1e5))


def _likelihoods(before, after, gate, peak):
    near = cKDTree(before).sparse_distance_matrix(cKDTree(after), gate, output_type="ndarray")
    values = peak * np.exp(-(near["v"] ** 2) / 2)
    return sparse.csr_array((values, (near["i"], near["j"])), (len(before), len(after)))
