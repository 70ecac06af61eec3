"""Reading tables of spots and saved results."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from linksure.formats.tables.in_memory import read_in_memory
from linksure.formats.tables.reading import read_table

if TYPE_CHECKING:
    from linksure.api.result import Result


def read(
    path: str | os.PathLike[str] | pd.DataFrame, *, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read a table of spots or tracks, recognising the format by the file's content.

    Parameters
    ----------
    path
        A text table (ThunderSTORM, trackpy, TrackMate, Imaris, rapidSTORM, PALMTracer, ImageJ and
        many more), TrackMate, Icy or Particle Tracking Challenge XML, Picasso or DECODE HDF5, a
        Spot-On, SMAP or u-track .mat file, Parquet, xlsx or GEFF. It may be gzipped. Or a table in
        memory, which is read by the same rules and is not changed.
    columns
        Which of the file's columns to use, by name or by number from 1, where that is not
        recognised: ``{"x": "east", "y": "north"}``. The keys are frame, x, y, z, xy_error,
        z_error, brightness, channel, particle, and time (in place of frame).

    Returns
    -------
    pandas.DataFrame
        Every row and column of the file, in order. Beside them stand ``frame``, ``x``, ``y`` and,
        where the file has them, ``z``, ``xy_error``, ``z_error``, ``brightness``, ``channel`` and
        ``particle`` (-1 for a spot in no track), in the file's own units and frame numbers.
        ``attrs`` holds what the file states of ``length_unit``, ``pixel_size`` (micrometres per
        unit of x) and ``frame_interval`` (seconds). Frames that are not evenly spaced get ``time``.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous. The message names the remedy.

    Examples
    --------
    >>> import linksure as ls, pandas as pd
    >>> theirs = pd.DataFrame({"Frame": [1, 2], "x [nm]": [10.0, 30.0], "y [nm]": [5.0, 8.0]})
    >>> theirs.to_csv("theirs.csv", index=False)
    >>> spots = ls.read("theirs.csv")
    >>> spots["x"].tolist(), spots.attrs["length_unit"]
    ([10.0, 30.0], 'nm')
    """
    if isinstance(path, pd.DataFrame):
        return read_in_memory(path, columns)
    return read_table(path, columns=columns)


def load(path: str | os.PathLike[str]) -> "Result":
    """Load the result that `Result.save` or ``linksure track`` wrote.

    Parameters
    ----------
    path
        The result folder.

    Returns
    -------
    Result
        As it was saved: the same values, types, index, links and model.

    Raises
    ------
    InputError
        If the folder is not a result, was changed since, or is in a newer format.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
    >>> result.save("out")
    >>> ls.load("out").links.equals(result.links)
    True
    """
    # Imported here so that `read` loads neither the trackers nor Numba.
    from linksure.api.result import Result, load_linking

    return Result(load_linking(path))
