"""What reading and writing GEFF share. It is a Zarr folder, and needs the ``geff`` extra."""

from pathlib import Path

from linksure.formats.safety.extras import import_extra

_METADATA = (".zattrs", "zarr.json")
ENTRIES = (*_METADATA, ".zgroup", "nodes", "edges")
"""What a GEFF folder consists of."""


def is_geff(path: Path) -> bool:
    """Whether this is a folder with GEFF's metadata."""
    return any((path / n).is_file() and b'"geff"' in (path / n).read_bytes() for n in _METADATA)


def require_geff() -> None:
    """Refuse unless the geff package is installed."""
    import_extra("geff", "geff", "GEFF")
