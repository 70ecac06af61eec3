"""How much an answer on each link would settle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.kernels import Floats, Indices, Ints, kernel
from linksure.records.linking import SURE

Singles = NDArray[np.float32]


class Doubtful(NamedTuple):
    """The links that are sure neither way."""

    link: Indices
    """Their positions among all."""
    source: Indices
    target: Indices
    gain: Singles


def settled_by(source: Ints, target: Ints, probability: Floats, rows: int) -> Doubtful:
    """The gain of link e is the variance that its answer is expected to remove from all links:

        p_e (1 - p_e) (1 + sum over rivals f of b_ef^2 (1 + sum over g of b_fg^2))

    A rival f shares a spot with e, and g is a rival of f at its other end. The regression of f on
    e is b_ef = -p_f / (1 - p_e), since the two exclude each other, and that of g on e is the
    product b_ef b_fg where the links form no loop.
    """
    ends, kept = np.empty((3, len(source)), np.int32), np.empty(len(source), np.float32)
    count = _keep_doubtful(source, target, probability, SURE, ends, kept)
    link, first, last = ends[:, :count]
    return Doubtful(link, first, last, _gains(first, last, kept[:count], rows))


@kernel
def _keep_doubtful(
    source: Ints, target: Ints, probability: Floats, sure: float, ends: Indices, kept: Singles
) -> int:
    """Without a branch: which links are doubtful cannot be foreseen."""
    count = 0
    for link, p in enumerate(probability):
        ends[0, count], ends[1, count], ends[2, count] = link, source[link], target[link]
        kept[count] = p
        count += (p > 1 - sure) & (p < sure)
    return count


@kernel
def _gains(source: Indices, target: Indices, probability: Singles, rows: int) -> Singles:
    """Each spot has one sum over the links that leave it, and one over those that arrive."""
    near, far = np.zeros((rows, 2), np.float32), np.zeros((rows, 2), np.float32)
    for n, p in enumerate(probability):
        near[source[n], 0] += p * p
        near[target[n], 1] += p * p
    own = np.empty(len(probability), np.float32)  # what a link adds to `far` at its two ends
    for n, p in enumerate(probability):
        leaving = p * p * (1 + (near[target[n], 1] - p * p) / (1 - p) ** 2)
        arriving = p * p * (1 + (near[source[n], 0] - p * p) / (1 - p) ** 2)
        far[source[n], 0] += leaving
        far[target[n], 1] += arriving
        own[n] = leaving + arriving
    gain = np.empty(len(probability), np.float32)
    for n, p in enumerate(probability):
        rivals = far[source[n], 0] + far[target[n], 1] - own[n]
        gain[n] = p * (1 - p) * (1 + rivals / (1 - p) ** 2)
    return gain
