"""The statistics of each mobility class, with their joint covariance."""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, sums_by
from linksure.kinetics.mixture import (
    AXES,
    DIRECTIONS,
    Mixture,
    Steps,
    choose_classes,
    curvature,
    fit_mixture,
    membership,
    scores,
)
from linksure.kinetics.motion import Motion, rows_summed
from linksure.kinetics.noise import Rebound, fit_rebound, rebound_slopes
from linksure.kinetics.uncertainty import clusters, link_doubt

# Outliers are the fastest classes, if they are this rare and this much faster than the next.
_OUTLIER_SHARE = 0.03
_OUTLIER_STEPS = 2.5
_OUTLIER_RATIO = 10.0
_WILD_SQUARE = 20.0  # in variances per axis: a Gaussian step in 2D passes it once in 10^8 times
_MARGIN = 2.5  # in step sds


class Classes(NamedTuple):
    """From slow to fast."""

    number: int
    duration: int
    """The usual duration of a link, to which the variances refer."""
    estimates: Floats
    """The `Mixture`'s parameters, flattened; then the rebounds, direction by direction."""
    covariance: Floats
    freedom: int
    """The degrees of freedom of `covariance`."""
    padding: float
    """A variance that was added to every step, and must be taken off the classes'."""
    outliers: float
    """The number of links that were left out."""


def measure_classes(motion: Motion, step: Floats) -> Classes:
    """Find the classes among the steps of the usual duration, then refine them on every link.

    A link n times as long counts ``1 / n^2``: it is the least sure, and says D only if the motion
    is free for that long.
    """
    duration, padding = motion.usual_duration(), _padding(motion)
    overtime = motion.duration / duration - 1
    square = np.column_stack([part.mean(axis=1) for part in _by_direction(step**2)]) + padding
    mixture, belongs = _without_outliers(Steps(square, overtime, motion.probability))
    emphasis = belongs / np.maximum(1 + overtime, 1) ** 2
    steps = Steps(square, overtime, motion.probability * emphasis)
    room = _room(motion)
    rebounds = _rebounds(motion, step, steps, mixture, room)
    most = 1.5 if overtime.min() == 0 else 1.0  # under full blur; no variance may turn negative
    growth = np.clip(1 - 2 * np.column_stack([r.value for r in rebounds]), 0.01, most)
    mixture = fit_mixture(steps, mixture._replace(growth=growth))[0]

    score = scores(steps, mixture)
    shift, influence = _edge_correction(steps, mixture, score, room[motion.source])
    inverse = np.linalg.pinv(curvature(steps, mixture), hermitian=True)
    influence += score.reshape(len(score), -1) @ inverse
    influence *= emphasis[:, None]
    estimates = np.concatenate([mixture.parameters.ravel() + shift, *(r.value for r in rebounds)])
    outliers = float(motion.probability @ (1 - belongs))
    following = rebound_slopes(steps, mixture, rebounds)
    covariance, freedom = _covariance(motion, influence, rebounds, following)
    return Classes(len(growth), duration, estimates, covariance, freedom, padding, outliers)


def _by_direction(values: Floats) -> list[Floats]:
    return [values[:, axes] for axes in DIRECTIONS if axes.start < values.shape[1]]


def _padding(motion: Motion) -> float:
    """The variance of rounding, were the shortest step the grid of the coordinates.

    Without it, the zero steps of whole-pixel coordinates would make classes of their own.
    """
    size = np.abs(motion.step)
    typical = np.median(size[size > 0])
    return float(size[size > 0].min() ** 2 / 6 + 1e-9 * typical**2)


def _without_outliers(steps: Steps) -> tuple[Mixture, Floats]:
    """The classes of the population, and each step's chance to belong to it."""
    usual = steps.overtime == 0
    mixture = choose_classes(steps.take(usual))
    speed, faster = mixture.variance.sum(axis=1), 1 - np.cumsum(mixture.share)[:-1]
    rare = faster < max(_OUTLIER_SHARE, _OUTLIER_STEPS / steps.weight[usual].sum())
    apart = rare & (speed[1:] > _OUTLIER_RATIO * speed[:-1])
    kept = slice(int(np.append(apart, True).argmax()) + 1)
    belongs = membership(steps, mixture)[:, kept].sum(axis=1)
    mixture = mixture.take(kept)
    standard = steps.square @ (1 / mixture.variance.max(axis=0)) / (1 + steps.overtime)
    belongs[~usual & (standard > _WILD_SQUARE)] = 0
    return mixture, belongs.clip(0, 1)


def _room(motion: Motion) -> Floats:
    """Each spot's distance from the nearer edge of the field, per direction."""
    linked = motion.position[np.concatenate([motion.source, motion.target])]
    room = np.minimum(motion.position - linked.min(axis=0), linked.max(axis=0) - motion.position)
    return np.column_stack([part.min(axis=1) for part in _by_direction(room)])


def _clear_of_edge(room: Floats, variance: Floats, weight: Floats) -> Flags:
    """Which places are far enough from the edge, by class. All are, if most of a class is not."""
    clear = room[:, None] > _MARGIN * np.sqrt(variance)
    return np.asarray(clear | ((weight * clear).sum(axis=0) <= weight.sum(axis=0) / 2))


def _rebounds(
    motion: Motion, step: Floats, steps: Steps, mixture: Mixture, room: Floats
) -> list[Rebound]:
    weight = membership(steps, mixture) * (steps.weight * (steps.overtime == 0))[:, None]
    by_spot = rows_summed(motion.source, weight, len(room))
    return [
        fit_rebound(motion, part, weight, each, _clear_of_edge(room[:, a], each, by_spot))
        for a, (part, each) in enumerate(zip(_by_direction(step), mixture.variance.T, strict=True))
    ]


def _edge_correction(
    steps: Steps, mixture: Mixture, score: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Move each log variance to that of the steps which start clear of the edge of the field.

    The others are cut short, by a wall or by leaving the view. Shares still count every step.
    Returns the change of the flattened parameters, and each link's influence on it.
    """
    weight = (score[:, :, 0] + mixture.share) * steps.weight[:, None]
    influence = np.zeros_like(score)
    for a, variance in enumerate(mixture.variance.T):
        clear = _clear_of_edge(room[:, a] / np.sqrt(1 + steps.overtime), variance, weight)
        emphasis = clear / (weight * clear).sum(axis=0) - 1 / weight.sum(axis=0)
        influence[:, :, 1 + a] = 2 / AXES[a] * score[:, :, 1 + a] * emphasis
    flat = influence.reshape(len(score), -1)
    return np.log1p(steps.weight @ flat), flat


def _covariance(
    motion: Motion, influence: Floats, rebounds: list[Rebound], following: Floats
) -> tuple[Floats, int]:
    """Of the estimates, and its degrees of freedom. `following` is from `rebound_slopes`."""
    label = clusters(motion)
    labels, size = int(label.max()) + 1, influence.shape[1]
    of_links = rows_summed(label[motion.source], influence * motion.probability[:, None], labels)
    sums = np.hstack([of_links, *(rows_summed(label, r.influence, labels) for r in rebounds)])
    links = sums_by(label[motion.source], motion.probability)
    freedom = max(round(links.sum() ** 2 / (links**2).sum()) - 1, 1)
    covariance = sums.T @ sums * (1 + 1 / freedom)
    covariance[:size, :size] += link_doubt(motion, influence)
    covariance[size:, size:] += np.diag(np.concatenate([r.prior_variance for r in rebounds]))
    total = np.eye(len(covariance))
    total[size:, :size] = following
    return total @ covariance @ total.T, freedom
