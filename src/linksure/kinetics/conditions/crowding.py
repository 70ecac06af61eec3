"""How crowded each cell is, and how doubtful its links: what conditions should have in common."""

import numpy as np

from linksure.kernels import Floats
from linksure.kinetics.scale import Scale
from linksure.records.linking import Linking
from linksure.records.mask import Mask
from linksure.records.table import frames, linkable, mask_of, positions, regions

_PLANES = 5  # of a mask that changes, for a region's mean area


def crowding_of(linking: Linking, scale: Scale, region: int | None) -> dict[str, float]:
    """Of one region, or of the whole table: ``detections``; their ``density`` per frame and area;
    and ``doubt``, the share of the links made that are expected to be wrong."""
    table, links = linking.tracks, linking.links[linking.links["chosen"]]
    own = linkable(table) & (True if region is None else regions(table) == region)
    probability = links["probability"].to_numpy()[own[links["source"].to_numpy()]]
    area, mask = _hull_area(positions(table)[own, :2]), mask_of(table)
    if region is not None and mask is not None:
        area = min(area, _region_area(mask, region))
    numbers = np.unique(frames(table))
    filmed = np.ptp(numbers) / max(np.gcd.reduce(np.diff(numbers)), 1) + 1
    return {
        "detections": int(own.sum()),
        "density": own.sum() / filmed / (area * scale.lengths[0] ** 2) if area else np.nan,
        "doubt": 1 - probability.mean() if len(probability) else np.nan,
    }


def _hull_area(position: Floats) -> float:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return float(ConvexHull(position).volume)
    except (QhullError, ValueError):  # they are few, or lie on a line
        return 0.0


def _region_area(mask: Mask, region: int) -> float:
    some = range(0, len(mask.planes), len(mask.planes) // _PLANES + 1)
    counts = [float(np.count_nonzero(mask.plane(number) == region)) for number in some]
    return float(np.mean([count for count in counts if count] or [np.inf])) * mask.pixel**2
