"""Spot-On's trackedPar, SMAP's saveloc, and u-track's movieInfo and tracksFinal."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.signatures import AS_TIFF
from linksure.formats.store.attrs import usable_attrs
from linksure.formats.tables.dialects import AXES
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.matfile import Struct, read_structs
from linksure.records.table import NO_TRACK
from linksure.records.units import MICROMETRES

_VARIABLES = ("trackedPar", "settings", "movieInfo", "tracksFinal", "saveloc/loc", "linksure")
_VALUES = ("x", "y", "z", "amp")
_UTRACK_COLUMNS = (*_VALUES, *(f"{name}_err" for name in _VALUES))
_DETECTION_FIELDS = {"x": "xCoord", "y": "yCoord", "z": "zCoord", "amp": "amp"}

Block = Mapping[str, NDArray[Any]]


def read_matlab(file: BinaryIO, path: Path) -> RawTable:
    """Read whichever of the variables a file has."""
    found = read_structs(file, path, _VARIABLES)
    if "trackedPar" in found:
        return _spot_on(found["trackedPar"], _scalars(found.get("settings", [])))
    if "movieInfo" in found or "tracksFinal" in found:
        return _utrack(found)
    if "saveloc/loc" in found:
        return _smap(found["saveloc/loc"][0])
    raise InputError(
        f"{path}: holds none of Spot-On's trackedPar, SMAP's saveloc, and u-track's movieInfo and "
        f"tracksFinal. Save one of these, or export spots as a table. {AS_TIFF}"
    )


def _smap(fields: Struct) -> RawTable:
    count = fields["frame"].size
    table = pd.DataFrame({name: v.ravel() for name, v in fields.items() if v.size == count})
    table.attrs = {"first_frame": 1}
    return RawTable(table, roles={axis: f"{axis}nm" for axis in AXES})


def _spot_on(tracks: list[Struct], settings: Mapping[str, float]) -> RawTable:
    blocks = []
    for particle, track in enumerate(tracks):
        if "xy" in track:
            block = {
                "frame": track["Frame"].ravel(),
                **dict(zip(AXES, track["xy"].T, strict=False)),
            }
            if "TimeStamp" in track:
                block["TimeStamp"] = track["TimeStamp"].ravel()
            blocks.append(block | {"particle": np.full(len(track["xy"]), particle)})
    table = _stacked(blocks)
    table.attrs = usable_attrs(
        {"length_unit": "um", "frame_interval": settings.get("Delay"), "first_frame": 1}
    )
    return RawTable(table, units={"TimeStamp": "s"})


def _utrack(found: Mapping[str, list[Struct]]) -> RawTable:
    """With both variables, the tracks label the detections, so that unlinked ones are kept."""
    tracked = _tracked_spots(found.get("tracksFinal", []))
    table = tracked
    if "movieInfo" in found:
        table = _stacked([_detections(n + 1, f) for n, f in enumerate(found["movieInfo"]) if f])
        if len(tracked):
            labels = tracked.drop(columns=list(_UTRACK_COLUMNS))
            labels = labels.drop_duplicates(["frame", "feature"])
            table = table.merge(labels, how="left", on=["frame", "feature"])
            if table["particle"].count() < len(labels):
                raise ValueError("tracksFinal names detections that movieInfo lacks")
            table["compound_track"] = table["compound_track"].fillna(NO_TRACK).astype(np.int64)
    own = _scalars(found.get("linksure", []))
    shift = {name: int(own.pop(f"{name}_offset", 0)) for name in ("frame", "pixel")}
    table["frame"] -= shift["frame"]
    for axis in (axis for axis in AXES if axis in table):
        table[axis] -= shift["pixel"]
    own |= {f"first_{name}": 1 for name, offset in shift.items() if offset == 0}
    names = {size: name for name, size in MICROMETRES.items()}
    unit = "px" if own.pop("in_pixels", True) else names.get(own.get("pixel_size", 0))
    table.attrs = usable_attrs({"length_unit": unit, **own})
    return RawTable(table, is_own="linksure" in found)


def _detections(frame: int, fields: Struct) -> Block:
    count = len(fields.get("xCoord", ()))
    block: dict[str, NDArray[Any]] = {"frame": np.full(count, frame)}
    for name, field in _DETECTION_FIELDS.items():
        if count and field in fields:
            block |= dict(zip((name, f"{name}_err"), fields[field].T, strict=False))
    return block | {"feature": np.arange(1, count + 1)}


def _tracked_spots(tracks: list[Struct]) -> pd.DataFrame:
    """Each segment of a compound track is a particle. Closed gaps hold no spot."""
    blocks, particles = [], 0
    for number, track in enumerate(track for track in tracks if track):
        feature = track["tracksFeatIndxCG"]
        values = track["tracksCoordAmpCG"].reshape(*feature.shape, len(_UTRACK_COLUMNS))
        segment, step = np.nonzero((feature > 0) & np.isfinite(values[..., 0]))
        block = {
            "frame": track["seqOfEvents"][:, 0].min() + step,
            **dict(zip(_UTRACK_COLUMNS, values[segment, step].T, strict=True)),
            "feature": feature[segment, step].astype(np.int64),
            "compound_track": np.full(len(step), number),
            "particle": particles + segment,
        }
        if "linkProbability" in track:
            block["link_probability"] = track["linkProbability"][segment, step]
        blocks.append(block)
        particles += len(feature)
    return _stacked(blocks)


def _stacked(blocks: Sequence[Block]) -> pd.DataFrame:
    """The blocks' rows in one table. A column that a block lacks is NaN there."""
    filled = [block for block in blocks if len(block["frame"])]
    if not filled:
        return pd.DataFrame({name: pd.Series(dtype=float) for name in ("frame", "x", "y")})
    if any(len(values) != len(block["frame"]) for block in filled for values in block.values()):
        raise ValueError("the fields of a struct differ in length")
    columns = {
        name: [b[name] if name in b else np.full(len(b["frame"]), np.nan) for b in filled]
        for name in dict.fromkeys(name for block in filled for name in block)
    }
    return pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})


def _scalars(structs: list[Struct]) -> dict[str, float]:
    fields = structs[0] if structs else {}
    return {name: values.item() for name, values in fields.items() if values.size == 1}
