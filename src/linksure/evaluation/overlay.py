"""A truth for any movie: lay two parts of it over each other. A link between them is wrong."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Flags
from linksure.records.linking import SURE
from linksure.records.table import Spots
from linksure.records.transport import Transport

_MOST_SPOTS = 15_000  # in a layer
_FEWEST_FRAMES = 4
_PROOF = 4.0  # standard deviations
_AT_ONCE = 3  # wrong links: a swap makes two, and a traded spot four


class Overlay(NamedTuple):
    """The first and the last frames of a movie, numbered alike."""

    spots: Spots
    is_late: Flags


def overlay_of(spots: Spots, transport: Transport) -> Overlay | str:
    """The two layers, each less the stage's moves since its start; or why there can be none."""
    numbers, first = np.unique(spots.frame, return_index=True)
    if len(numbers) < 2 * _FEWEST_FRAMES:
        return f"the overlay, which needs {2 * _FEWEST_FRAMES} frames"
    if spots.time is not None:
        return "the overlay, since the frames are unevenly spaced"
    if transport.flow is not None and not transport.flow.is_steady:
        return "the overlay, since two parts of the movie do not share one flow"
    count = int(np.clip(np.searchsorted(first, _MOST_SPOTS), _FEWEST_FRAMES, len(numbers) // 2))
    length = min(numbers[count - 1] - numbers[0], numbers[-1] - numbers[-count])
    late_start = numbers[np.searchsorted(numbers, numbers[-1] - length)]
    start = np.where(spots.frame >= late_start, late_start, numbers[0])
    kept = spots.frame - start <= length
    spots, start = spots.take(kept), start[kept]
    moved = transport.path_at(spots.frame) - transport.path_at(start)
    if transport.flow is not None:  # a flow stands still in the camera
        moved *= 0
    position = spots.position - moved[:, : spots.position.shape[1]]
    layers = spots._replace(frame=spots.frame - start, position=position)
    return Overlay(layers, start > numbers[0])


def judge_overlay(overlay: Overlay, links: pd.DataFrame) -> tuple[str, tuple[str, ...]]:
    """What was tested, and the finding if it failed. `links` are those chosen on the overlay.

    Where only confusion between neighbours makes wrong links, half of them cross layers. The test
    fails once more cross than were expected to be wrong in all, overall or among the sure ones.
    """
    probability = links["probability"].to_numpy()
    crosses = overlay.is_late[links["source"]] != overlay.is_late[links["target"]]
    sure, expected = probability >= SURE, float((1 - probability).sum())
    figures = (
        f"{crosses.sum():,} of {len(links):,} links join the two layers, where {expected:,.0f} "
        f"were expected to be wrong in all, and {crosses[sure].sum():,} of the "
        f"{sure.sum():,} sure ones"
    )
    allowed = ((crosses.sum(), expected), (crosses[sure].sum(), (1 - SURE) * sure.sum()))
    test = f"an overlay of the movie's start and end: {figures}"
    if all(seen <= mean + _PROOF * np.sqrt(_AT_ONCE * (mean + 1)) for seen, mean in allowed):
        return test, ()
    return test, (
        f"The probabilities are too high: with the movie's start and end laid over each other, "
        f"{figures}. Use the default tracker with no option; if this is its result, rely only on "
        "links without a near rival.",
    )
