"""From a table's own units to those that diffusion is reported in."""

import math
import warnings
from dataclasses import dataclass, replace

import pandas as pd

from linksure.errors import InputError, LinksureWarning, require_positive
from linksure.records.table import axes
from linksure.records.units import NO_Z_SIZE, Units

_MICROMETRES = {"nm": 0.001, "um": 1.0}


@dataclass(frozen=True)
class Scale:
    """Micrometres and seconds where they are known, else the table's own unit and frames."""

    length_unit: str = "px"
    time_unit: str = "frame"
    lengths: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """`length_unit` per unit of x, y and z."""
    frame_time: float = 1.0
    """`time_unit` per frame."""
    shutter: float | None = None
    """The share of a frame for which the shutter is open."""

    @property
    def unit(self) -> str:
        """The unit of a diffusion coefficient."""
        return f"{self.length_unit}^2/{self.time_unit}"

    @property
    def blur(self) -> float:
        """Motion blur acts as a localisation variance of ``-blur * D``, with D per frame."""
        return (self.shutter or 0.0) / 3

    def label(self, table: pd.DataFrame) -> pd.DataFrame:
        """Record the units in the attrs of a table of results, and return it."""
        table.attrs.update(length_unit=self.length_unit, time_unit=self.time_unit)
        return table


def scale_of(table: pd.DataFrame, given: Units) -> Scale:
    """The scale of a table. What is `given` overrides what its attrs say."""
    own = Units.of(table)
    _question_pixel_size(own, given)
    units = replace(own, **given.as_attrs())
    scale = Scale(length_unit=units.length_unit or "px")

    pixel_size = units.pixel_size
    if pixel_size is None:
        pixel_size = _MICROMETRES.get(scale.length_unit)
    if pixel_size is not None:
        xy = require_positive("The pixel size", pixel_size)
        z = xy if units.z_size is None else require_positive("The z size", units.z_size)
        said = any(NO_Z_SIZE in words for words in table.attrs.get("warnings", ()))
        if units.z_size is None and scale.length_unit == "px" and "z" in axes(table) and not said:
            warnings.warn(f"The table: {NO_Z_SIZE}", LinksureWarning, stacklevel=2)
        scale = replace(scale, length_unit="um", lengths=(xy, xy, z))
    elif given.z_size is not None:
        raise InputError("A z size needs a pixel size beside it. Give both, in micrometres.")
    elif units.z_size is not None and "z" in axes(table):
        warnings.warn(
            f"z is in units of {units.z_size:g} um, but the size of x and y is not known, so the "
            "figures mix two units of length. Give the pixel size.",
            LinksureWarning,
            stacklevel=2,
        )

    if units.frame_interval is not None:
        seconds = require_positive("The frame interval", units.frame_interval)
        shutter = _shutter(units.exposure, seconds)
        scale = replace(scale, time_unit="s", frame_time=seconds, shutter=shutter)
    elif given.exposure:
        raise InputError("An exposure needs a frame interval beside it. Give both, in seconds.")
    return scale


def _shutter(exposure: float | None, frame_interval: float) -> float | None:
    if exposure is None or exposure == 0:
        return exposure
    share = require_positive("The exposure", exposure) / frame_interval
    if share > 1.02:  # files round both times
        raise InputError(
            f"The exposure ({exposure:g} s) is longer than the frame interval "
            f"({frame_interval:g} s). Give both in seconds."
        )
    return min(share, 1.0)


def _question_pixel_size(own: Units, given: Units) -> None:
    expected = _MICROMETRES.get(own.length_unit or "")
    if expected is None or given.pixel_size is None:
        return
    if not math.isclose(require_positive("The pixel size", given.pixel_size), expected):
        warnings.warn(
            f"The table says that it is in {own.length_unit}, yet each of its units is taken as "
            f"{given.pixel_size:g} um. Leave the pixel size out if the table is right.",
            LinksureWarning,
            stacklevel=2,
        )
