"""The parameters of the hidden Markov model, in the units of `graph`.

========== ======================================================================================
diffusion  D of each state
rates      from each state to each other one, row by row
unseen     the log of the factor on the rates to faster states, and to slower ones, in a gap. A
           molecule that binds out of focus never returns, so gaps must not bear on the rates
start      the log odds of each state but the first, at the start of a track
loss       per state and level: the chance that the next frame does not show the molecule, be it
           bleached, missed or out of focus
noise      the variance of a typical spot along x and y, and in 3D along z
trust      the share of a spot's noise that follows its stated error, which is itself an estimate
smear      the noise variance that grows with D, over D, since a moving spot is harder to place.
           Below zero it is motion blur, from an exposure that was not stated
lead       the share of a step that is made in the old state, when the state switches during it
wild       the share of links that are wrong
levels     a slow molecule stays in sharp focus, or at the edge of it, for many frames. So the first
           state may have two hidden levels, each with its own noise and loss: the log of the ratio
           of their noise, the rates to the noisier and back, and its share at a track's start
========== ======================================================================================
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints
from linksure.kinetics.population.filtering import Tables

Parts = dict[str, Floats]
"""Each kind of parameter by its name, shaped (number, lanes)."""

MOST_WILD = 0.03
FIRST_RATE = 0.02
"""Per frame: where the search for a rate starts."""
_FASTEST_RATE = 2.0  # per frame: past it, a state tells little of the next
_EXACT = 1e-7  # of a typical step's D: the sd of one that is known
_SQUARINGS = 14


class Range(NamedTuple):
    """A parameter's bounds, and a weak Gaussian prior that decides what the data leave open."""

    low: float
    high: float
    centre: float
    sd: float


@dataclass(frozen=True)
class Model:
    """The values of the parameters, and what is known besides."""

    parts: dict[str, Floats]
    """Each shaped (number,). ``levels`` is empty where the noise is even."""
    exposure: float | None
    longest_exposure: float
    held: tuple[int, ...] = ()
    """The states whose D is known, and so stays as it is."""

    @property
    def states(self) -> int:
        """The number of states of motion."""
        return len(self.parts["diffusion"])

    @property
    def uneven(self) -> bool:
        """Whether the first state has two levels of noise."""
        return len(self.parts["levels"]) > 0

    @property
    def brief(self) -> Flags:
        """The states that last under two frames, which is too short to resolve."""
        return np.asarray(rate_matrix(self.parts["rates"], self.states).sum(axis=1) > 1 / 2)

    @property
    def state_of(self) -> Ints:
        """The state of motion of each of the filter's states."""
        return np.arange(-int(self.uneven), self.states).clip(0)

    @property
    def values(self) -> Floats:
        """All parameters in a row."""
        return np.concatenate(list(self.parts.values()))

    @cached_property
    def ranges(self) -> Floats:
        """The fields of `Range`, each as a row like `values`."""
        unstated = max(self.longest_exposure - (self.exposure or 0.0), 0.0)
        diffusion = [
            Range(value, value, value, _EXACT) if state in self.held else Range(0, np.inf, 0, 1e4)
            for state, value in enumerate(self.parts["diffusion"])
        ]
        kinds = {
            "diffusion": diffusion,
            "rates": [Range(1e-9, _FASTEST_RATE, 0, 1)],
            "unseen": [Range(-5, 3, 0, 1.5)],
            "start": [Range(-12, 12, 0, 4)],
            "loss": [Range(1e-6, 0.999, 0.1, 1)],
            "noise": [Range(0, np.inf, 0, 0.5), Range(0, np.inf, 0, 50)],
            "trust": [Range(0, 1, 1, 1)],
            "smear": [Range(-unstated / 3, 1, 0, 1 / 3 if self.exposure is None else 0.05)],
            "lead": [Range(0.5, 1, 0.75, 0.25)],
            "wild": [Range(1e-9, MOST_WILD, 0, MOST_WILD)],
            "levels": [
                Range(0, 6, 1, 2),
                Range(1e-5, 2, 0, 1),
                Range(1e-5, 2, 0, 1),
                Range(0.01, 0.9, 0.3, 0.5),
            ],
        }
        return np.hstack(
            [np.resize(kinds[name], (len(part), 4)).T for name, part in self.parts.items()]
        ).astype(np.float64)

    def split(self, values: Floats) -> Parts:
        """Cut an array whose first axis is like `values` into its parts."""
        ends = np.cumsum([len(part) for part in self.parts.values()])
        return dict(zip(self.parts, np.split(values, ends[:-1]), strict=True))

    def at(self, values: Floats) -> "Model":
        """The same model with other values."""
        return replace(self, parts=self.split(values))

    def changed(self, **parts: Floats) -> "Model":
        """The model with these parts replaced."""
        return replace(self, parts={**self.parts, **parts})

    def tables(self, lanes: Floats, intervals: Floats) -> Tables:
        """For parameters shaped (values, lanes), and for links of these intervals."""
        parts, state = self.split(lanes), self.state_of
        (smear,), (lead,), (wild,), (trust,) = (
            parts[n] for n in ("smear", "lead", "wild", "trust")
        )
        diffusion, (share, level) = parts["diffusion"][state], self.levels(parts)
        spread = lead * diffusion[:, None] + (1 - lead) * diffusion
        direct, over_gap = self._switching(parts, share, np.append(1, intervals))
        lost = direct * _loss_by_pair(
            parts["loss"], lead, np.sqrt(spread + parts["noise"][0] + 1e-9)
        )
        shown = (direct - lost) / (1 - lost.sum(axis=2, keepdims=True))
        odds = np.exp(np.vstack([np.zeros_like(wild), parts["start"]]))
        if self.uneven:
            share[:2] = 1 - parts["levels"][3], parts["levels"][3]
        exposure = (self.exposure or 0.0) - 3 * np.minimum(smear, 0)
        noise = level[:, None] * parts["noise"]
        return Tables(
            transition=np.stack([over_gap, shown], axis=1)[1:] * (1 - wild),
            start=(odds / odds.sum(axis=0))[state] * share,
            loss=lost[0].sum(axis=1),
            spread=2 * spread,
            blur=exposure * diffusion / 3,
            noise=noise * trust,
            floor=noise * (1 - trust) + np.maximum(smear, 0) * diffusion[:, None],
            exposure=exposure,
            wild=wild,
        )

    def _switching(self, parts: Parts, share: Floats, intervals: Floats) -> tuple[Floats, Floats]:
        """The chances to switch, in view and in a gap."""
        state = self.state_of
        generator = rate_matrix(parts["rates"], self.states)[state][:, state] * share
        if self.uneven:
            generator[0, 1], generator[1, 0] = parts["levels"][1:3]
        in_gap = generator.copy()
        if self.states > 1:
            in_gap[state[:, None] < state] *= np.exp(parts["unseen"][0])
            in_gap[state[:, None] > state] *= np.exp(parts["unseen"][1])
        return transitions(generator, intervals), transitions(in_gap, intervals)

    def levels(self, parts: Parts) -> tuple[Floats, Floats]:
        """Of each filter state: its share of its state of motion, and its noise over the mean.

        The levels' shares are those of the detections that their tracks make before they are lost.
        A molecule that binds does so at any depth, and so enters the levels by the same shares.
        """
        share, level = np.ones((2, len(self.state_of), *parts["wild"].shape[1:]))
        if self.uneven:
            log_ratio, up, down, first = parts["levels"]
            start, kept = np.array([1 - first, first]), 1 - parts["loss"][:2]
            leaves = kept * np.array([up, down]) * -np.expm1(-up - down) / (up + down)
            visits = start * (1 - kept)[::-1] + leaves[::-1]
            share[:2], level[1] = visits / visits.sum(axis=0), np.exp(log_ratio)
            level[:2] /= (share[:2] * level[:2]).sum(axis=0)
        return share, level


def _loss_by_pair(loss: Floats, lead: Floats, size: Floats) -> Floats:
    """Loss from focus grows as the `size` of a step. That of a switch lies between its states'."""
    own = np.einsum("aal->al", size)
    toward = (1 - lead) * (own[:, None] + own) / (own[:, None] + size)
    return np.asarray(loss[:, None] + toward * (loss - loss[:, None]))


def rate_matrix(rates: Floats, states: int) -> Floats:
    """Shape (states, states, ...), with zeros on the diagonal."""
    matrix = np.zeros((states, states, *rates.shape[1:]))
    matrix[~np.eye(states, dtype=np.bool_)] = rates
    return matrix


def transitions(rates: Floats, intervals: Floats) -> Floats:
    """``exp(Q t)``, shaped (intervals, states, states, lanes). Q is `rates` off its diagonal.

    It is found as ``exp(Q t / 2^k) - 1``, squared k times, which keeps the smallest rates exact.
    """
    identity = np.eye(len(rates))
    generator = np.moveaxis(rates, -1, 0) * (1 - identity)
    generator = generator - identity * generator.sum(axis=2, keepdims=True)
    squarings = _SQUARINGS + int(np.log2(max(intervals.max(), 1)))
    change = generator * (intervals / 2**squarings)[:, None, None, None]
    change = change + change @ change / 2
    for _ in range(squarings):
        change = 2 * change + change @ change
    return np.asarray(np.moveaxis(identity + change, 1, -1))
