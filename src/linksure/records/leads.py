"""What the tracks of a movie say of where its missing spots may be."""

from typing import NamedTuple

from linksure.kernels import Flags, Floats
from linksure.records.transport import Transport


class Leads(NamedTuple):
    """An entry for each row of the table. Lengths are pixels."""

    lacks_next: Flags
    """Whether the spot has no likely link to the next frame."""
    lacks_last: Flags
    is_tracked: Flags
    """Whether its track is long enough to be a particle's."""
    step_variance: Floats
    """Along one axis, of its track's steps beyond the drift and the flow."""
    brightness: Floats
    error: Floats
    """The usual ones along its track."""
    transport: Transport
