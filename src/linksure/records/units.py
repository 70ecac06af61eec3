"""What a table knows of its units. It travels in ``DataFrame.attrs`` under the field names."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import pandas as pd

MICROMETRES = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "inch": 25400.0, "m": 1e6}
"""In each unit of length that has a fixed size."""

NO_Z_SIZE = (
    "it has three dimensions but states no z size, so a step in z counts as one pixel. "
    "For diffusion, give --z-size (z_size= in Python)."
)


@dataclass(frozen=True)
class Units:
    """The scale of a table. None means unknown, and is never guessed."""

    length_unit: str | None = None
    """The unit of x and y: "px", "nm", "um", or another name that the file gave."""
    pixel_size: float | None = None
    """Micrometres per unit of x and y: 0.001 for a table in nanometres."""
    z_size: float | None = None
    """Micrometres per unit of z, where that differs from `pixel_size`."""
    frame_interval: float | None = None
    """Seconds from one frame to the next."""
    exposure: float | None = None
    """Seconds for which the shutter is open."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """The units in a table's attrs."""
        return cls(**{field.name: table.attrs.get(field.name) for field in fields(cls)})

    def as_attrs(self) -> dict[Any, Any]:
        """The known units, for ``table.attrs.update``."""
        return {name: value for name, value in asdict(self).items() if value is not None}
