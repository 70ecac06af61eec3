"""Keeping users' text from running as a formula when a spreadsheet opens it."""

import re

import pyarrow as pa
import pyarrow.compute as pc

# Apostrophes before the sign count too, so that adding one can always be undone.
_FORMULA = r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])"  # noqa: RUF001
_SIGNED_NUMBER = r"^[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"


def neutralise(text: pa.Array) -> pa.Array:
    """Put an apostrophe before each cell that a spreadsheet would run."""
    risky = pc.and_not(
        pc.match_substring_regex(text, f"^{_FORMULA}"),
        pc.match_substring_regex(text, _SIGNED_NUMBER),
    )
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def restore(text: pa.Array) -> pa.Array:
    """The inverse of `neutralise`."""
    marked = pc.match_substring_regex(text, f"^'{_FORMULA}")
    return pc.if_else(marked, pc.utf8_replace_slice(text, 0, 1, ""), text)


def neutralised(cell: str) -> str:
    """`neutralise`, for one cell."""
    return str(neutralise(pa.array([cell]))[0].as_py())


def restored(cell: str) -> str:
    """`restore`, for one cell."""
    return cell[1:] if re.match(f"'{_FORMULA}", cell) else cell
