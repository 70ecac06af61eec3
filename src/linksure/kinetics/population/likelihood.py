"""Maximising the likelihood of the hidden Markov model, by Fisher scoring within bounds.

    L = sum over links of probability * weight * log density(step | past)
      + sum over spots of incoming * log chance(seen in the next frame, or not | past)

Each term is conditional on the past, so the terms' gradients are uncorrelated, and the sum of their
outer products is the information.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, sums_by
from linksure.kinetics.population.filtering import Filtered, run_filter
from linksure.kinetics.population.graph import Graph, Steps, graph_of
from linksure.kinetics.population.parameters import FIRST_RATE, Model
from linksure.kinetics.population.smoothing import Smoothed, smooth

_NUDGE = 1e-6
_TOLERANCE = 0.03  # of L: every estimate is then within a quarter of its error of the maximum
_TOWARD_BOUND = 0.9  # of the way there, in one step
_MOST_ITERATIONS = 60
_MOST_HALVINGS = 6
_MOST_ROUNDS = 6
_SETTLED = 1.0  # squared standard errors, summed over the parameters
_VECTOR = 4  # lanes come in whole vectors


class Gradients(NamedTuple):
    """Of each term of L without its factors, and what they add up to."""

    value: float
    """L, with the log of the prior."""
    links: Floats
    """Shape (links, parameters)."""
    spots: Floats
    """Shape (watched spots, parameters), with the factor."""
    total: Floats
    information: Floats
    nudge: Floats
    filtered: Filtered


class Likelihood:
    """L for one set of steps."""

    def __init__(self, steps: Steps, whole: Steps | None = None) -> None:
        """`whole` is what `steps` were taken from: a track that goes on there has not ended."""
        self.steps, self.graph = steps, graph_of(steps)
        motion, spots = (whole or steps).motion, len(steps.noise)
        self.weight = steps.motion.probability * steps.weight
        direct = motion.probability * (whole or steps).direct
        self.has_next = steps.has_next.astype(np.float64)
        self.watched = np.flatnonzero(self.graph.incoming * self.has_next)
        self.incoming = self.graph.incoming[self.watched]
        self.goes_on = np.minimum(sums_by(motion.source, direct, spots), 1)[self.watched]
        self.is_certain = bool((motion.probability == 1).all())

    def filtered(self, model: Model) -> Filtered:
        """One lane, with the pairs of states."""
        tables = model.tables(model.values[:, None], self.graph.intervals)
        return run_filter(self._counting, tables, keep_pairs=True)

    @property
    def _counting(self) -> Graph:
        """The filter reads the probabilities only to count the links."""
        return self.graph._replace(probability=self.graph.probability * self.steps.stands_for)

    def smoothed(self, model: Model) -> Smoothed:
        """The states given whole tracks."""
        tables = model.tables(model.values[:, None], self.graph.intervals)
        return smooth(self.graph, tables, self.filtered(model).pairs, self.has_next)

    def settle(self, model: Model) -> tuple[Model, Gradients]:
        """Maximise, while the links come to carry what they should under the model.

        Each round goes half way: a rate that is too low makes the next one too high.
        """
        if self.is_certain or model.states == 1:
            return self.maximise(model)
        model = model.changed(rates=np.maximum(model.parts["rates"], FIRST_RATE / 4))
        for pace in (1.0, 1.0, *[0.5] * _MOST_ROUNDS):
            smoothed, graph = self.smoothed(model), self.graph
            self.graph = graph._replace(
                carry=graph.carry + pace * (smoothed.carry - graph.carry),
                starts=graph.starts + pace * (smoothed.starts - graph.starts),
            )
            if pace < 1:
                before, (model, found) = model, self.maximise(model)
                move = model.values - before.values
                if move @ found.information @ move < _SETTLED:
                    break
        return model, found

    def sums(self, filtered: Filtered) -> Floats:
        """The two sums of L."""
        seen, goes_on = filtered.seen[self.watched, 0], self.goes_on
        outcome = goes_on * np.log(seen) + (1 - goes_on) * np.log(1 - seen)
        return np.array([self.weight @ np.log(filtered.density[:, 0]), self.incoming @ outcome])

    def gradients(self, model: Model) -> Gradients:
        """By forward differences, all in one pass."""
        values, (_, _, centre, sd) = model.values, model.ranges
        size, nudge = len(values), _nudges(model, self.steps.padding)
        lanes = values[:, None] + nudge[:, None] * np.eye(size, size - size % _VECTOR + _VECTOR, 1)
        filtered = run_filter(self._counting, model.tables(lanes, self.graph.intervals))
        density, seen = filtered.density[:, :1], filtered.seen[self.watched, :1]
        links = filtered.density[:, 1 : size + 1] - density
        spots = filtered.seen[self.watched, 1 : size + 1] - seen
        links *= 1 / density
        links *= 1 / nudge
        spots *= 1 / nudge
        precision = self.incoming[:, None] / (seen * (1 - seen))
        information = _gram(links, self.weight[:, None]) + _gram(spots, precision)
        spots *= precision * (self.goes_on[:, None] - seen)
        pull = (values - centre) / sd
        return Gradients(
            float(self.sums(filtered).sum() - pull @ pull / 2),
            links,
            spots,
            self.weight @ links + spots.sum(axis=0) - pull / sd,
            information + np.diag(sd**-2.0),
            nudge,
            filtered,
        )

    def maximise(
        self, model: Model, iterations: int = _MOST_ITERATIONS, tolerance: float = _TOLERANCE
    ) -> tuple[Model, Gradients]:
        """Climb from `model` to the nearest maximum, or for so many iterations."""
        here = self.gradients(model)
        for _ in range(iterations):
            move = _scoring_step(model, here)
            if move @ (here.total - here.information @ move / 2) < tolerance:
                break
            for halving in range(_MOST_HALVINGS):
                trial = model.at(model.values + move / 2**halving)
                there = self.gradients(trial)
                if there.value > here.value:
                    break
            else:
                break
            model, here = trial, there
        return model, here


def _gram(rows: Floats, weight: Floats) -> Floats:
    rows = rows * np.sqrt(weight)
    return rows.T @ rows


def _nudges(model: Model, padding: float) -> Floats:
    """Small beside each parameter, or beside whatever it is added to."""
    floor = model.split(np.full(len(model.values), 0.01))
    still = model.parts["diffusion"].min() + model.parts["noise"].min() + padding
    floor["diffusion"][:] = floor["noise"][:] = still
    floor["rates"][:] = floor["wild"][:] = floor["loss"][:] = 1e-3
    return np.asarray(_NUDGE * np.maximum(np.abs(model.values), np.concatenate([*floor.values()])))


def _scoring_step(model: Model, here: Gradients) -> Floats:
    """The top of the quadratic, kept off the bounds, where the information is a poor guide."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import lsq_linear

    size = np.sqrt(here.information.diagonal())
    root = cholesky(here.information / np.outer(size, size) + 1e-9 * np.eye(len(size)))
    low, high = _TOWARD_BOUND * (model.ranges[:2] - model.values) * size
    aim = solve_triangular(root, here.total / size, trans="T")
    bounds = np.minimum(low, 0), np.maximum(high, 1e-12)
    return np.asarray(lsq_linear(root, aim, bounds, method="bvls").x / size)
