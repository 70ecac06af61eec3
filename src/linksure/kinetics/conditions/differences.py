"""Each condition against the reference, by a t test on the means of replicates.

The cells of one day share that day's buffer, focus and temperature, so they are not independent
trials of a treatment (Lord et al. 2020). With m conditions beside the reference, Sidak's correction

    p = 1 - (1 - p_uncorrected)^m

keeps the chance of any false finding on one measure at the level, and the intervals follow it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LEVEL = 0.05
PAIRED, UNPAIRED, CELLS, UNTESTED = "paired replicates", "unpaired replicates", "cells", "none"

_COLUMNS = (
    "measure condition difference low high p p_uncorrected reference reference_mean mean test "
    "n_reference n"
)


class Contrast(NamedTuple):
    """The values that a test compares."""

    test: str
    reference: NDArray[np.floating]
    values: NDArray[np.floating]


def replicate_means(cells: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """A row for each replicate of each condition. Every cell counts the same."""
    groups = cells.groupby(["condition", "replicate"], sort=False)
    return groups.size().to_frame("cells").join(groups[list(measures)].mean()).reset_index()


def differences_of(
    cells: pd.DataFrame, measures: Sequence[str], conditions: Sequence[str]
) -> pd.DataFrame:
    """A row for each measure and each of the conditions but the first, which is the reference."""
    (reference, *others), rows = conditions, []
    for measure in measures:
        known = cells[["condition", "replicate", measure]].dropna()
        first, *rest = (
            known[known["condition"] == name].set_index("replicate")[measure] for name in conditions
        )
        for condition, values in zip(others, rest, strict=True):
            contrast = _contrast(first, values)
            means = [each.mean() if len(each) else math.nan for each in contrast[1:]]
            tested = (means[1] - means[0], *_t_test(contrast, means[1] - means[0], len(others)))
            counts = len(contrast.reference), len(contrast.values)
            rows.append((measure, condition, *tested, reference, *means, contrast.test, *counts))
    return pd.DataFrame(rows, columns=_COLUMNS.split())


def _contrast(reference: "pd.Series[float]", values: "pd.Series[float]") -> Contrast:
    """From the cells' values, indexed by replicate.

    Pairing takes the day's effect out, but drops the replicates that only one side has. It is used
    unless that would drop most of the smaller side's.
    """
    a, b = (each.groupby(level=0, sort=False).mean() for each in (reference, values))
    shared, fewest = a.index.intersection(b.index), min(len(a), len(b))
    if len(shared) >= max(2, fewest / 2):
        return Contrast(PAIRED, a[shared].to_numpy(), b[shared].to_numpy())
    if fewest >= 2:
        return Contrast(UNPAIRED, a.to_numpy(), b.to_numpy())
    if len(shared):
        reference, values = reference.loc[shared], values.loc[shared]
    test = CELLS if min(len(reference), len(values)) >= 2 else UNTESTED
    return Contrast(test, reference.to_numpy(), values.to_numpy())


def _t_test(contrast: Contrast, difference: float, comparisons: int) -> tuple[float, ...]:
    """The interval and p, corrected; and p as it was. Unpaired values get Welch's test."""
    from scipy.special import stdtr, stdtrit

    test, reference, values = contrast
    if test == UNTESTED:
        return (math.nan,) * 4
    sides = [values - reference] if test == PAIRED else [reference, values]
    count = np.array([len(side) for side in sides])
    variance = np.array([side.var(ddof=1) for side in sides]) / count
    if not variance.any():  # copies of one file say nothing of the scatter
        return (math.nan,) * 4
    freedom, error = variance.sum() ** 2 / (variance**2 / (count - 1)).sum(), variance.sum() ** 0.5
    p = 2 * stdtr(freedom, -abs(difference) / error)
    reach = error * stdtrit(freedom, (1 + (1 - LEVEL) ** (1 / comparisons)) / 2)
    corrected = -math.expm1(comparisons * math.log1p(-p)) if p < 1 else 1.0
    return difference - reach, difference + reach, corrected, p
