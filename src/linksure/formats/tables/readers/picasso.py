"""Picasso's localisations: an HDF5 table, with a YAML file beside it."""

import re
from pathlib import Path

import pandas as pd

from linksure.errors import InputError
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.tables.decoding import read_text
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.hdf5 import read_arrays

_PIXEL_SIZE = re.compile(r"^Pixelsize: *(\d+\.?\d*)\s*$", re.MULTILINE)


def read_picasso(path: Path) -> RawTable:
    """Read the localisations, in camera pixels with z in nanometres, and the pixel size."""
    locs = read_arrays(path, ("locs",)).get("locs")
    if locs is None or locs.dtype.names is None:
        raise InputError(
            f"{path}: this HDF5 file has no table 'locs', as Picasso's have. "
            "Save the spots as CSV or Parquet."
        )
    table = pd.DataFrame(locs.astype(locs.dtype.newbyteorder("=")))
    table.attrs = usable_attrs({"length_unit": "px", "pixel_size": _pixel_size(path)})
    return RawTable(table, units={"z": "nm", "lpz": "nm"})


def _pixel_size(path: Path) -> float | None:
    """Each step of Picasso appends to the YAML file, so the last entry counts."""
    beside = path.with_name(path.name.removesuffix(".gz")).with_suffix(".yaml")
    sizes = _PIXEL_SIZE.findall(read_text(beside)) if beside.is_file() else []
    return float(sizes[-1]) / 1000 if sizes else None
