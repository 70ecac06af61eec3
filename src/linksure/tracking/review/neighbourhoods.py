"""The spots that an answer bears on, and their links' probabilities with it and without it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Floats, Indices, Ints, sums_by
from linksure.records.weights import Weights
from linksure.tracking.learned.infer.marginals import link_probabilities
from linksure.tracking.learned.infer.weighing import LEAST_PROBABILITY, beliefs_from
from linksure.tracking.review.answers import constrained

_DEPTH = 6  # arcs from an answer
_PLAUSIBLE = 0.003  # beyond the answer's own spots, a less probable arc is not followed
_ROUNDS = 12


class Solved(NamedTuple):
    """Arcs, by rows of the table, and their probabilities within their neighbourhood alone."""

    source: Ints
    target: Ints
    probability: Floats


def neighbourhood(weights: Weights, rows: Ints) -> Ints:
    """The spots within `_DEPTH` arcs of these rows, in rising order."""
    front = weights.spots_at(rows)
    reached = front = np.unique(front[front >= 0])
    for depth in range(_DEPTH):
        arcs = np.append(weights.arcs_from(front), weights.arcs_into(front))
        arcs = arcs[weights.probability[arcs] >= (_PLAUSIBLE if depth else 0)]
        front = np.setdiff1d(np.append(weights.source[arcs], weights.target[arcs]), reached)
        reached = np.append(reached, front)
    return np.sort(reached)


def clusters(weights: Weights, answers: pd.DataFrame, touching: Ints) -> Iterator[Ints]:
    """The answers' neighbourhoods, joined where an arc or an answer leads from one to another.
    Only those that hold one of the rows `touching`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = weights.spots_at(answers[["source", "target"]].to_numpy())
    ends = ends[(ends >= 0).all(axis=1)]
    spots = neighbourhood(weights, weights.row[ends.ravel()])
    if len(spots) == 0:
        return
    arcs = weights.arcs_from(spots)
    arcs = arcs[np.isin(weights.target[arcs], spots)]
    joins = np.hstack([ends.T, [weights.source[arcs], weights.target[arcs]]])
    graph = coo_array((np.ones(joins.shape[1]), np.searchsorted(spots, joins)), (len(spots),) * 2)
    label = connected_components(graph, directed=False)[1]
    for each in np.unique(label[np.isin(weights.row[spots], touching)]):
        yield spots[label == each]


def solved(weights: Weights, spots: Ints, answers: pd.DataFrame) -> tuple[Solved, Solved]:
    """The arcs among these spots: without the answers, and with them."""

    def solve(part: Weights) -> Solved:
        beliefs = beliefs_from(part)
        beliefs.propagate(_ROUNDS)
        return Solved(part.row[part.source], part.row[part.target], link_probabilities(beliefs))

    part = _with_boundary(weights, spots)
    return solve(part), solve(constrained(part, answers))


def _with_boundary(weights: Weights, spots: Ints) -> Weights:
    """An arc that leads out of the neighbourhood counts as one more way for a track to end, at
    the odds that it has against the track's ending. Likewise for one that leads in."""

    def odds(arcs: Ints, own: Indices, other: Indices) -> Floats:
        place, probability = np.searchsorted(spots, own), weights.probability[arcs]
        loose = (1 - sums_by(place, probability, len(spots))).clip(LEAST_PROBABILITY)
        return np.asarray(sums_by(place, probability * ~np.isin(other, spots), len(spots)) / loose)

    part, out, into = weights.among(spots), weights.arcs_from(spots), weights.arcs_into(spots)
    ending = np.einsum("ik,k->i", part.end, part.first)
    leaves = ending * odds(out, weights.source[out], weights.target[out])
    enters = part.birth * odds(into, weights.target[into], weights.source[into])
    return replace(
        part,
        birth=(part.birth + enters).astype(np.float32),
        alone=(part.alone + part.birth * leaves + enters * (ending + leaves)).astype(np.float32),
        end=(part.end + leaves[:, None]).astype(np.float32),
    )
