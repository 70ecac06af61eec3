"""The struct arrays of a MATLAB file, as far as their fields are real numbers.

SciPy's reader is not used: it has no limit on what it unpacks or on how deep it recurses, and it
does not read version 7.3.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from linksure.formats.safety.limits import check_unpacked
from linksure.formats.tables.readers.hdf5 import read_arrays

Struct = dict[str, NDArray[np.float64]]
"""One element of a struct array. Each field is a matrix; one that holds no numbers is absent."""

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMBER_CLASSES = 2, range(6, 16)
_HEADER = 128
_BLOCK = 1 << 16


def read_structs(file: BinaryIO, path: Path, names: tuple[str, ...]) -> dict[str, list[Struct]]:
    """Those of the named variables that are struct arrays. "name/field" is one inside another."""
    header = file.read(_HEADER)
    if header.startswith(b"MATLAB 7.3"):
        return _read_hdf5(path, names)
    order = "<" if header[-2:] == b"IM" else ">"
    found = {}
    for kind, body in _elements(memoryview(file.read()), order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(_unpacked(body, path), order))
        if parts := _struct_parts(body, order) if kind == _MATRIX else []:
            name = bytes(parts[2]).decode("latin-1")
            if name in names:
                found[name] = _structs(parts, order)
            for outer, _, field in (each.partition("/") for each in names if "/" in each):
                if outer == name and field in (fields := _field_names(parts, order)):
                    inner = _struct_parts(parts[5 + fields.index(field)], order)
                    found[f"{name}/{field}"] = _structs(inner, order)
    return found


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content. One of up to four bytes shares eight with its tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if kind == 0 or at + 8 + size > len(data):
            raise ValueError("an element is incomplete")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _unpacked(packed: memoryview, path: Path) -> memoryview:
    stream, out = zlib.decompressobj(), bytearray()
    for start in range(0, len(packed), _BLOCK):
        out += stream.decompress(packed[start : start + _BLOCK])
        check_unpacked(path, len(out), len(packed))
    if not stream.eof:
        raise ValueError("a variable is incomplete")
    return memoryview(out)


def _class(flags: memoryview, order: str) -> int:
    return int(struct.unpack_from(f"{order}I", flags)[0]) & 0xFF


def _struct_parts(matrix: memoryview, order: str) -> list[memoryview]:
    """Flags, shape, name, the length of a field's name, the names, the values; or no parts."""
    parts = [part for _, part in _elements(matrix, order)]
    return parts if len(parts) >= 5 and _class(parts[0], order) == _STRUCT_CLASS else []


def _field_names(parts: list[memoryview], order: str) -> list[str]:
    (length,) = struct.unpack(f"{order}i", parts[3])
    padded = [bytes(parts[4][at : at + length]) for at in range(0, len(parts[4]), length or 1)]
    return [name.partition(b"\0")[0].decode("latin-1") for name in padded]


def _structs(parts: list[memoryview], order: str) -> list[Struct]:
    names = _field_names(parts, order)
    count = math.prod(np.frombuffer(parts[1], f"{order}i4").tolist())
    if len(parts) - 5 != count * len(names):
        raise ValueError("a struct array is incomplete")
    structs: list[Struct] = [{} for _ in range(count if names else 0)]
    for position, part in enumerate(parts[5:]):
        if (values := _numbers(part, order)) is not None:
            structs[position // len(names)][names[position % len(names)]] = values
    return structs


def _numbers(matrix: memoryview, order: str) -> NDArray[np.float64] | None:
    parts = list(_elements(matrix, order))
    if len(parts) != 4 or _class(parts[0][1], order) not in _NUMBER_CLASSES:
        return None
    shape = np.frombuffer(parts[1][1], f"{order}i4")
    values = np.frombuffer(parts[3][1], order + _NUMBER_TYPES[parts[3][0]])
    return values.astype(np.float64).reshape(shape, order="F") if values.size else None


def _read_hdf5(path: Path, names: tuple[str, ...]) -> dict[str, list[Struct]]:
    found: dict[str, dict[str, Struct]] = {}
    for key, values in read_arrays(path, names).items():
        if key not in names:
            name, element, field = key.rsplit("/", 2)
            fields = found.setdefault(name, {}).setdefault(element, {})
            if values.size:
                fields[field] = values.astype(np.float64)
    return {name: list(elements.values()) for name, elements in found.items()}
