"""States that mean the same in several cells, and each cell's figures under them.

The number of states and their D are fitted to the links of all cells together. Each cell's own
likelihood is then maximised twice. With those D held, it gives the cell's fractions and rates. With
them free, it gives the cell's own D, which could else not differ from the others'. A state that
the cell lacks stays held, or it would take over a part of another.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksure.errors import InputError
from linksure.kernels import Flags, Floats, one_blas_thread, sums_by
from linksure.kinetics.motion import Motion
from linksure.kinetics.population.exponent import pooled_exponent
from linksure.kinetics.population.figures import Figure, figures_of
from linksure.kinetics.population.graph import Steps, relative_noise, weighted_quantile
from linksure.kinetics.population.likelihood import Likelihood
from linksure.kinetics.population.parameters import Model
from linksure.kinetics.population.selection import fit_best_model
from linksure.kinetics.population.states import States, require_links, states_of
from linksure.kinetics.population.uncertainty import clusters
from linksure.kinetics.scale import Scale

_FEWEST_FRAMES = 20  # of a sample: tracks must be long enough to show their states
_RARE = 0.02  # of a cell's steps: a state with fewer, or not clearly any, is absent from it


class Shared(NamedTuple):
    """The states of all cells. The model's units of length and time are given in the scale's."""

    model: Model
    length: float
    time: float
    immobile: Flags
    """By state, from slow to fast."""

    @classmethod
    def of(cls, states: States, scale: Scale) -> "Shared":
        """Those of one fit."""
        steps = states.steps
        return cls(states.model, steps.length, steps.time * scale.frame_time, states.immobile)

    @property
    def diffusion(self) -> Floats:
        """D of each state, from slow to fast, in the scale's unit."""
        return np.sort(self.model.parts["diffusion"]) * self.length**2 / self.time


def sample_of(steps: Steps, links: float) -> Steps:
    """About so many links, from the middle of the movie and, if frames are full, of the field.

    They are chosen by where they start, which says nothing of their length. A track that leaves
    the sample is not lost.
    """
    motion = steps.motion
    weight = sums_by(motion.source, motion.probability, len(motion.frame))
    if weight.sum() <= links:
        return steps
    frame, place = motion.frame.astype(np.float64), motion.position[:, :2]
    away = np.abs(frame - weighted_quantile(frame, weight, 0.5))
    least = _FEWEST_FRAMES * motion.usual_duration() / 2
    chosen = away <= max(weighted_quantile(away, weight, links / weight.sum()), least)
    if (share := 2 * links / float(weight @ chosen)) < 1:
        away = np.nan_to_num(np.abs(place - np.median(place[motion.source], axis=0)).max(axis=1))
        chosen &= away <= weighted_quantile(away, weight * chosen, share)
    kept, spots = chosen[motion.source], np.zeros(len(frame), dtype=np.bool_)
    spots[motion.source[kept]] = spots[motion.target[kept]] = True
    return steps.take(kept)._replace(has_next=steps.has_next & chosen).of_spots(spots)


@one_blas_thread()
def fit_shared(samples: Sequence[tuple[Steps, Scale]], states: int | None) -> Shared:
    """Choose the states and fit them, as for one movie. The scales must have the same unit."""
    steps, scales = _pooled(samples), [scale for _, scale in samples]
    require_links(steps.motion, states)
    exposures = {None if s.shutter is None else round(s.shutter * s.frame_time, 9) for s in scales}
    exposure = exposures.pop() if len(exposures) == 1 else None
    likelihood, cluster = Likelihood(steps), clusters(steps.motion)
    model, found = fit_best_model(likelihood, cluster, exposure and exposure / steps.time, states)
    return Shared.of(states_of(likelihood, model, found), Scale())


def regions_of(steps: Steps) -> Iterator[tuple[int, Steps]]:
    """The steps of each region of the mask that holds a spot."""
    region = steps.motion.region
    for number in [] if region is None else np.unique(region[region > 0]).tolist():
        yield number, steps.of_spots(region == number)


@one_blas_thread()
def measure(steps: Steps, scale: Scale, shared: Shared, depth: float | None) -> dict[str, float]:
    """One cell's figures, each with its ``_error``. `measure_names` lists them."""
    motion, count = steps.motion, shared.model.states
    require_links(motion._replace(probability=motion.probability * (steps.weight > 0)), count)
    time, likelihood = steps.time * scale.frame_time, Likelihood(steps)

    def fit(start: Model) -> tuple[States, dict[str, Figure]]:
        model, found = likelihood.settle(start)
        states = states_of(likelihood, model, found)
        slab = depth and depth / steps.length
        return states, figures_of(states, likelihood, found, slab, shared.immobile)[0]

    model, pairs, absent = _for_cell(shared, steps, scale), {}, np.zeros(count, dtype=np.bool_)
    if count > 1:
        states, held = fit(replace(model, held=tuple(range(count))))
        absent = held["share"].value < np.maximum(_RARE, 2 * held["share"].error)
        model = replace(states.model, held=tuple(states.order[absent].tolist()))
        pairs = _of_states(held, time, absent)
    states, own = fit(model)
    pairs["D"] = np.ravel(own["mean"]) * states.unit(scale)
    pairs["exponent"] = pooled_exponent(states)
    for state, pair in enumerate(np.transpose(own["D"])):
        pairs[f"D_{state}"] = pair * (np.nan if absent[state] else states.unit(scale))
    return {
        f"{name}{suffix}": float(value)
        for name in measure_names(shared)
        for suffix, value in zip(("", "_error"), pairs[name], strict=True)
    }


def measure_names(shared: Shared) -> list[str]:
    """In the order in which they are shown."""
    states = range(shared.model.states if shared.model.states > 1 else 0)
    return [
        "D",
        *["bound_fraction"] * bool(states and shared.immobile.any()),
        *(f"fraction_{k}" for k in states),
        *(f"D_{k}" for k in states if not shared.immobile[k]),
        *(f"rate_{i}_{j}" for i in states for j in states if i != j),
        "exponent",
    ]


def measured_regions(
    states: States, scale: Scale, depth: float | None
) -> Iterator[dict[str, float]]:
    """The figures of each region, under the states of the whole. One with few links has none."""
    shared = Shared.of(states, scale)
    for number, steps in regions_of(states.steps):
        row = {"region": number, "links": float(steps.motion.probability.sum())}
        try:
            yield row | measure(steps, scale, shared, depth)
        except InputError:
            yield row


def _of_states(
    figures: dict[str, Figure], time: float, absent: Flags
) -> dict[str, Floats | tuple[float, float]]:
    """The value and the error of each fraction and rate. An `absent` state has no rates out."""
    count, pairs = len(absent), {}
    for k, pair in enumerate(np.transpose(figures["fraction"])):
        pairs[f"fraction_{k}"] = pair
    for n, pair in enumerate(np.transpose(figures["rates"])):
        pairs[f"rate_{n // count}_{n % count}"] = pair / (np.nan if absent[n // count] else time)
    return {**pairs, "bound_fraction": np.ravel(figures["bound"])}


def _for_cell(shared: Shared, steps: Steps, scale: Scale) -> Model:
    """The shared model in the units of these steps, and with their exposure."""
    area, time = (shared.length / steps.length) ** 2, steps.time * scale.frame_time / shared.time
    parts = shared.model.parts
    model = replace(
        shared.model.changed(
            diffusion=parts["diffusion"] * area * time,
            noise=parts["noise"] * area,
            rates=parts["rates"] * time,
        ),
        exposure=None if scale.shutter is None else scale.shutter / steps.time,
        longest_exposure=weighted_quantile(steps.interval, steps.motion.probability, 0.01),
    )
    return model.at(model.values.clip(*model.ranges[:2]))


def _pooled(samples: Sequence[tuple[Steps, Scale]]) -> Steps:
    """As one movie, whose unit of time is given in the scales' and not in frames."""
    every = [steps for steps, _ in samples]
    times = np.array([steps.time * scale.frame_time for steps, scale in samples])
    length, time = float(np.median([steps.length for steps in every])), float(np.median(times))
    sizes, motion = [steps.length / length for steps in every], _joined([s.motion for s in every])

    def joined(name: str, factors: Sequence[float] | Floats = ()) -> np.ndarray:
        arrays = [getattr(steps, name) for steps in every]
        scaled = [each * factor for each, factor in zip(arrays, factors, strict=False)]
        return np.concatenate(scaled or arrays)

    return Steps(
        motion=motion,
        step=joined("step", sizes),
        interval=joined("interval", times / time),
        direct=joined("direct"),
        weight=joined("weight"),
        stands_for=joined("stands_for"),
        remembers=joined("remembers"),
        wild=joined("wild", np.power(sizes, -motion.position.shape[1])),
        noise=relative_noise(motion),
        has_next=joined("has_next"),
        padding=max(steps.padding * size**2 for steps, size in zip(every, sizes, strict=True)),
        length=length,
        time=time,
    )


def _joined(motions: Sequence[Motion]) -> Motion:
    first = np.cumsum([0, *(len(each.frame) for each in motions)])[:-1]
    errors = [np.full(m.position.shape, np.nan) if m.error is None else m.error for m in motions]
    return Motion(
        frame=np.concatenate([m.frame for m in motions]),
        position=np.concatenate([m.position for m in motions]),
        track=np.concatenate([m.track for m in motions]),
        source=np.concatenate([m.source + n for m, n in zip(motions, first, strict=True)]),
        target=np.concatenate([m.target + n for m, n in zip(motions, first, strict=True)]),
        probability=np.concatenate([m.probability for m in motions]),
        error=np.concatenate(errors),
    )
