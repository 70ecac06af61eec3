"""Python values as strict JSON, and back. What JSON lacks is written as ``{"$type": ...}``."""

import datetime
import json
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class _Codec(NamedTuple):
    kind: Any
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


def _items(values: Any) -> list[Any]:
    return [to_json(value) for value in values]


_CODECS = {  # subclasses before their bases
    "na": _Codec(type(pd.NA), str, lambda _: pd.NA),
    "nat": _Codec(type(pd.NaT), str, lambda _: pd.NaT),
    "float": _Codec(float, str, float),
    "complex": _Codec(complex, str, complex),
    "decimal": _Codec(Decimal, str, Decimal),
    "bytes": _Codec(bytes, bytes.hex, bytes.fromhex),
    "path": _Codec(PurePath, str, Path),
    "tuple": _Codec(tuple, _items, tuple),
    "set": _Codec(set, lambda v: _items(sorted(v, key=repr)), set),
    "dict": _Codec(Mapping, lambda v: [_items(pair) for pair in v.items()], dict),
    "array": _Codec(
        np.ndarray, lambda v: [to_json(v.tolist()), v.dtype.str], lambda v: np.array(v[0], v[1])
    ),
    "interval": _Codec(
        pd.Interval, lambda v: _items([v.left, v.right, v.closed]), lambda v: pd.Interval(*v)
    ),
    "period": _Codec(pd.Period, lambda v: [str(v), v.freqstr], lambda v: pd.Period(*v)),
    "timestamp": _Codec(pd.Timestamp, str, pd.Timestamp),
    "datetime": _Codec(datetime.datetime, str, datetime.datetime.fromisoformat),
    "date": _Codec(datetime.date, str, datetime.date.fromisoformat),
    "time": _Codec(datetime.time, str, datetime.time.fromisoformat),
    "duration": _Codec(datetime.timedelta, lambda v: str(pd.Timedelta(v)), pd.Timedelta),
}


def to_json(value: Any) -> Any:
    """Plain data for `json.dumps`. An object of an unknown class becomes its text."""
    if isinstance(value, np.number | np.bool_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return _items(value)
    if isinstance(value, Mapping) and all(isinstance(k, str) and k[:1] != "$" for k in value):
        return {key: to_json(item) for key, item in value.items()}
    for name, codec in _CODECS.items():
        if isinstance(value, codec.kind):
            return {f"${name}": codec.encode(value)}
    return str(value)


def from_json(data: Any) -> Any:
    """The inverse of `to_json`."""
    if isinstance(data, list):
        return [from_json(item) for item in data]
    if not isinstance(data, dict):
        return data
    plain = {key: from_json(item) for key, item in data.items()}
    for key, item in plain.items():
        if key.startswith("$"):
            return _CODECS[key[1:]].decode(item)
    return plain


def write_json(record: Mapping[str, Any], path: Path) -> None:
    """Write plain data as a file that people can read too."""
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
