"""The covariance of estimates that are sums over doubtful links.

An estimate's error is the sum, over the true links, of each link's *influence*. It has two parts:
the sampling error that the true links would leave, and the cost of not knowing which they are.
"""

from typing import TYPE_CHECKING

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.kinetics.motion import Motion, rows_summed

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FEWEST_CLUSTERS = 40
_SHORTEST_PIECE = 3  # spots
_SLACK = 1e-6  # keeps the system definite where a link is certain


def clusters(motion: Motion) -> Ints:
    """Label the spots so that different labels err independently.

    A label is a track of the likely links, or a piece of one where tracks are few.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    spots, likely = len(motion.frame), motion.with_links(motion.probability > 0.5)
    pairs = coo_array((likely.probability, (likely.source, likely.target)), shape=(spots, spots))
    track = connected_components(pairs, directed=False)[1]
    piece = max(int(motion.probability.sum()) // _FEWEST_CLUSTERS, _SHORTEST_PIECE)
    order = np.lexsort((motion.frame, track))
    rank = np.arange(spots) - np.searchsorted(track[order], track[order])
    label = np.empty_like(order)
    label[order] = np.cumsum(rank % piece == 0) - 1
    return label


def covariance_of(motion: Motion, of_links: Floats, of_spots: Floats) -> tuple[Floats, int]:
    """The covariance of estimates with these influences, and its degrees of freedom."""
    label = clusters(motion)
    labels, weighted = int(label.max()) + 1, of_links * motion.probability[:, None]
    sums = rows_summed(label[motion.source], weighted, labels) + rows_summed(
        label, of_spots, labels
    )
    links = sums_by(label[motion.source], motion.probability)
    freedom = max(round(links.sum() ** 2 / (links**2).sum()) - 1, 1)
    return sums.T @ sums * (1 + 1 / freedom) + link_doubt(motion, of_links), freedom


def link_doubt(motion: Motion, influence: Floats) -> Floats:
    """What doubt about the links adds to the covariance of the sums by probability.

    Those sums scatter less than the true links' would, by each spot's variance over its
    candidates. And the tracker learned its step size from the same links, so by Louis' identity
    the covariance grows by ``1 / (1 - missing)``, where `missing` is the share of the information
    that varies between the possible matchings.
    """
    if (motion.probability == 1).all():
        return np.zeros((influence.shape[1],) * 2)
    weighted = influence * motion.probability[:, None]
    complete = weighted.T @ influence
    by_source = rows_summed(motion.source, weighted, len(motion.frame))
    spread = np.sqrt(complete.diagonal()) + 1e-100
    size, directions = np.linalg.eigh(complete / np.outer(spread, spread))
    kept = size > 1e-10 * size[-1]
    directions, root = directions[:, kept], np.sqrt(size[kept])
    missing, modes = missing_information(motion, (influence / spread) @ (directions / root))
    colour = spread[:, None] * (directions * root) @ modes
    growth = (colour * (missing / (1 - missing))) @ colour.T
    return np.asarray(complete - by_source.T @ by_source + growth)


def missing_information(motion: Motion, white: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors of the covariance, between matchings, of sums over links.

    The columns of `white` are orthonormal under the probabilities. Were links independent Poisson
    counts, then held to one per spot, the variance would be the residual q of regressing each
    link's value on a term for its source and one for its target. That is right where many rivals
    share the doubt, and half the truth where two spots may swap; ``1 - (1 - q)^2`` allows for that
    and stays under 1.
    """
    from scipy.sparse import csr_array

    spots, weighted = len(motion.frame), white * motion.probability[:, None]
    links = csr_array((motion.probability, (motion.source, motion.target)), shape=(spots, spots))
    by_source, by_target = (
        rows_summed(end, weighted, spots) for end in (motion.source, motion.target)
    )
    fitted, modes = np.linalg.eigh(_explained(links, by_source, by_target))
    return 1 - np.clip(fitted, 1e-3, 1) ** 2, modes


def _explained(links: "csr_array", by_source: Floats, by_target: Floats) -> Floats:
    """``b' N^-1 b`` for the normal matrix N of that regression, with the targets eliminated."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator, cg

    rows, columns = (np.maximum(links.sum(axis=axis), 1) + _SLACK for axis in (1, 0))
    back = (links @ diags_array(1 / columns)).T.tocsr()
    reduced = LinearOperator(links.shape, lambda u: rows * u - links @ (back @ u), dtype=float)
    jacobi = diags_array(1 / (rows - (links * links) @ (1 / columns)))
    rest = by_source - back.T @ by_target
    terms = np.column_stack([cg(reduced, b, rtol=1e-2, maxiter=200, M=jacobi)[0] for b in rest.T])
    explained = by_target.T @ (by_target / columns[:, None]) + rest.T @ terms
    return np.asarray((explained + explained.T) / 2)
