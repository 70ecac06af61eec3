"""Scenes of spots, and how found spots compare with them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from made_up.images import expected_photons
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

SIDE = 128
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE]


def lattice(*, spacing=16, frames=4, sd=1.2, photons=600, seed=0):
    """Isolated spots, each up to a pixel from a point of a grid."""
    generator = np.random.default_rng(seed)
    line = np.arange(spacing / 2, SIDE - spacing / 3, spacing)
    frame, y, x = (axis.ravel() for axis in np.meshgrid(np.arange(frames), line, line))
    x, y = np.array([x, y]) + generator.uniform(-1, 1, (2, len(x)))
    light = photons * generator.uniform(0.8, 1.2, len(x))
    return pd.DataFrame({"frame": frame, "x": x, "y": y, "sd": sd, "photons": light})


def light_of(spots, depth=()):
    return expected_photons(spots, (spots["frame"].max() + 1, *depth, SIDE, SIDE))


class Comparison(NamedTuple):
    f1: float
    found: pd.DataFrame
    true: pd.DataFrame
    """Row for row with `found`."""

    def scatter(self, axes=("x", "y")):
        """The root mean square error along one axis."""
        return np.sqrt(np.mean(np.square(self.found[list(axes)] - self.true[list(axes)]).values))

    def stated(self, column="xy_error"):
        return np.sqrt(np.mean(np.square(self.found[column])))


def compare(found, truth):
    """Pair found and true spots one to one within 2 pixels."""
    axes = [axis for axis in "xyz" if axis in found]
    mine, theirs = [], []
    for frame, true in truth.reset_index(drop=True).groupby("frame"):
        here = found[found["frame"] == frame]
        distance = cdist(here[axes], true[axes])
        rows, columns = linear_sum_assignment(np.where(distance < 2, distance, 1e3))
        near = distance[rows, columns] < 2
        mine.append(here.iloc[rows[near]])
        theirs.append(true.iloc[columns[near]])
    mine, theirs = (pd.concat(parts, ignore_index=True) for parts in (mine, theirs))
    return Comparison(2 * len(mine) / (len(found) + len(truth)), mine, theirs)
