"""The kind of an image file, from its first bytes."""

from pathlib import Path
from typing import Literal

Kind = Literal["tiff", "nd2", "picture"]

_SIGNATURES: dict[Kind, tuple[bytes, ...]] = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "nd2": (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP  "),
    "picture": (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"),
}


def image_kind(path: Path) -> Kind | None:
    """None unless the file is a TIFF, ND2, PNG or JPEG."""
    with path.open("rb") as file:
        start = file.read(8)
    return next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), None)
