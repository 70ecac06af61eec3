"""A sum of exponentials for the lengths of stays, by maximum likelihood.

A stay of rate k, seen twice or more, spans n frames with the probability
``exp(-k (n - 1)) (1 - exp(-k))``, however many frames missed it. One that is censored at n has
``exp(-k (n - 1))``. Those under way at the start of the movie are more often of a slow rate, in
proportion to their length ``1 / (1 - exp(-k))``.

The parameters are the log of each rate, then the log odds of each component but the first.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats
from linksure.kinetics.residence.episodes import Stays

MOST_RATES = 3

_LEAST_RATIO = 2.0  # exponentials that are closer cannot be told apart
_SPLIT = 3.0
_NUDGE = 1e-4
_SLOWEST, _FASTEST = 1e-8, 5.0  # per frame


class Exponentials(NamedTuple):
    """From slow to fast."""

    parameters: Floats
    covariance: Floats


def split(parameters: Floats) -> tuple[Floats, Floats]:
    """The rates per frame, and each one's share of the stays that are seen to begin."""
    count = (len(parameters) + 1) // 2
    odds = np.exp(np.append(0, parameters[count:]))
    return np.exp(parameters[:count]), odds / odds.sum()


def log_shares(parameters: Floats, early: Flags) -> Floats:
    """Shape (stays, components): the log of the shares, for stays that are `early` or not."""
    rate, share = split(parameters)
    weight = share / (-np.expm1(-rate)) ** early[:, None]
    return np.asarray(np.log(weight / weight.sum(axis=1, keepdims=True)))


def fit_exponentials(stays: Stays, count: int | None) -> Exponentials:
    """With `count` rates, or with as many as the Bayesian information criterion allows."""
    number = stays.counts.mean(axis=0)
    ended = max(number @ ~stays.censored, 0.5)
    best, likelihood = _maximise(
        stays, np.log([math.log1p(ended / (number @ (stays.span - 1) + 1))])
    )
    for _ in range(1, count or MOST_RATES):
        fits = (_maximise(stays, start) for start in _with_one_more(best))
        richer, higher = max(fits, key=lambda fit: fit[1])
        is_apart = np.diff(np.log(split(richer)[0])).min() > math.log(_LEAST_RATIO)
        if count is None and not (is_apart and higher - likelihood > math.log(number.sum())):
            break
        best, likelihood = richer, higher
    return Exponentials(best, _covariance(stays, best))


def slopes(quantity: Callable[[Floats], Floats], parameters: Floats) -> Floats:
    """The derivatives of a vector, a column for each parameter."""
    nudges = _NUDGE * np.eye(len(parameters))
    rises = [quantity(parameters + nudge) - quantity(parameters - nudge) for nudge in nudges]
    return np.array(rises).T / (2 * _NUDGE)


def _log_chances(stays: Stays, parameters: Floats) -> Floats:
    rate = split(parameters)[0]
    each = log_shares(parameters, stays.early) - rate * (stays.span[:, None] - 1)
    each += np.log(-np.expm1(-rate)) * ~stays.censored[:, None]
    return np.asarray(np.logaddexp.reduce(each, axis=1))


def _maximise(stays: Stays, start: Floats) -> tuple[Floats, float]:
    from scipy.optimize import minimize

    number, count = stays.counts.mean(axis=0), (len(start) + 1) // 2
    bounds = [(math.log(_SLOWEST), math.log(_FASTEST))] * count + [(-15, 15)] * (count - 1)
    found = minimize(
        lambda parameters: -np.average(_log_chances(stays, parameters), weights=number),
        start,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-12, "gtol": 1e-7},
    )
    rate, share = split(found.x)
    order = np.argsort(rate)
    return _joined(rate[order], share[order]), -float(found.fun * number.sum())


def _joined(rate: Floats, share: Floats) -> Floats:
    return np.log(np.append(rate, share[1:] / share[0]))


def _with_one_more(parameters: Floats) -> list[Floats]:
    """Starting points: each component in turn, split in two."""
    rate, share = split(parameters)
    starts = []
    for k, one in enumerate(np.eye(len(rate))):
        rates = np.append(rate / _SPLIT**one, rate[k] * _SPLIT)
        starts.append(_joined(rates, np.append(share / 2**one, share[k] / 2)))
    return starts


def _covariance(stays: Stays, parameters: Floats) -> Floats:
    """The inverse of the information, plus what the estimates differ by between the draws."""

    def scores(near: Floats) -> Floats:
        return slopes(lambda each: _log_chances(stays, each), near)

    number = stays.counts.mean(axis=0)
    information = -slopes(lambda near: number @ scores(near), parameters)
    size, directions = np.linalg.eigh((information + information.T) / 2)
    inverse = (directions / np.maximum(size, 1e-6)) @ directions.T
    moves = (stays.counts - number) @ scores(parameters) @ inverse
    draws = len(moves)
    return np.asarray(inverse + moves.T @ moves * (1 + 1 / draws) / (draws - 1))
