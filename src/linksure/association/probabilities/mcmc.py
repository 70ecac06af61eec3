"""Independent Markov chains: probabilities with their standard errors, and whole hypotheses."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from linksure import progress
from linksure.association.graph import Graph
from linksure.association.probabilities.estimate import Estimate, typical_error
from linksure.association.probabilities.markov_chain import (
    Chain,
    Proposals,
    add_cluster_probabilities,
    move,
    new_chain,
    new_proposals,
)
from linksure.association.probabilities.weights import Weights
from linksure.association.problem import Arcs
from linksure.association.solve.shortest_paths import FREE, solve
from linksure.errors import LinksureWarning
from linksure.kernels import Floats, Indices, kernel, map_threads

_CHAINS = 8
# Student's t for that many chains over 2, so that two standard errors cover 95%.
_SMALL_SAMPLE_FACTOR = 2.365 / 2
# The spread knows nothing of hypotheses too rare to have been met. They count as this much of one.
_UNSEEN_SAMPLES = 0.1
_BURN_IN_SAMPLES = 30
_DRAWS_PER_SAMPLE = 12  # for each row
# On a 30 x 30 lattice of ties, a chain's successive hypotheses correlate by 0.42 after one sample,
# 0.25 after two and 0.12 after four. On frame pairs one suffices.
_SAMPLES_PER_DRAW = 4
_FIRST_SAMPLES = 32  # for each chain
_FIRST_WORK = 2**16  # samples times arcs, for each chain: small problems get more samples
_ROUND_WORK = 2**21  # a kernel cannot be interrupted, so rounds stay short
_MOST_WORK = 2**27


@dataclass
class _Run:
    chain: Chain
    rng: np.random.Generator
    sums: Floats
    moves_per_sample: int


def estimate_by_chains(graph: Graph, weights: Weights, tolerance: float, seed: int) -> Estimate:
    """The mean of Q over the samples and its standard error, once that is within tolerance."""
    proposals, rows, runs = _start(graph, weights, np.random.default_rng(seed).spawn(_CHAINS))
    size = max(graph.n_arcs, 256)
    most = max(_MOST_WORK // size, _FIRST_SAMPLES)
    done, wanted = 0, max(_FIRST_WORK // size, _FIRST_SAMPLES)

    def advance(run: _Run) -> None:
        count, scratch = wanted - done, np.zeros(graph.n_nodes)
        moves = run.moves_per_sample
        _add_samples(
            graph, weights, proposals, run.chain, rows, count, moves, run.rng, scratch, run.sums
        )

    while True:
        list(map_threads(advance, runs))
        done = wanted
        probability, error = _mean_and_error([run.sums / done for run in runs], done * _CHAINS)
        reached = typical_error(graph, error)
        if reached <= tolerance or done == most:
            break
        needed = int(min(1.1 * done * min(reached / tolerance, most) ** 2, most))
        progress.report("Sampling hypotheses", done, needed)
        wanted = min(needed, 2 * done, done + 1 + _ROUND_WORK // size)
    if reached > tolerance:
        message = (
            f"Sampling stopped at an error of {reached:.2g}, above the tolerance {tolerance:g}."
        )
        warnings.warn(message, LinksureWarning, stacklevel=2)
    return Estimate(probability, error)


def draw_by_chains(
    graph: Graph, weights: Weights, count: int, rng: np.random.Generator
) -> Iterator[Indices]:
    """Yield `count` hypotheses as each row's arc, or FREE, from the chains in turn."""
    proposals, rows, runs = _start(graph, weights, rng.spawn(min(count, _CHAINS)))

    def advance(run: _Run) -> Indices:
        move(graph, proposals, run.chain, rows, _SAMPLES_PER_DRAW * run.moves_per_sample, run.rng)
        return run.chain.held.copy()

    for done in range(0, count, _CHAINS):
        progress.report("Sampling hypotheses", done, count)
        yield from map_threads(advance, runs[: count - done])


def _start(
    graph: Graph, weights: Weights, streams: list[np.random.Generator]
) -> tuple[Proposals, Indices, list[_Run]]:
    """The proposals, the rows that have arcs, and a chain past its burn-in for each stream."""
    rows = np.flatnonzero(np.diff(graph.start[: graph.n_rows + 1])).astype(np.int32)
    proposals, held = new_proposals(graph, weights), _best_arcs(graph, weights)
    runs = map_threads(lambda rng: _burn_in(graph, proposals, held, rows, rng), streams)
    return proposals, rows, list(runs)


def _best_arcs(graph: Graph, weights: Weights) -> Indices:
    """Each row's arc in the best hypothesis under these weights."""
    rows, columns = graph.ends()
    log_miss = np.log(weights.miss)
    costs = log_miss[rows] + log_miss[columns] - np.log(weights.arc[: graph.n_arcs])
    n_rows, n_columns = graph.n_rows, graph.n_nodes - graph.n_rows
    mate = solve(Arcs(graph.start[: n_rows + 1], columns - n_rows, costs, n_columns, 0.0)).mate
    arcs = np.flatnonzero(mate[rows] == columns)
    held = np.full(n_rows, FREE, np.int32)
    held[rows[arcs]] = arcs
    return held


def _burn_in(
    graph: Graph, proposals: Proposals, held: Indices, rows: Indices, rng: np.random.Generator
) -> _Run:
    """Start a chain, and fix its moves per sample from how long they turn out to be.

    Taking a sample after so many draws instead would favour hypotheses that long moves lead to.
    """
    chain, batch = new_chain(graph, held), len(rows) // 16 + 16
    moves = made = 0
    while made < _BURN_IN_SAMPLES * _DRAWS_PER_SAMPLE * len(rows):
        made += move(graph, proposals, chain, rows, batch, rng)
        moves += batch
    moves_per_sample = int(np.ceil(_DRAWS_PER_SAMPLE * len(rows) * moves / made))
    return _Run(chain, rng, np.zeros(graph.n_arcs), moves_per_sample)


def _mean_and_error(means: list[Floats], n_samples: int) -> tuple[Floats, Floats]:
    mean = np.mean(means, axis=0)
    spread = _SMALL_SAMPLE_FACTOR * np.std(means, axis=0, ddof=1) / np.sqrt(len(means))
    return mean, np.hypot(spread, _UNSEEN_SAMPLES / n_samples)


@kernel
def _add_samples(
    graph: Graph,
    weights: Weights,
    proposals: Proposals,
    chain: Chain,
    rows: Indices,
    count: int,
    moves: int,
    rng: np.random.Generator,
    scratch: Floats,
    sums: Floats,
) -> None:
    for _ in range(count):
        move(graph, proposals, chain, rows, moves, rng)
        add_cluster_probabilities(graph, weights, chain, rows, scratch, sums)
