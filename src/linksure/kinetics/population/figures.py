"""From the fitted model to the figures that are reported, with their errors.

Each figure is a function of the parameters and of the links counted by state. A *share* counts all
links. A *fraction* counts the molecules that were there to make one: the direct links of a state,
over the chance that such a molecule shows again in the next frame.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats
from linksure.kinetics.population.focus import stays_in_focus
from linksure.kinetics.population.likelihood import Gradients, Likelihood
from linksure.kinetics.population.parameters import Parts
from linksure.kinetics.population.states import States, kept_inside
from linksure.kinetics.population.uncertainty import covariance_of

_NUDGE = 1e-6
_SIGNIFICANT = 3.0  # standard errors


class Figure(NamedTuple):
    """In the units of the steps."""

    value: Floats
    error: Floats


def figures_of(
    states: States, likelihood: Likelihood, found: Gradients, depth: float | None, immobile: Flags
) -> tuple[dict[str, Figure], int]:
    """The figures by name, and the degrees of freedom of their errors. The `immobile` states
    make up the bound fraction."""
    model, motion = states.model, states.steps.motion
    size, links = len(model.values), (motion.probability * states.steps.stands_for).sum()
    counts = _by_state(found.filtered.counts[0], found.filtered.counts[1]) / links
    pairs = np.moveaxis(likelihood.filtered(model).pairs, 0, -1)
    direct = states.steps.direct
    of_links = (_by_state(pairs * ~direct, pairs * direct) - counts[:, :1]).T / links
    inverse = _inverse(found.information)
    following = (counts[:, 1 : size + 1] - counts[:, :1]) / found.nudge
    effect = inverse @ np.hstack([np.eye(size), following.T])  # of a gradient, on the estimates
    influence = (found.links * states.steps.weight[:, None]) @ effect
    influence[:, size:] += of_links * states.steps.stands_for[:, None]
    of_spots = np.zeros((len(motion.frame), influence.shape[1]))
    of_spots[likelihood.watched] = found.spots @ effect
    covariance, freedom = covariance_of(motion, influence, of_spots)
    covariance += effect.T @ (effect / model.ranges[3][:, None] ** 2)

    estimates = np.append(model.values, counts[:, 0])
    nudge = np.append(found.nudge, np.full(len(counts), _NUDGE))
    lanes = estimates[:, None] + nudge[:, None] * np.eye(len(nudge), len(nudge) + 1, 1)
    figures = {}
    parts, kept = model.split(lanes[:size]), kept_inside(states.steps, np.moveaxis(pairs, -1, 0))
    for name, values in _figures(states, parts, lanes[size:], kept, depth, immobile).items():
        slope = (values[:, 1:] - values[:, :1]) / nudge
        error = np.sqrt(np.abs(np.einsum("ij,jk,ik->i", slope, covariance, slope)))
        figures[name] = Figure(values[:, 0], error)
    return figures, freedom


def noise_of(states: States, figures: dict[str, Figure]) -> Floats:
    """Each state's noise variance: one for all, unless it clearly grows or falls with D."""
    (smear,), (error,) = figures["smear"]
    is_own = states.model.states == 1 or smear > _SIGNIFICANT * error
    noise = states.model.parts["noise"][0] + is_own * smear * states.diffusion
    return np.asarray(np.maximum(noise, 0))


def _by_state(gaps: Floats, direct: Floats) -> Floats:
    """From counts by a and b: all links by a, all links by b, and the direct ones by a."""
    both = gaps + direct
    return np.concatenate([both.sum(axis=1), both.sum(axis=0), direct.sum(axis=1)])


def _inverse(information: Floats) -> Floats:
    size = np.sqrt(information.diagonal())
    outer = np.outer(size, size)
    return np.asarray(np.linalg.inv(information / outer + 1e-12 * np.eye(len(size))) / outer)


def _figures(
    states: States, parts: Parts, counts: Floats, kept: Floats, depth: float | None, immobile: Flags
) -> Parts:
    model, order = states.model, states.order
    member = 1.0 * (model.state_of == order[:, None])
    by_source, by_target, direct = np.split(counts, 3)
    share = member @ (parts["lead"] * by_source + (1 - parts["lead"]) * by_target)
    share /= share.sum(axis=0)
    diffusion = parts["diffusion"][order]
    if depth is None:
        fraction = member @ (direct * kept[:, None] / (1 - parts["loss"]))
    else:
        variance = 2 * diffusion * (1 - (model.exposure or 0.0) / 3)
        fraction = member @ direct / stays_in_focus(variance, depth)
    fraction /= fraction.sum(axis=0)
    rates = np.zeros((model.states, model.states, counts.shape[1]))
    rates[~np.eye(model.states, dtype=np.bool_)] = parts["rates"]
    return {
        "D": diffusion,
        "mean": (share * diffusion).sum(axis=0, keepdims=True),
        "share": share,
        "fraction": fraction,
        "bound": fraction[immobile].sum(axis=0, keepdims=True),
        "rates": rates[order][:, order].reshape(-1, counts.shape[1]),
        "smear": parts["smear"],
    }
