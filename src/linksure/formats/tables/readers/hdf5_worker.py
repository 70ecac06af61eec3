"""The process behind `hdf5`, beside it. It writes the names, then each array."""

import faulthandler
import io
import os
import sys
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.limits import check_unpacked
from linksure.formats.tables.decoding import open_content
from linksure.formats.tables.readers.hdf5 import REFUSED

_SLOWEST_DISK = 1e6  # bytes a second


class _Reader:
    """Reads datasets while they lie in the one file and are not out of proportion to it."""

    def __init__(self, path: Path, patience: float) -> None:
        self._path, self._patience, self._unpacked = path, patience, 0

    def arrays(self, root: h5py.File, names: list[str]) -> Iterator[tuple[str, NDArray[Any]]]:
        for name in names:
            item = reduce(_member, name.removeprefix("@").split("/"), root)
            if name.startswith("@"):
                stated = {key: np.asarray(item.attrs[key]) for key in getattr(item, "attrs", ())}
                yield from ((f"{name}/{k}", v) for k, v in stated.items() if not v.dtype.hasobject)
                continue
            if isinstance(item, h5py.Dataset) and item.shape and not item.dtype.hasobject:
                yield name, self._content(item)
            for field in item if isinstance(item, h5py.Group) else ():
                for position, values in enumerate(self._field(_member(item, field))):
                    yield f"{name}/{position}/{field}", values

    def _field(self, item: Any) -> Iterator[NDArray[Any]]:
        """In an array of structs, a field is a dataset of references to each one's value."""
        is_array = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
        for value in map(item.parent.get, self._content(item).ravel()) if is_array else [item]:
            _allow(self._patience)
            is_numeric = isinstance(value, h5py.Dataset) and value.dtype.kind in "iuf"
            is_filled = is_numeric and not value.attrs.get("MATLAB_empty", 0)
            yield self._content(value).T if is_filled else np.empty(0)

    def _content(self, dataset: h5py.Dataset) -> NDArray[Any]:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{self._path}: its data lie in other files. Save it as one file.")
        kind = dataset.dtype
        spans = sorted((at, at + field.itemsize) for field, at, *_ in (kind.fields or {}).values())
        if any(end > start for (_, end), (start, _) in pairwise([*spans, (kind.itemsize, 0)])):
            raise ValueError("its columns overlap")  # and HDF5 would write out of bounds
        self._unpacked += dataset.size * kind.itemsize
        check_unpacked(self._path, self._unpacked, self._path.stat().st_size)
        _allow(self._patience + dataset.size * kind.itemsize / _SLOWEST_DISK)
        values = np.asarray(dataset[()])
        _allow(self._patience)
        return values


def _member(group: Any, name: str) -> Any:
    """A group's member, or None. Links, which may lead to other files, are not followed."""
    if not isinstance(group, h5py.Group):
        return None
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _allow(seconds: float) -> None:
    """Call to be killed unless this is called again in time. It works while C holds the GIL."""
    faulthandler.dump_traceback_later(seconds, exit=sys.platform != "win32")


def _extract(path: Path, patience: float, names: list[str]) -> memoryview:
    with refusing_damage(path, "HDF5 file"), open_content(path) as file:
        _allow(patience)
        with h5py.File(file, "r") as root:
            arrays = dict(_Reader(path, patience).arrays(root, names))
        faulthandler.cancel_dump_traceback_later()
        output = io.BytesIO()
        for array in (np.array(list(arrays), dtype=str), *arrays.values()):
            np.save(output, array, allow_pickle=False)
    return output.getbuffer()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_extract(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3:]))
    except InputError as refusal:
        sys.stdout.buffer.write(os.fsencode(str(refusal)))
        sys.exit(REFUSED)
