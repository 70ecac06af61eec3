"""The tests by which a spot enters the field, and by which it stays."""

import math

import numpy as np

from linksure.detection.description import describe
from linksure.detection.fitting import fit
from linksure.detection.groups import MOST_NEIGHBOURS, Field, neighbours, place, remove, store
from linksure.detection.model import (
    AMPLITUDE,
    BACKGROUND,
    COLUMNS,
    KIND,
    LEAST_AMPLITUDE,
    MISFIT,
    PROPOSED,
    SD,
    SD_LIMIT,
    SIGNIFICANCE,
    SINGLE_FLUX,
    SPLIT_X,
    SPLIT_Y,
    STALE,
    STATE,
    UNEXPLAINED,
    USUAL_SD,
    WIDEST,
    WINDOW,
    Optics,
    X,
    Y,
    flux,
)
from linksure.detection.pairs import are_distinct
from linksure.detection.patches import Patch, cut
from linksure.kernels import Floats, Indices, inner_kernel, kernel

# A split is tested once a spot, not once a pixel, so it needs less evidence; and less again for
# a blob whose light is well beyond one spot's.
_SPLIT_GAIN, _DOUBLE_GAIN, _DOUBLE = 9.0, 5.0, 1.2
_MOST_REVIEWS = 4
_NEEDED = 0.5  # of the threshold: a spot that later ones have explained falls below it
_EVIDENT = 2.0  # times the threshold: a spot that needs no fit without it to be believed
_GROWTH = 1.35  # of an sd within one window; twice over for a new spot
_RESIZED = 1.6  # how much larger or smaller than its learned profile a particle may be
# Counts of loose steps. As plain literals each would compile the fit again.
_TIGHT, _LOOSE = np.int64(0), np.int64(2)


@kernel
def settle(field: Field, first: int, optics: Optics) -> int:
    """Test the proposals in the rows from `first` on, try elongated spots as two, and refit.

    All proposals are subtracted beforehand as they stand, so that few spots are fitted twice.
    Rows of amplitude 0 after them take the second halves. Returns how many rows are now in use.
    """
    spots, used = field.spots, first
    while used < len(spots) and spots[used, AMPLITUDE] > 0:
        place(field, used, optics)
        used += 1
    numbers = np.empty((2, MOST_NEIGHBOURS + 1), np.int32)
    group = np.empty((2, MOST_NEIGHBOURS + 1, COLUMNS))
    for number in range(first, used):
        _examine(field, number, number, numbers, group, optics)
    for _ in range(_MOST_REVIEWS):
        for number in range(used):
            elongated = spots[number, SPLIT_Y] != 0 or spots[number, SPLIT_X] != 0
            if elongated and spots[number, AMPLITUDE] > 0 and used < len(spots):
                _halve(spots[number], spots[used], optics)
                _examine(field, used, number, numbers, group, optics)
                used += spots[used, AMPLITUDE] > 0
        for number in range(used):
            if spots[number, AMPLITUDE] > 0 and spots[number, STATE] == STALE:
                _examine(field, number, number, numbers, group, optics)
    return used


@kernel
def _examine(
    field: Field, number: int, parent: int, lists: Indices, groups: Floats, optics: Optics
) -> None:
    """Fit a spot with its neighbours, and keep or drop it. `lists` and `groups` are scratch.

    One whose `parent` is another spot is not in the field yet, and takes half of that one's light.
    """
    count = neighbours(field, number, lists[0]) + 1
    numbers, group, before = lists[0, :count], groups[0, :count], groups[1, :count]
    numbers[-1] = number
    placed = count - (parent != number)
    _copy(field.spots, numbers, optics, before)
    _copy(field.spots, numbers, optics, group)
    for n in range(count - 1):
        if numbers[n] == parent:
            _mirror(group[n], group[-1])
    patch = cut(field.canvas, group, before[:placed], optics)
    if _is_kept(patch, group, before, parent != number, optics):
        _mark_doubtful(field, numbers, group, lists[1], optics)
        store(field, numbers, group, placed, optics)
    elif parent == number:
        remove(field, number, optics)
    else:
        field.spots[number, AMPLITUDE] = 0


@inner_kernel
def _is_kept(patch: Patch, group: Floats, before: Floats, split: bool, optics: Optics) -> bool:
    """Fit the group, and judge its last spot.

    A new one is kept if it raises the likelihood enough over a fit of its neighbours alone.
    """
    spot, new = group[-1], group[-1, STATE] == PROPOSED
    after = fit(patch, group, optics, _LOOSE if new else _TIGHT)
    describe(group, patch, after.converged, optics)
    if not _is_plausible(spot, optics):
        return False
    if not new:
        return bool(spot[SIGNIFICANCE] > _NEEDED * optics.threshold)
    for n in range(len(group) - 1):
        if not are_distinct(group[n], spot, patch, optics):
            return False
    if spot[SIGNIFICANCE] > _EVIDENT * optics.threshold * (1 + spot[MISFIT]) and not split:
        return True
    gain = fit(patch, before[:-1], optics, _TIGHT).cost - after.cost
    if not split:
        return gain > optics.threshold
    # The parent is the nearest neighbour, and so the first.
    double = flux(before[0]) > _DOUBLE * optics.kinds[int(spot[KIND]), SINGLE_FLUX]
    return gain > (_DOUBLE_GAIN if double else _SPLIT_GAIN)


@inner_kernel
def _is_plausible(spot: Floats, optics: Optics) -> bool:
    """Whether it has a size that its kind allows. A learned profile must also fit well."""
    size = spot[SD] / optics.kinds[int(spot[KIND]), USUAL_SD]
    if not len(optics.profiles):
        return bool(size < 0.999 * WIDEST)
    unexplained = spot[MISFIT] * math.pi * (WINDOW * spot[SD]) ** 2
    return bool(
        1 / _RESIZED < size < _RESIZED
        and spot[AMPLITUDE] > optics.kinds[int(spot[KIND]), LEAST_AMPLITUDE]
        and unexplained < optics.kinds[int(spot[KIND]), UNEXPLAINED] * spot[SIGNIFICANCE]
    )


@inner_kernel
def _mark_doubtful(
    field: Field, numbers: Indices, group: Floats, scratch: Indices, optics: Optics
) -> None:
    """Only a fit of its own describes a neighbour that is faint or has others beside the group."""
    for n in range(len(group) - 1):
        doubtful = group[n, SIGNIFICANCE] < _EVIDENT * optics.threshold
        for other in range(neighbours(field, numbers[n], scratch)):
            doubtful |= scratch[other] not in numbers
        if doubtful:
            for k in range(BACKGROUND, STATE + 1):
                group[n, k] = field.spots[numbers[n], k]
            if field.spots[numbers[-1], STATE] == PROPOSED:
                group[n, STATE] = STALE


@inner_kernel
def _copy(spots: Floats, numbers: Indices, optics: Optics, group: Floats) -> None:
    for n in range(len(group)):
        spot = group[n]
        for k in range(COLUMNS):
            spot[k] = spots[numbers[n], k]
        growth = _GROWTH * _GROWTH if spot[STATE] == PROPOSED else _GROWTH
        spot[SD_LIMIT] = min(growth * spot[SD], WIDEST * optics.kinds[int(spot[KIND]), USUAL_SD])


@inner_kernel
def _halve(parent: Floats, half: Floats, optics: Optics) -> None:
    """Propose one half of an elongated spot. That is done once for each of its fits."""
    for k in range(COLUMNS):
        half[k] = parent[k]
    half[Y], half[X] = parent[Y] + parent[SPLIT_Y], parent[X] + parent[SPLIT_X]
    half[AMPLITUDE], half[STATE] = 0.65 * parent[AMPLITUDE], PROPOSED
    half[SD] = min(parent[SD], max(0.82 * parent[SD], optics.kinds[int(parent[KIND]), USUAL_SD]))
    parent[SPLIT_Y] = parent[SPLIT_X] = 0


@inner_kernel
def _mirror(parent: Floats, half: Floats) -> None:
    """Make the parent the other half: the proposal's mirror image in its own centre."""
    parent[Y], parent[X] = 2 * parent[Y] - half[Y], 2 * parent[X] - half[X]
    parent[AMPLITUDE], parent[SD] = half[AMPLITUDE], half[SD]
