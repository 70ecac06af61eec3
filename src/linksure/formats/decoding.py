"""From a file's bytes to text, whatever its compression and encoding."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from linksure.errors import InputError
from linksure.formats.limits import check_unpacked

GZIP = b"\x1f\x8b"

_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")


def read_text(path: Path) -> str:
    """A file's text, without a byte-order mark. Line ends are left as they are."""
    return as_utf8(read_bytes(path), path).decode()


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
    if not packed:
        return path.read_bytes()
    blocks, size = [], 0
    try:
        with gzip.open(path) as unpacked:
            while block := unpacked.read(_BLOCK):
                blocks.append(block)
                size += len(block)
                check_unpacked(path, size, path.stat().st_size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}). Copy it again.") from None
    return b"".join(blocks)


def as_utf8(data: bytes, path: Path) -> bytes:
    """Text in any encoding as UTF-8 without a mark.

    Text that is not Unicode and declares no encoding is taken as Western European. Numbers read
    the same in every code page, so only letters outside ASCII can come out wrong.
    """
    wide = _wide_encoding(data)
    if wide is not None:
        try:
            return data.decode(wide).encode().removeprefix(codecs.BOM_UTF8)
        except UnicodeError:
            raise InputError(f"{path}: the text is damaged, or not text. Save it again.") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return data
    for encoding in _narrow_encodings(data):
        try:
            return data.decode(encoding).encode()
        except (UnicodeError, LookupError):
            continue
    return data.decode("latin-1").encode()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _narrow_encodings(data: bytes) -> list[str]:
    declared = _DECLARED.match(data[:200])
    named = [declared[1].decode()] if declared else []
    dos = ["cp850"] if re.search(rb"[\[(]\xe6m[\])]", data[:_BLOCK]) else []  # its "(µm)"
    return [*(name for name in named if not re.match("(?i)utf", name)), "utf-8", *dos, "cp1252"]
