"""Picasso's HDF5 files, and safe access to HDF5 for MATLAB's newest format too."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.companion import usable_attrs
from linksure.formats.decoding import read_text
from linksure.formats.limits import check_unpacked
from linksure.formats.sheet import Sheet

_PIXEL_SIZE = re.compile(r"^Pixelsize: *(\d+\.?\d*)\s*$", re.MULTILINE)


def read_picasso(file: BinaryIO, path: Path) -> Sheet:
    """Read the localisations, in camera pixels with z in nanometres, and the YAML file's scale."""
    with h5py.File(file, "r") as root:
        locs = member(root, "locs")
        if not isinstance(locs, h5py.Dataset) or locs.dtype.names is None:
            raise InputError(
                f"{path}: this HDF5 file has no table 'locs', as Picasso's have. "
                "Save the spots as CSV or Parquet."
            )
        records = content(locs, path)
    columns = {name: records[name] for name in records.dtype.names or ()}
    table = pd.DataFrame({n: v.astype(v.dtype.newbyteorder("=")) for n, v in columns.items()})
    table.attrs = usable_attrs({"length_unit": "px", "pixel_size": _pixel_size(path)})
    return Sheet(table, units={"z": "nm", "lpz": "nm"})


def member(group: h5py.Group, name: str) -> Any:
    """A group's member, or None. Links, which may lead to other files, are not followed."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def content(dataset: h5py.Dataset, path: Path) -> NDArray[Any]:
    """A dataset's values, if they lie in this file and are not out of proportion to it."""
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{path}: its data lie in other files. Save it as one file.")
    check_unpacked(path, dataset.size * dataset.dtype.itemsize, path.stat().st_size)
    return np.asarray(dataset[()])


def _pixel_size(path: Path) -> float | None:
    """Each step of Picasso appends to the YAML file, so the last entry counts."""
    beside = path.with_name(path.name.removesuffix(".gz")).with_suffix(".yaml")
    sizes = _PIXEL_SIZE.findall(read_text(beside)) if beside.is_file() else []
    return float(sizes[-1]) / 1000 if sizes else None
