"""The tests between conditions, against SciPy's; and the warnings that go with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from linksure.kinetics.conditions.cautions import cautions
from linksure.kinetics.conditions.differences import differences_of


def cells_of(**days):
    """Two to four cells for each of a condition's days."""
    rng = np.random.default_rng(0)
    rows = [
        (condition, day, rng.normal(1 + ord(day) % 3 + n / 2, 0.3))
        for n, (condition, own) in enumerate(days.items())
        for day in own
        for _ in range(rng.integers(2, 5))
    ]
    cells = pd.DataFrame(rows, columns=["condition", "replicate", "D"])
    return cells.assign(
        file="a.tif", check="passed", message="", density=0.01, doubt=0.02, frame_interval=0.01
    )


def compared(cells):
    return differences_of(cells, ["D"], list(cells["condition"].unique()))


def said(cells):
    return " ".join(cautions(cells, compared(cells), "a"))


@pytest.mark.parametrize(
    ("days", "test"),
    [("zyxw", "paired replicates"), ("uvx", "unpaired replicates"), ("x", "cells")],
)
def test_the_test_suits_the_replicates(days, test):
    cells = cells_of(a="xyz", b=days)
    means = cells.groupby(["condition", "replicate"])["D"].mean()
    if test == "paired replicates":
        expected = stats.ttest_rel(means["b"][list("xyz")], means["a"])
    elif test == "unpaired replicates":
        expected = stats.ttest_ind(means["b"], means["a"], equal_var=False)
    else:
        one_day = cells.query("replicate == 'x'").set_index("condition")["D"]
        expected = stats.ttest_ind(one_day["b"], one_day["a"], equal_var=False)
    row = compared(cells).iloc[0]
    assert row["test"] == test and row["p"] == pytest.approx(expected.pvalue)
    assert (row["low"], row["high"]) == pytest.approx(expected.confidence_interval())
    assert ("these cells and not the experiment" in said(cells)) == (test == "cells")
    assert ("replicate 'w'" in said(cells)) == (test == "paired replicates")


def test_p_and_the_interval_allow_for_the_number_of_conditions():
    cells = cells_of(a="xyz", b="xyz", c="xyz", d="xyz")
    means, row = cells.groupby(["condition", "replicate"])["D"].mean(), compared(cells).iloc[0]
    expected = stats.ttest_rel(means["b"], means["a"])
    assert row["p"] == pytest.approx(1 - (1 - expected.pvalue) ** 3)
    assert (row["low"], row["high"]) == pytest.approx(expected.confidence_interval(0.95 ** (1 / 3)))


def test_a_single_cell_is_not_tested():
    cells = cells_of(a="x", b="x").drop_duplicates("condition")
    row = compared(cells).iloc[0]
    assert row["difference"] == np.diff(cells["D"]) and np.isnan(row["p"])
    assert "cannot be tested" in said(cells)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("density", 0.04, "density of spots (0.01 and 0.04)"),
        ("doubt", 0.1, "link doubt (2.0% and 10.0%"),
        ("frame_interval", 0.02, "different frame intervals"),
        ("check", "failed", "does not fit 'a.tif'"),
        ("message", "The mask is small.", "The first: The mask is small."),
    ],
)
def test_conditions_that_were_not_filmed_alike_get_a_warning(column, value, words):
    cells = cells_of(a="xyz", b="xyz")
    assert said(cells) == ""
    cells.loc[cells["condition"] == "b", column] = value
    assert words in said(cells)
