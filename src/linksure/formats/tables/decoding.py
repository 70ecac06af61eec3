"""From a file's bytes to text, whatever its compression and encoding."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path
from typing import BinaryIO

from linksure.errors import InputError
from linksure.formats.safety.limits import check_size, check_unpacked

GZIP = b"\x1f\x8b"

_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISREAD_MARK = codecs.BOM_UTF8.decode("latin-1").encode()
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")


def read_text(path: Path) -> str:
    """A file's text, without a byte-order mark. Line ends are left as they are."""
    with open_content(path) as file:
        return as_utf8(file.read(), path).decode()


def open_content(path: Path) -> BinaryIO:
    """Open a file, or what it unpacks to if it is gzipped."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if not path.is_file():
        raise InputError(f"{path}: is not an ordinary file. Give the path of one.")
    check_size(path, path.stat().st_size)
    try:
        with path.open("rb") as file:
            packed = file.read(2) == GZIP
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened ({error.strerror}). Check its permissions, and close it "
            "in other programs."
        ) from None
    return io.BytesIO(_unpacked(path)) if packed else path.open("rb", buffering=0)


def _unpacked(path: Path) -> bytes:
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
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(_MISREAD_MARK)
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
