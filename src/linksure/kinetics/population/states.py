"""The fitted model, and the states that it gives to spots and links. All run from slow to fast."""

from typing import NamedTuple

import numpy as np

from linksure.errors import InputError
from linksure.kernels import Flags, Floats, Ints
from linksure.kinetics.drift import Steadied, steady
from linksure.kinetics.motion import ROUNDING, Motion
from linksure.kinetics.population.graph import Steps, steps_of
from linksure.kinetics.population.likelihood import Gradients, Likelihood
from linksure.kinetics.population.parameters import Model
from linksure.kinetics.population.selection import fit_best_model
from linksure.kinetics.population.uncertainty import clusters
from linksure.kinetics.scale import Scale

APART = 10.0
"""States whose D differ by more than this factor are different kinds of motion."""

_FEWEST_LINKS = 10
_LINKS_PER_STATE = 10


class States(NamedTuple):
    """A `Model` at its best, in the units of `steps`."""

    steps: Steps
    model: Model
    order: Ints
    """The model's states, from slow to fast."""
    spots: Floats
    """Shape (spots, states): the probability of each state, given that the spot is a molecule."""
    pairs: Floats
    """Shape (links, states, states): that at both ends. What it lacks of 1 is a wild link's."""
    retention: Floats
    """Per state: the chance that the next frame shows the molecule again, by its tracks."""
    velocity: Floats
    """The mean of the drift that was taken out, in the motion's units."""
    flow_speed: float
    """The same of the flow's speed."""

    @property
    def diffusion(self) -> Floats:
        """D of each state."""
        return self.model.parts["diffusion"][self.order]

    @property
    def immobile(self) -> Flags:
        """The lasting states that move less in a frame than the noise, and far less than others."""
        diffusion = self.diffusion
        noise = self.model.parts["noise"][0] + self.steps.padding
        is_slow = (diffusion < diffusion[-1] / APART) | (diffusion[-1] < noise / APART)
        is_slow[1:] &= diffusion[1:] < noise / 2  # else it is clearly wider than the first
        is_slow &= ~self.model.brief[self.order]
        return np.asarray(is_slow & (diffusion < max(noise, diffusion[-1] / APART**3)))

    @property
    def spot_noise(self) -> Floats:
        """Each spot's noise variance along x and y, were it at rest."""
        parts = self.model.parts
        return np.asarray(parts["noise"][0] * (1 + parts["trust"] * (self.steps.noise[:, 0] - 1)))

    @property
    def apparent_noise(self) -> float:
        """What motion adds to that, over D. Blur makes it negative."""
        return float(self.model.parts["smear"][0] - (self.model.exposure or 0.0) / 3)

    def unit(self, scale: Scale) -> float:
        """The steps' unit of D, in that of the scale."""
        return self.steps.length**2 / (self.steps.time * scale.frame_time)

    def within(self, which: Flags) -> Floats:
        """Per link: the probability that both of its ends are in one of these states."""
        return np.asarray(self.pairs[:, which][:, :, which].sum(axis=(1, 2)))


def fit_states(
    motion: Motion, scale: Scale, *, subtract_drift: bool, states: int | None = None
) -> tuple[States, Likelihood, Gradients]:
    """Choose the model and fit it. Also gives what its errors are found from."""
    require_links(motion, states)
    steps, steadied = steady_steps(motion, subtract_drift=subtract_drift)
    exposure = None if scale.shutter is None else scale.shutter / steps.time
    likelihood = Likelihood(steps)
    model, found = fit_best_model(likelihood, clusters(motion), exposure, states)
    fitted = states_of(likelihood, model, found)
    return (
        fitted._replace(velocity=steadied.velocity, flow_speed=steadied.flow_speed),
        likelihood,
        found,
    )


def steady_steps(motion: Motion, *, subtract_drift: bool) -> tuple[Steps, Steadied]:
    """The steps to fit, and what was taken out of them. Refuses too few, or none that move."""
    require_links(motion, None)
    steadied = steady(motion, subtract_drift=subtract_drift)
    _require_motion(motion, steadied.step)
    return steps_of(motion, steadied.step), steadied


def states_of(likelihood: Likelihood, model: Model, found: Gradients) -> States:
    """Of a model at its best, where the likelihood has the gradients `found`. It has no drift."""
    order = np.argsort(model.parts["diffusion"], kind="stable")
    member = 1.0 * (model.state_of[:, None] == order)
    smoothed = likelihood.smoothed(model)
    spots = smoothed.spots @ member
    spots /= spots.sum(axis=1, keepdims=True)
    pairs = member.T @ smoothed.pairs @ member
    direct = found.filtered.counts[1, ..., 0].sum(axis=1) + 1e-12
    retention = direct @ member / (direct / (1 - model.parts["loss"]) @ member)
    still = np.zeros(likelihood.steps.step.shape[1])
    return States(likelihood.steps, model, order, spots, pairs, retention, still, 0.0)


def kept_inside(steps: Steps, pairs: Floats) -> Floats:
    """Per state of the filter: the share of its direct steps that stay in their region. The others
    are counted by `Steps.stands_for`, but are also part of the state's loss."""
    direct = pairs.sum(axis=2) * (steps.motion.probability * steps.direct)[:, None] + 1e-300
    return np.asarray(direct.sum(axis=0) / (direct * steps.stands_for[:, None]).sum(axis=0))


def require_links(motion: Motion, states: int | None) -> None:
    """Refuse too few for so many states."""
    links, least = motion.probability.sum(), max(_FEWEST_LINKS, _LINKS_PER_STATE * (states or 1))
    if links < least:
        subject = f"A fit of {states} states" if least > _FEWEST_LINKS else "A diffusion estimate"
        raise InputError(
            f"{subject} needs {least} links or more, but has {links:.3g}. "
            "Track more frames or more particles."
        )


def _require_motion(motion: Motion, step: Floats) -> None:
    usual = step[motion.duration == motion.usual_duration()]
    if np.abs(usual).max() <= ROUNDING * np.abs(motion.position[motion.source]).max():
        raise InputError(
            "The spots are motionless, but for any drift: there is no diffusion to measure. "
            "Check that x and y are the right columns."
        )
