"""How much each track counts in a map.

A track's error grows with its own estimate of D. Weights of ``1 / error^2`` would so favour the
tracks that read low by chance, and lower the map by a quarter. Each error is therefore taken
relative to the one that is usual at that D.
"""

import numpy as np

from linksure.kernels import Floats

_WIDEST = 1e4  # no track counts this many times more, or less, than the usual one


def weights_of(diffusion: Floats, error: Floats, points: Floats) -> Floats:
    """``(usual error at this D for one point / error)^2``, with a mean of 1."""
    size, order = error * np.sqrt(points), np.argsort(diffusion)
    low, _, high = np.array_split(order, 3)  # Tukey's resistant line
    run = np.median(diffusion[high]) - np.median(diffusion[low])
    slope = max((np.median(size[high]) - np.median(size[low])) / run, 0) if run > 0 else 0.0
    floor = max(np.median(size - slope * diffusion), np.median(size) / _WIDEST)
    usual = floor + slope * np.maximum(diffusion, 0)
    weight = (usual / error) ** 2
    weight = weight.clip(np.median(weight) / _WIDEST, np.median(weight) * _WIDEST)
    return np.asarray(weight / weight.mean())
