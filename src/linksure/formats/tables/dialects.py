"""What tools call their columns and units. A new dialect is a new entry here, not a new reader."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from linksure.records.units import MICROMETRES

AXES = ("x", "y", "z")


def _axis(a: str) -> tuple[str, ...]:
    usual = f"position{a} {a}position pos{a} {a}pos {a}coord {a}coordinate coord{a}"
    return (a, usual, f"centroid{a} {a}centroid center{a} centre{a} locationcenter{a}", f"{a}m")


ALIASES: Mapping[str, tuple[str, ...]] = {
    "frame": (
        "frame",
        "framenumber frameno framenr framenum frameid frameindex frameidx frameix firstframe",
        "frames imagenumber timepoint timeindex",
        "slice slicen sliceno slicenâ slicenumber",
    ),
    "time": ("positiont", "t", "time timestamp tim"),
    **{axis: _axis(axis) for axis in AXES},
    "xy_error": (
        "xyerror",
        "uncertaintyxy uncertainty precision laterallocalizationaccuracy",
        "localizationprecision localisationprecision locprec",
    ),
    "x_error": ("xerror xerr lpx xprecision uncertaintyx epx xsig",),
    "y_error": ("yerror yerr lpy yprecision uncertaintyy epy ysig",),
    "z_error": ("zerror", "uncertaintyz zerr lpz zprecision precisionz epz zsig locprecz"),
    "brightness": (
        "brightness",
        "mass",
        "intensity photons phot numberphotons i0 amp amplitude m0",
        "totalintensity totalintensitych1 intden rawintden integratedintensity",
    ),
    "channel": ("channel", "channelname ch"),
    "particle": (
        "particle",
        "trackid trajectory trajectoryid particleid",
        "track tracknumber trackno trackn tracknâ traj trajid tid",
    ),
}
"""For each role, the keys of the columns that can fill it, in groups from most to least fitting."""

_RANKS = {
    (role, key): rank
    for role, groups in ALIASES.items()
    for rank, group in enumerate(groups)
    for key in group.split()
}


class Dialect(NamedTuple):
    """What a tool leaves unsaid in its header."""

    name: str
    signature: frozenset[str] = frozenset()
    """Keys that together mark this tool's tables."""
    unit: str | None = None
    """The unit of its lengths."""
    preferred: Mapping[str, str] = {}
    """Keys, or names in lower case, that take a role before any of `ALIASES`."""
    first_frame: int = 0
    """The number that it gives to a movie's first frame."""
    track_group: str | None = None
    """The key of the column within whose values it numbers the tracks anew."""


def _marked(name: str, keys: str, *more: Any, **named: Any) -> Dialect:
    return Dialect(name, frozenset(keys.split()), *more, **named)


_DIALECTS = (
    _marked("N-STORM", "xc yc channelname", "nm", {a: f"{a}c" for a in AXES}, first_frame=1),
    _marked("quot", "i0 xerr hdet", "px"),
    _marked("MOSAIC", "m0 m1 npscore", "px"),
    _marked("Imaris", "positionx unit time", None, {"frame": "time"}, first_frame=1),
    _marked("TrackMate", "positionx positiony trackid"),
    _marked("PALMTracer", "centroidx plane", "px", {"frame": "plane"}, first_frame=1),
    _marked("SMAP", "x phot locprec", None, {a: f"{a}nm" for a in AXES}, first_frame=1),
    _marked("ThunderSTORM", "x sigma intensity bkgstd", first_frame=1),
    _marked("Elyra", "firstframe numberframes", first_frame=1),
    _marked("MTrackJ", "tid pid", track_group="cid"),
    _marked("Manual Tracking", "distance velocity pixelvalue", "px", first_frame=1),
    _marked("ImageJ", "slice", first_frame=1),
)

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

_SPELLINGS = {
    "px": r"px|pix|pixels?",
    "nm": r"nm|nanomet(?:er|re)s?",
    # Whatever a wrong code page has made of the micro sign still stands before the m.
    "um": r"(?:u|mu|\?|[^\x00-\x7f].{0,2})m|microns?|micromet(?:er|re)s?",
    "mm": r"mm|millimet(?:er|re)s?",
    "cm": r"cm|centimet(?:er|re)s?",
    "inch": r"inch(?:es)?",
    "m": r"m|met(?:er|re)s?",
    "us": r"[uμ]s|microseconds?",
    "ms": r"ms|msec|milliseconds?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
}
_BRACKETED = re.compile(r"(.+?)[\[(]([^\[(]*)[\])]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _/.,-]+([^ _/.,-]+)[_.]?")
_JOINED = re.compile(r"([xyz]|locprecz?)(nm|um|μm|px|pix)")
_LONGEST_NAME = 100


class Heading(NamedTuple):
    """A column's name taken apart: "Position X [nm]" has the key "positionx" and the unit "nm"."""

    name: str
    key: str
    unit: str | None


def heading(name: str) -> Heading:
    """Take a column's name apart."""
    plain = _folded(name[:_LONGEST_NAME])
    if match := _BRACKETED.fullmatch(plain):
        return Heading(name, _key(match[1]), unit_name(match[2]))
    if match := _SUFFIXED.fullmatch(plain) or _JOINED.fullmatch(plain):
        key, unit = _key(match[1]), unit_name(match[2])
        is_time = rank("time", key) is not None  # elsewhere, as in x_min, "min" is no unit
        if unit in (SECONDS if is_time else {"px", *MICROMETRES}):
            return Heading(name, key, unit)
    return Heading(name, _key(plain), None)


def unit_name(text: object) -> str | None:
    """A unit under its usual short name, or as it is written if it is not known."""
    written = _folded(text).strip("()[] ") if isinstance(text, str) else ""
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, written):
            return unit
    return written or None


def is_unit(text: str) -> bool:
    """Whether this is a known unit of length or time."""
    return unit_name(text) in _SPELLINGS


def rank(role: str, key: str) -> int | None:
    """How well a key fits a role, from 0 for the best; None if it does not."""
    return _RANKS.get((role, key))


def dialect_of(keys: Collection[str]) -> Dialect:
    """The tool whose tables have these keys."""
    return next((d for d in _DIALECTS if d.signature.issubset(keys)), Dialect("plain"))


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())
