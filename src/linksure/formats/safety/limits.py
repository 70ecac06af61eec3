"""Limits on what is read. They lie far above what labs bring, and are checked before the cost."""

from pathlib import Path

from linksure.errors import InputError

MAX_BYTES = 32 << 30
MAX_ROWS = 500_000_000
MAX_COLUMNS = 4096
MAX_LINE = 1 << 20
MAX_DEPTH = 64
MAX_EXPANSION = 200
"""How many times its own size a compressed file may unpack to, beyond `FREE_BYTES`."""
FREE_BYTES = 128 << 20


def check_size(path: Path, size: int) -> None:
    """Refuse a file of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(f"{path}: holds over {MAX_BYTES >> 30} GB, the limit. Split it by frame.")


def check_unpacked(path: Path, unpacked: int, packed: int) -> None:
    """Refuse content that is out of all proportion to the file that holds it."""
    check_size(path, unpacked)
    if unpacked > max(FREE_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{path}: unpacks to over {MAX_EXPANSION} times its size, the limit. "
            "If it is a real table, save it without compression."
        )


def check_shape(path: Path, rows: int, columns: int) -> None:
    """Refuse a table of more than `MAX_ROWS` or `MAX_COLUMNS`."""
    if rows > MAX_ROWS:
        raise InputError(f"{path}: has over {MAX_ROWS:,} rows, the limit. Split it by frame.")
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{path}: has over {MAX_COLUMNS:,} columns, the limit. A table has a row per spot."
        )
