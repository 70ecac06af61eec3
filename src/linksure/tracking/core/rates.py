"""What a tracker that does not learn must be told of a movie."""

from collections.abc import Callable
from typing import NamedTuple

from linksure.kernels import Floats
from linksure.records.model import Model
from linksure.records.table import Spots
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.core.timeline import Clock


class Densities(NamedTuple):
    """About each spot, per unit volume of the table's units."""

    spots: Floats
    """All that one frame holds."""
    born: Floats
    """Per tick."""
    alive: Floats
    """The particles that were seen in some earlier frame too."""
    false: Floats


class Rates(NamedTuple):
    """Time is in strides and ticks."""

    mobility: Mobility
    gaps: Floats
    """``gaps[g - 1]`` is the probability that a step lasts g ticks."""
    death: float
    """The probability that a step is its track's last."""
    false_share: float
    drift: Floats
    """Per axis: the mean velocity that all spots share."""
    densities: Densities
    steady_brightness: float
    """The share of links along which brightness changes by only ``model.brightness_sd``."""
    model: Model
    """The same in the user's terms."""


Measure = Callable[[Spots, Detections, Clock, float | None], Rates]
"""From a channel's spots, as they are laid out, with their clock and the search range."""
