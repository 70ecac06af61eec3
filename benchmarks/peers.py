"""trackpy and laptrack, each as a function from a table to the table with ``particle``."""

import warnings

import numpy as np
import trackpy
from common import timed
from laptrack import LapTrack
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

trackpy.quiet()
warnings.filterwarnings("ignore", module="trackpy")


def with_trackpy(table, radius, memory, *, predict=False):
    """Returns the time and the tracks. The search is adaptive, down to a tenth of the radius."""
    options = {"memory": memory, "adaptive_step": 0.9, "adaptive_stop": radius / 10}
    link = trackpy.predict.NearestVelocityPredict().link_df if predict else trackpy.link
    seconds, tracks = timed(lambda: link(table, radius, **options), repeats=1)
    return seconds, tracks.sort_index()


def with_laptrack(table, radius, missed, gap_factor=1):
    """Returns the time of ``predict`` and the tracks. `table` is in order of frame."""
    position = table[[axis for axis in "xyz" if axis in table]].to_numpy()
    start = np.searchsorted(table["frame"], np.arange(table["frame"].max() + 1))
    tracker = LapTrack(
        cutoff=radius**2,
        gap_closing_cutoff=gap_factor * radius**2 if missed else False,
        gap_closing_max_frame_count=missed + 1,
    )
    seconds, graph = timed(lambda: tracker.predict(np.split(position, start[1:])), repeats=1)
    ends = np.array([[start[frame] + spot for frame, spot in edge] for edge in graph.edges])
    links = coo_array((np.ones(len(ends)), ends.T), shape=(len(table), len(table)))
    return seconds, table.assign(particle=connected_components(links, directed=False)[1])
