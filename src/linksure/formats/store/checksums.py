"""Telling whether a table is still as it was written."""

import zlib
from pathlib import Path


def add_to_checksum(data: bytes, total: int = 0) -> int:
    """CRC-32, passing over carriage returns, which version control adds on Windows."""
    return zlib.crc32(data.replace(b"\r", b"") if b"\r" in data else data, total)


def checksum(path: Path) -> int:
    """The checksum of a file."""
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            total = add_to_checksum(block, total)
    return total
