"""The kind of an image file, from its first bytes."""

import json
import re
from pathlib import Path
from typing import Any

from linksure.errors import InputError

AS_TIFF = "Fiji's Bio-Formats saves almost any movie as OME-TIFF."
MOVIE_SUFFIXES = frozenset(
    f".{suffix}"
    for kinds in (
        "tif tiff stk lsm nd2 czi lif spe avi mp4 mov mkv png jpg jpeg",
        "bmp cine cxd dcimg dv fits gif ics ids ims mpg mrc nd oib oif oir sif sld vsi wmv zvi",
    )
    for suffix in kinds.split()
)
"""Those that are read, and then some that are not."""

CONTAINERS = {
    "avi": rb"RIFF....AVI ",
    "mov": rb"\0...(?:ftyp|moov|mdat|wide|free)",
    "matroska": rb"\x1a\x45\xdf\xa3",
}
"""The video formats, by FFmpeg's names."""
_SIGNATURES = {
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "nd2": rb"\xda\xce\xbe\x0a|\0\0\0\x0cjP  ",
    "czi": rb"ZISRAWFILE",
    "lif": rb"\x70\0\0\0....\x2a",
    "picture": rb"\x89PNG\r\n\x1a\n|\xff\xd8\xff",
    "video": b"|".join(CONTAINERS.values()),
    "spe": rb".{2996}\x67\x45\x23\x01",
}
_START = 3000


def image_kind(path: Path) -> str | None:
    """None unless the path is of a kind that is read as a movie. A folder of frames is of none."""
    if path.is_dir():
        is_image = zarr_attributes(path).keys() & {"multiscales", "plate", "bioformats2raw.layout"}
        return "zarr" if is_image and not any(path.glob("*.geff")) else None
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(_START)
    if kind := matching(_SIGNATURES, start):
        return kind
    return "spe" if path.suffix.lower() == ".spe" and b"\0" in start else None  # some lack the mark


def matching(signatures: dict[str, bytes], start: bytes) -> str | None:
    """The name of the signature that these first bytes have."""
    return next((name for name, mark in signatures.items() if re.match(mark, start, re.S)), None)


def zarr_attributes(folder: Path) -> dict[str, Any]:
    """The OME attributes of a Zarr group of version 2 or 3; none for any other folder."""
    try:
        if (folder / ".zattrs").is_file():
            return dict(json.loads((folder / ".zattrs").read_bytes()))
        attributes = json.loads((folder / "zarr.json").read_bytes())["attributes"]
        return dict(attributes.get("ome", attributes))
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return {}


def unreadable_movie(path: Path) -> InputError:
    """The error for a file that should be a movie."""
    return InputError(
        f"{path}: this is not a movie that can be read. Give a TIFF, ND2, CZI, LIF, SPE, AVI, MP4 "
        f"or MOV file, an OME-Zarr folder, or a folder of PNG or TIFF frames. {AS_TIFF}"
    )
