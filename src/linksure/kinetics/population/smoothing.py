"""The states given whole tracks: a pass backward in time over what the filter left.

A spot's state has the probability ``past * future``, where `past` is the filter's belief. The pass
finds `future` for each spot from those of its candidate successors (Kim 1994).

It also finds how far the filter should believe each predecessor. A link's probability comes from
the tracker, which has seen the whole movie, and so already holds how well the link's state suits
what follows. The filter must not count that twice, or it would find too few switches. So a link
*carries* its probability over that fit, ``sum(state after the link * future)``.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, kernel
from linksure.kinetics.population.filtering import Tables
from linksure.kinetics.population.graph import Graph


class Smoothed(NamedTuple):
    """Probabilities of the filter's states."""

    spots: Floats
    """Shape (spots, states), given that the spot is of a molecule."""
    pairs: Floats
    """Shape (links, states, states), given the link. What they lack of 1 is its being wild."""
    carry: Floats
    starts: Floats
    """For the `Graph`'s fields of these names."""


def smooth(graph: Graph, tables: Tables, pairs: Floats, watched: Floats) -> Smoothed:
    """From the filter's `pairs`. A spot that is not `watched` is in the movie's last frame."""
    start, loss = np.ascontiguousarray(tables.start[:, 0]), np.ascontiguousarray(tables.loss[:, 0])
    wild = np.maximum(1 - pairs.sum(axis=(1, 2)), 0)
    after = pairs.sum(axis=1) + wild[:, None] * start
    past = graph.starts[:, None] * start
    np.add.at(past, graph.target, graph.carry[:, None] * after)
    spots, future, pairs = past * loss, np.ones_like(past), pairs.copy()
    _backward(graph, past, after, loss, watched, Smoothed(spots, pairs, wild, wild), future)
    carry = graph.probability / np.einsum("ls,ls->l", after, future[graph.target])
    starts = np.maximum(1 - graph.incoming, 1e-9) / (future @ start)
    total = starts + np.bincount(graph.target, carry, len(starts))
    return Smoothed(spots, pairs, carry / total[graph.target], np.maximum(starts / total, 1e-12))


@kernel
def _backward(
    graph: Graph,
    past: Floats,
    after: Floats,
    loss: Floats,
    watched: Floats,
    out: Smoothed,
    future: Floats,
) -> None:
    spots, pairs, states = out.spots, out.pairs, len(loss)
    for n in range(len(graph.spot) - 1, -1, -1):
        spot, ends, wild = graph.spot[n], 1.0, 0.0
        for a in range(states):
            spots[spot, a] = 0.0
        for at in range(graph.first[n], graph.first[n + 1]):
            link = graph.link[at]
            target, probability, fit = graph.target[link], graph.probability[link], 0.0
            for b in range(states):
                fit += after[link, b] * future[target, b]
            ends, wild = ends - probability, wild + probability
            for a in range(states):
                for b in range(states):
                    pairs[link, a, b] *= future[target, b] / fit
                    spots[spot, a] += probability * pairs[link, a, b]
                    wild -= probability * pairs[link, a, b]
        ends, lost = max(ends, 0.0), 0.0
        if not watched[spot]:
            ends, wild = 0.0, wild + ends
        for a in range(states):
            lost += past[spot, a] * loss[a]
        for a in range(states):
            spots[spot, a] += past[spot, a] * (max(wild, 1e-12) + ends * loss[a] / lost)
            future[spot, a] = spots[spot, a] / past[spot, a]
