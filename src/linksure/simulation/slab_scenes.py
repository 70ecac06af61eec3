"""The kinds of focal slab that can be simulated. Lengths are micrometres, times are seconds."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Slab:
    """A box with reflecting walls, in which molecules light up anywhere and then bleach."""

    diffusion: tuple[float, ...]
    """D of each state."""
    fractions: tuple[float, ...]
    """Of the molecules that light up."""
    switching: float = 0.0
    """The rate at which a state is drawn anew. From i to j it is this times ``fractions[j]``."""

    frames: int = 6000
    particles: int = 5
    """The mean number of lit molecules in the slab."""
    density: float = 0.035
    """Those per square micrometre."""
    depth: float = 0.7
    height: float = 3.0
    """Of the box, which has the slab in its middle."""
    frame_interval: float = 0.0075
    exposure: float = 0.0
    bleaching: float = 14.0
    """Per second, in focus or not."""

    noise_sd: float = 0.02
    """In the middle of the slab. At its faces it is twice as large."""
    missed: float = 0.05
    clutter: float = 0.05
    """False detections a frame, per molecule in the slab."""
    fastest_seen: float = math.inf
    """A molecule of a higher D is blurred past detection."""


SLABS = {
    "slab": Slab((0.02, 3.0), (0.5, 0.5)),
    "slab-free": Slab((2.0,), (1.0,)),
    "slab-switching": Slab((0.02, 2.0), (0.4, 0.6), switching=15.0),
    "slab-three": Slab((0.01, 0.6, 5.0), (0.3, 0.3, 0.4)),
    "binding": Slab(
        (0.0002, 5.0),
        (0.5, 0.5),
        switching=0.2,
        frames=2000,
        particles=60,
        density=0.2,
        height=0.7,
        frame_interval=0.2,
        bleaching=0.1,
        missed=0.15,
        clutter=0.02,
        fastest_seen=1.0,
    ),
}
