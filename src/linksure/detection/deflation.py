"""The tests by which a spot enters the field, and by which it stays."""

import numpy as np

from linksure.detection.description import describe
from linksure.detection.fitting import fit
from linksure.detection.groups import Field, disturb, gather, store
from linksure.detection.model import AMPLITUDE, SIGNIFICANCE, SPREAD, STALE, WIDEST, Optics, X, Y
from linksure.detection.pairs import are_distinct
from linksure.detection.patches import Patch, cut
from linksure.kernels import Floats, Indices, kernel

_SPLIT_GAIN = 9.0  # a split is tested once a spot, not once a pixel, so it needs less evidence
_MOST_REVIEWS = 4
_NEEDED = 0.5  # of the threshold: a spot that later ones have explained falls below it
# Counts of loose steps. As plain literals each would compile the fit again.
_SETTLED, _NEW = np.int64(0), np.int64(2)


@kernel
def try_spots(field: Field, first: int, parents: Indices, optics: Optics) -> int:
    """Test the proposals in the rows from `first` on. Returns how many are kept.

    One is kept if fitting it with its neighbours raises the likelihood enough over fitting them
    alone. One with a parent, a spot's number or else -1, takes half of that spot's light.
    """
    kept = 0
    for number in range(first, len(field.spots)):
        numbers, group = gather(field, number, optics)
        placed, parent = len(group) - 1, parents[number - first]
        patch = cut(field.frame, field.residual, group, placed, optics)
        before = fit(patch, group[:placed], optics, _SETTLED).cost
        for n in range(placed):
            if numbers[n] == parent:
                _mirror(group[n], group[placed])
        after = fit(patch, group, optics, _NEW)
        likelier = before - after.cost > (optics.threshold if parent < 0 else _SPLIT_GAIN)
        if likelier and _stands_apart(group, patch, optics):
            describe(group[-1], patch, after, optics)
            store(field, numbers, group, placed, optics)
            disturb(field, number, optics)
            kept += 1
        else:
            field.spots[number, AMPLITUDE] = 0
    return kept


@kernel
def review_spots(field: Field, optics: Optics) -> None:
    """Refit each stale spot with its neighbours and describe it. Drop it if it is not needed."""
    for number in range(len(field.spots)):
        for _ in range(_MOST_REVIEWS):
            if field.spots[number, AMPLITUDE] == 0 or not field.spots[number, STALE]:
                break
            numbers, group = gather(field, number, optics)
            patch = cut(field.frame, field.residual, group, len(group), optics)
            spot = group[-1]
            describe(spot, patch, fit(patch, group, optics, _SETTLED), optics)
            if not spot[SIGNIFICANCE] > _NEEDED * optics.threshold or spot[SPREAD] >= WIDEST:
                spot[AMPLITUDE] = 0
                disturb(field, number, optics)
            store(field, numbers, group, len(group), optics)


@kernel
def _mirror(parent: Floats, half: Floats) -> None:
    """Make the parent the other half: the proposal's mirror image in its own centre."""
    parent[Y], parent[X] = 2 * parent[Y] - half[Y], 2 * parent[X] - half[X]
    parent[AMPLITUDE], parent[SPREAD] = half[AMPLITUDE], half[SPREAD]


@kernel
def _stands_apart(group: Floats, patch: Patch, optics: Optics) -> bool:
    """Whether the last spot of the group is distinct from all the others."""
    apart = True
    for n in range(len(group) - 1):
        apart &= are_distinct(group[n], group[-1], patch, optics)
    return apart
