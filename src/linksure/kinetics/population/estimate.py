"""The diffusion of a population, as a user receives it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from linksure.kernels import Floats
from linksure.kinetics.population.exponent import pooled_exponent
from linksure.kinetics.population.joint import Shared, measure_names, measured_regions
from linksure.kinetics.population.spectrum import spectrum_of
from linksure.kinetics.population.states import States
from linksure.kinetics.scale import Scale

TWO_LISTS = (
    "Report these states. The classes that the tracker prints only help it to link: they count "
    "steps, not molecules, and may split one state in two."
)

_ANOMALOUS = 0.1  # an exponent this far from 1 changes D by a quarter over ten frames


class Source(NamedTuple):
    """What a `Diffusion` was read from."""

    states: States
    scale: Scale
    chosen: bool
    """Whether the data chose the number of states."""


@dataclass(frozen=True, eq=False, repr=False)
class Diffusion:
    """What `fit_diffusion` returns. Printing it gives a summary.

    States are numbered from 0, from slow to fast. Every error is a standard error, with the doubt
    about links included. `spectrum`, `exponent` and `regions` are computed when first asked for.

    Attributes
    ----------
    coefficient : float
        D, as the mean over the states by their shares of steps.
    interval : tuple of float
        The 95% confidence interval of `coefficient`.
    populations : DataFrame
        A row per state: ``D``, ``share`` (of all steps) and ``fraction`` (of all molecules), each
        with its ``_error``; and ``noise_sd``, a typical spot's localisation error along x and y.
    bound_fraction, bound_fraction_error : float or None
        The fraction of molecules in an immobile state. None where no state is immobile.
    rates, rates_error : ndarray
        ``rates[i, j]`` is the rate from state i to state j, per unit of time. The diagonal is 0.
    states : DataFrame
        A row per detection, with the table's index, and a column per state: its probability.
    depth : float or None
        The depth of the focal slab that was given, in micrometres.
    drift : tuple of float
        The mean velocity that was subtracted, per axis. Zero where none was found.
    links : float
        The number of links, each counted by its probability.
    unit : str
        The unit of D, such as "um^2/s" or "px^2/frame". The other figures follow it.
    warnings : tuple of str
        What should be known before the figures are relied on.
    """

    coefficient: float
    interval: tuple[float, float]
    populations: pd.DataFrame
    drift: tuple[float, ...]
    links: float
    unit: str
    warnings: tuple[str, ...] = ()
    rates: Floats = field(kw_only=True)
    rates_error: Floats = field(kw_only=True)
    states: pd.DataFrame = field(kw_only=True)
    bound_fraction: float | None = field(kw_only=True)
    bound_fraction_error: float | None = field(kw_only=True)
    depth: float | None = field(kw_only=True)
    _source: Source = field(kw_only=True)

    @cached_property
    def spectrum(self) -> pd.DataFrame:
        """A row for each ``D`` of a grid: its ``occupation`` by molecules, and its error."""
        return spectrum_of(self._source.states, self._source.scale, self.depth)

    @cached_property
    def regions(self) -> pd.DataFrame:
        """A row for each ``region`` of the mask, if there was one: its ``links``, and the measures
        that `Comparison` lists, under the states of the whole. Those of a tiny region are NaN."""
        states, scale, _ = self._source
        names = measure_names(Shared.of(states, scale))
        columns = ["region", "links", *(name + end for name in names for end in ("", "_error"))]
        rows = list(measured_regions(states, scale, self.depth))
        return scale.label(pd.DataFrame(rows, columns=columns))

    @cached_property
    def _exponent(self) -> tuple[float, float]:
        return pooled_exponent(self._source.states)

    @property
    def exponent(self) -> float:
        """Alpha in ``MSD ~ t^alpha``, for the molecules that move. NaN if it cannot be found."""
        return self._exponent[0]

    @property
    def exponent_error(self) -> float:
        """The standard error of `exponent`."""
        return self._exponent[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and how to read the figures."""
        notes, (states, scale, *_) = [], self._source
        if states.flow_speed:
            speed = f"{states.flow_speed / scale.frame_time:.2g} {self.unit.replace('^2', '')}"
            notes.append(
                f"A flow that neighbours share, of {speed} on average, was taken out of the steps."
            )
        if len(self.populations) > 1 and self.depth is None:
            notes.append(
                "No depth of focus was given, so the fractions assume that each state is lost "
                "from view as often as its tracks end. If you know it, give --depth (depth= in "
                "Python)."
            )
        elif len(self.populations) > 1:
            notes.append(f"The fractions assume a focal slab {self.depth:g} micrometres deep.")
        if self._source.states.model.brief.any():
            notes.append(
                "A state lasts under two frames, which is too short to resolve. The steps may only "
                "have heavy tails: rely on the mean D, and not on the states or their rates."
            )
        if abs(self.exponent - 1) > max(_ANOMALOUS, 3 * self.exponent_error):
            notes.append(
                "The exponent is not 1, so this is not free diffusion: D depends on the frame "
                "interval, and may come out as several states."
            )
        return (*notes, TWO_LISTS)

    def describe(self) -> list[tuple[str, str]]:
        """The states, their rates and the exponent, in words. See the example of `fit_diffusion`.

        Returns
        -------
        list of tuple of str
            A (topic, words) pair for each line that printing gives.
        """
        lines, time_unit = [], self._source.scale.time_unit
        for state, row in enumerate(self.populations.to_dict("records")):
            words = f"D = {row['D']:.4g} +/- {row['D_error']:.2g} {self.unit}"
            if len(self.populations) > 1:
                words += f", {_percent(row['fraction'], row['fraction_error'])} of molecules"
                words += f", {row['share']:.1%} of steps"
            lines.append((f"State {state}", words))
        if self.bound_fraction is not None and self.bound_fraction_error is not None:
            lines.append(("Bound", _percent(self.bound_fraction, self.bound_fraction_error)))
        elif len(self.populations) > 1:
            lines.append(("Bound", "no state is immobile"))
        for i, j in self.switches():
            words = f"{self.rates[i, j]:.3g} +/- {self.rates_error[i, j]:.2g} per {time_unit}"
            lines.append((f"From state {i} to {j}", words))
        if len(self.populations) > 1 and not self.switches():
            lines.append(("Switching", "no rate is clearly above zero"))
        noise = dict.fromkeys(f"{each:.3g}" for each in self.populations["noise_sd"])
        lines.append(("Localisation error", f"{', '.join(noise)} {self._source.scale.length_unit}"))
        if math.isfinite(self.exponent):
            words = f"{self.exponent:.3f} +/- {self.exponent_error:.2g}"
            lines.append(("Anomalous exponent", words))
        return lines

    def describe_regions(self) -> list[tuple[str, str]]:
        """The D and the bound fraction of each region of the mask, in words.

        Returns
        -------
        list of tuple of str
            A (topic, words) pair for each line that printing gives.
        """
        lines = []
        for row in self.regions.to_dict("records"):
            words = f"D = {row['D']:.4g} +/- {row['D_error']:.2g} {self.unit}"
            if "bound_fraction" in row:
                words += f", {_percent(row['bound_fraction'], row['bound_fraction_error'])} bound"
            words = "no estimate" if math.isnan(row["D"]) else words
            lines.append((f"Region {row['region']}", f"{words}, from {row['links']:,.0f} links"))
        return lines

    def switches(self) -> list[tuple[int, int]]:
        """The switches between states that the data show clearly.

        Returns
        -------
        list of tuple of int
            The pairs of states (from, to) whose rate is over two standard errors.
        """
        source, target = (self.rates > 2 * self.rates_error).nonzero()
        return list(zip(source.tolist(), target.tolist(), strict=True))

    def __repr__(self) -> str:
        low, high = self.interval
        head = (
            f"D = {self.coefficient:.4g} {self.unit} "
            f"(95% interval {low:.4g} to {high:.4g}), from {self.links:,.0f} links"
        )
        lines = [*self.describe(), *self.describe_regions()]
        return "\n".join([head, *(f"  {topic}: {words}" for topic, words in lines), *self.notes])


def source_of(estimate: Diffusion) -> Source:
    """The fit behind an estimate, for the maps and the report."""
    return estimate._source


def _percent(value: float, error: float) -> str:
    return f"{100 * value:.1f} +/- {100 * error:.1f}%"
