"""A comparison of conditions, as a user receives it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from linksure.kinetics.conditions.differences import UNTESTED


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. Printing it gives the differences.

    The *measures* are ``D``, the mean over a cell's steps; ``exponent``; and with several states,
    which are numbered from slow to fast: ``fraction_0``, ``fraction_1``... of molecules,
    ``bound_fraction`` if a state is immobile, ``D_1``... of each state that moves, and
    ``rate_0_1``... from one state to another.

    Attributes
    ----------
    cells : DataFrame
        A row per cell, which is a file or a region of its mask: ``file``, ``region``,
        ``condition``, ``replicate``; each measure with its ``_error``; ``check`` ("passed",
        "failed" or "untested"); ``detections``, ``links``, ``density``, ``doubt``,
        ``frame_interval``; the ``result`` folder, and the tracker's warnings as ``message``.
    replicates : DataFrame
        A row per condition and replicate: the number of ``cells``, and the mean of each measure.
    differences : DataFrame
        A row per ``measure`` and ``condition``: its ``difference`` from the ``reference``, the 95%
        interval ``low`` to ``high``, and ``p``, both corrected for the number of conditions.
        Also ``p_uncorrected``, ``reference_mean`` and ``mean``, and the ``test`` with the numbers
        of values that it compared, ``n_reference`` and ``n``.
    states : DataFrame
        A row per state that the cells share: ``state``, ``D`` and ``immobile``.
    failed : DataFrame
        What is left out: ``file``, ``region`` (empty for a whole file), ``condition``,
        ``replicate``, and why, as ``message``.
    conditions : tuple of str
        The reference comes first.
    measures : tuple of str
        Those that these cells have.
    length_unit, time_unit : str
        Of every figure, such as "um" and "s".
    warnings : tuple of str
        What should be known before the figures are relied on.
    """

    cells: pd.DataFrame
    replicates: pd.DataFrame
    differences: pd.DataFrame
    states: pd.DataFrame
    failed: pd.DataFrame
    conditions: tuple[str, ...]
    measures: tuple[str, ...]
    length_unit: str
    time_unit: str
    warnings: tuple[str, ...]

    def unit_of(self, measure: str) -> str:
        """The unit of a measure. The example of `compare` shows it.

        Parameters
        ----------
        measure
            One of `measures`.

        Returns
        -------
        str
            As in "um^2/s". It is empty for a fraction and for the exponent.
        """
        units = {"D": f"{self.length_unit}^2/{self.time_unit}", "rate": f"1/{self.time_unit}"}
        return units.get(measure.partition("_")[0], "")

    def __repr__(self) -> str:
        lines = [f"{len(self.cells):,} cells; differences from {self.conditions[0]}:"]
        shown = self.differences[self.differences["measure"].isin(distinct_measures(self))]
        for row in shown.to_dict("records"):
            words = in_words(row, self.unit_of(row["measure"]))
            if not math.isnan(row["difference"]):
                words += f"; {row['mean']:.3g} against {row['reference_mean']:.3g}"
            lines.append(f"  {row['condition']}, {row['measure']}: {words}")
        return "\n".join(lines)


def distinct_measures(comparison: Comparison) -> list[str]:
    """Without a fraction that only repeats another."""
    immobile, repeats = comparison.states["immobile"], set()
    if "bound_fraction" in comparison.measures and immobile.sum() == 1:
        repeats.add(f"fraction_{immobile.idxmax()}")
    if len(immobile) == 2:
        repeats.add("fraction_1")
    return [name for name in comparison.measures if name not in repeats]


def in_words(row: Mapping[Any, Any], unit: str) -> str:
    """One row of `Comparison.differences`."""
    if math.isnan(row["difference"]):
        return "not measured"
    words = f"{row['difference']:+.3g} {unit}".strip()
    if math.isnan(row["p"]):
        return f"{words}, not tested"
    interval = f"95% interval {row['low']:+.3g} to {row['high']:+.3g}"
    return f"{words} ({interval}), p = {row['p']:.2g}, from {basis(row)}"


def basis(row: Mapping[Any, Any]) -> str:
    """What a row's test compared, as in "3 paired replicates"."""
    if row["test"] == UNTESTED:
        return "too few cells"
    is_paired = row["test"].startswith("paired")
    return f"{row['n_reference']} and " * (not is_paired) + f"{row['n']} {row['test']}"
