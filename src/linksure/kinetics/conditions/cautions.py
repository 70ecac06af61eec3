"""What should be known before a difference between conditions is believed."""

from collections.abc import Iterator

import pandas as pd

from linksure.kinetics.conditions.differences import CELLS, PAIRED, UNTESTED

_DENSER = 2.0  # times
_LITTLE_DOUBT, _MORE_DOUBT = 0.01, 0.05  # of the links: under the first, spots seldom meet
_OTHER_INTERVAL = 1.1  # times: clocks and rounding give less
_NAMED = 3


def cautions(cells: pd.DataFrame, differences: pd.DataFrame, reference: str) -> Iterator[str]:
    """A sentence or two for each thing that is amiss."""
    if differences.empty:
        yield f"There is only one condition, {reference!r}, so nothing is compared."
    tests = differences[differences["measure"] == "D"].set_index("condition")["test"]
    if names := list(tests.index[tests == CELLS]):
        yield (
            f"With one replicate, the figures for {_listed(names)} against {reference!r} describe "
            "these cells and not the experiment: another day may differ by as much. Repeat it, and "
            "name each repeat in the column replicate."
        )
    if names := list(tests.index[tests == UNTESTED]):
        yield (
            f"With one replicate and a single cell, {_listed(names)} cannot be tested against "
            f"{reference!r}: the figures describe cells and not the experiment."
        )
    groups = dict(iter(cells.groupby("condition", sort=False)))
    for name, test in zip(map(str, tests.index), tests, strict=True):
        yield from _of_pair(reference, name, groups[reference], groups[name], test == PAIRED)
    if files := list(cells.loc[cells["check"] == "failed", "file"].unique()):
        yield (
            f"The tracker's model does not fit {_listed(files)} everywhere. Those cells still "
            "count: read their reports, and take them out of the sheet if need be."
        )
    warned = cells[(cells["message"] != "") & (cells["check"] != "failed")]
    if files := list(warned["file"].unique()):
        yield (
            f"There are warnings about {_listed(files)}, which the table of cells has in full. "
            f"The first: {warned['message'].iloc[0]}"
        )


def _of_pair(
    reference: str, name: str, first: pd.DataFrame, second: pd.DataFrame, is_paired: bool
) -> Iterator[str]:
    pair = f"{reference!r} and {name!r}"
    if is_paired and (lone := sorted({*first["replicate"]} ^ {*second["replicate"]})):
        yield f"Only one of {pair} has the replicate {_listed(lone)}, which their test leaves out."
    density, doubt, interval = (
        (first[column].median(), second[column].median())
        for column in ("density", "doubt", "frame_interval")
    )
    found = []
    if max(density) > _DENSER * min(density) > 0 and max(doubt) > _LITTLE_DOUBT:
        found.append(f"density of spots ({density[0]:.2g} and {density[1]:.2g})")
    if abs(doubt[1] - doubt[0]) > _MORE_DOUBT:
        found.append(
            f"link doubt ({doubt[0]:.1%} and {doubt[1]:.1%} of links expected to be wrong)"
        )
    if found:
        yield (
            f"{pair} differ in {' and in '.join(found)}. The figures allow for doubtful links, but "
            "not for spots that the detector merged or missed. To be sure of a small difference, "
            "label both alike."
        )
    if max(interval) > _OTHER_INTERVAL * min(interval):
        yield (
            f"{pair} were filmed at different frame intervals ({interval[0]:.3g} and "
            f"{interval[1]:.3g} s). That alone changes the mean D, since fast molecules leave the "
            "focus between frames."
        )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return ", ".join(map(repr, names[:_NAMED])) + more
