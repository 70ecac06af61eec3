"""Localisations in HDF5: Picasso's table with its YAML file, and DECODE's arrays."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.signatures import AS_TIFF
from linksure.formats.safety.confinement import require_allowed
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.tables.decoding import read_text
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.hdf5 import read_arrays
from linksure.formats.tables.text.programs import with_decode_units

_PIXEL_SIZE = re.compile(r"^Pixelsize: *(\d+\.?\d*)\s*$", re.MULTILINE)
_DECODE_COLUMNS = ("data/frame_ix", "data/phot", "data/bg", "data/prob", "data/id")


def read_localisations(path: Path) -> RawTable:
    """Read whichever of the two a file holds."""
    arrays = read_arrays(path, ("locs", "data/xyz", "data/xyz_sig", *_DECODE_COLUMNS, "@meta"))
    if "locs" in arrays and arrays["locs"].dtype.names is not None:
        return _picasso(arrays["locs"], path)
    if "data/xyz" in arrays:
        return _decode(arrays)
    raise InputError(
        f"{path}: this HDF5 file has neither Picasso's table 'locs' nor DECODE's 'data'. "
        f"Export spots as a table. {AS_TIFF}"
    )


def _decode(arrays: Mapping[str, NDArray[Any]]) -> RawTable:
    columns = {key.removeprefix("data/"): arrays[key] for key in _DECODE_COLUMNS if key in arrays}
    for suffix in ("", "_sig"):
        values = arrays.get(f"data/xyz{suffix}")
        if values is not None:
            columns |= {f"{axis}{suffix}": v for axis, v in zip("xyz", values.T, strict=False)}
    unit = str(arrays["@meta/xy_unit"]) if "@meta/xy_unit" in arrays else None
    sizes = arrays["@meta/px_size"].ravel().tolist() if "@meta/px_size" in arrays else []
    return with_decode_units(RawTable(pd.DataFrame(columns)), unit, sizes)


def _picasso(locs: NDArray[Any], path: Path) -> RawTable:
    """In camera pixels, with z in nanometres."""
    table = pd.DataFrame(locs.astype(locs.dtype.newbyteorder("=")))
    table.attrs = usable_attrs({"length_unit": "px", "pixel_size": _pixel_size(path)})
    return RawTable(table, units={"z": "nm", "lpz": "nm"})


def _pixel_size(path: Path) -> float | None:
    """Each step of Picasso appends to the YAML file, so the last entry counts."""
    beside = path.with_name(path.name.removesuffix(".gz")).with_suffix(".yaml")
    require_allowed(beside)
    sizes = _PIXEL_SIZE.findall(read_text(beside)) if beside.is_file() else []
    return float(sizes[-1]) / 1000 if sizes else None
