"""What every method returns, and the one number by which its error is judged."""

from typing import NamedTuple

import numpy as np

from linksure.association.graph import Graph
from linksure.kernels import Floats


class Estimate(NamedTuple):
    """Each arc's probability and standard error."""

    probability: Floats
    error: Floats


def typical_error(graph: Graph, error: Floats) -> float:
    """The mean, over the rows that have arcs, of the row's largest error."""
    start = graph.start[: graph.n_rows + 1]
    return float(np.maximum.reduceat(error, start[:-1][np.diff(start) > 0]).mean())
