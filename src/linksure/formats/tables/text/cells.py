"""From cells of text to numbers, in whatever way the numbers were written."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "none", "null", "-", "#num!", "#div/0!")
"""What stands for a missing number, in lower case."""

_PROBE = 200  # cells; a cast that fails is slow, so each is first tried on this many
_NUMBER = re.compile(r"[+\-\u2212]?(?:\d[\d.,'\u2019\s]*|[.,]\d+)(?:[eE][+-]?\d+)?")
_IDENTIFIER = r"^(?:0[\dxX]|\d{20,}$)"  # "007" is a name, and so is a number too long to hold
_OTHER_GROUPING = "'\u2019 \u00a0\u202f\u2009"


class Notation(NamedTuple):
    """One way of writing numbers."""

    decimal: str
    grouping: str

    @property
    def plain(self) -> str:
        """The pattern of numbers without grouping."""
        mark = f"[{self.decimal}]"
        return _whole_cell(rf"(?:\d+{mark}?\d*|{mark}\d+)(?:[eE][+-]?\d+)?|(?i:inf|infinity)")

    @property
    def grouped(self) -> str:
        """The pattern of numbers whose thousands are set apart."""
        digits = rf"\d{{1,3}}|[1-9]\d{{0,2}}(?:[{self.grouping}{_OTHER_GROUPING}]\d{{3}})+"
        return _whole_cell(rf"(?:{digits})(?:[{self.decimal}]\d+)?(?:[eE][+-]?\d+)?")

    def standardised(self, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        """Numbers in this notation, rewritten as a parser expects them."""
        bare = pc.replace_substring_regex(cells, rf"^\+|[{self.grouping}{_OTHER_GROUPING}]", "")
        return pc.replace_substring(bare, self.decimal, ".")


POINT = Notation(".", ",")
COMMA = Notation(",", ".")


def is_number(cell: str) -> bool:
    """Whether one cell looks like a number in any notation."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def notations_of(coordinates: pa.ChunkedArray, delimiter: str) -> tuple[Notation, ...]:
    """The notations to try on a file's columns, in order, judged by its x and y cells."""
    if not anywhere(coordinates, ","):
        open_to_commas = delimiter != "," and not anywhere(coordinates, ".")
        return (POINT, COMMA) if open_to_commas else (POINT,)
    comma, point = (pc.sum(_matches(coordinates, rf"[{mark}][^.,]*$")).as_py() for mark in ",.")
    is_comma = _shows_both_marks(coordinates, COMMA) or comma >= point
    return (COMMA, POINT) if is_comma and not _shows_both_marks(coordinates, POINT) else (POINT,)


def could_be_thousands(coordinates: pa.ChunkedArray) -> bool:
    """Whether every comma in these cells could as well separate thousands, as in 1,234."""
    return _everywhere(_matches(_tidied(coordinates), POINT.grouped))


def holds_decimals(cells: pa.ChunkedArray, notation: Notation) -> bool:
    """Whether these are all plain numbers in the notation, and some have its decimal mark."""
    return anywhere(cells, notation.decimal) and _everywhere(_matches(cells, notation.plain))


def typed(
    cells: pa.ChunkedArray, notations: Sequence[Notation] = (POINT,), *, strict: bool = False
) -> pa.ChunkedArray:
    """A column as whole numbers, floats or truth values if every cell is one, else as it is.

    With `strict`, 1,234 among 12.5 is taken for a slip unless a cell such as 1,234.5 backs it.
    """
    values = _cast(cells)
    if values is not None and (notations[0] == POINT or values.type == pa.int64()):
        return values.cast(pa.float64()) if values.null_count == len(values) else values
    probe = _tidied(cells[:_PROBE])
    if _everywhere(_matches(probe, "|".join(p for n in notations for p in (n.plain, n.grouped)))):
        tidy = _tidied(cells)
        if tidy.null_count == len(tidy):
            is_empty = _everywhere(_matches(cells, r"(?i)^\s*(?:nan)?\s*$"))
            return tidy.cast(pa.float64()) if is_empty else cells
        for notation in notations:
            if _written_in(tidy, notation, strict):
                values = _cast(notation.standardised(tidy))
                return cells if values is None else values
    return _as_truth(cells)


def with_numbers_standardised(cells: pa.ChunkedArray, notation: Notation) -> pa.ChunkedArray:
    """A column that holds text, in which only the cells at fault remain unreadable."""
    tidy = _tidied(cells)
    plain = _matches(tidy, notation.plain)
    if pc.any(pc.and_not(_matches(tidy, notation.grouped), plain)).as_py():
        return tidy  # 1.234 among decimal commas could be either number, so it must not pass
    return pc.if_else(plain, notation.standardised(tidy), tidy)


def trimmed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cells without the spaces round them, null where nothing is left."""
    bare = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.equal(bare, ""), None, bare)


def as_series(values: pa.ChunkedArray) -> "pd.Series[float]":
    """A column for pandas, in memory of its own: Arrow's cannot be written to."""
    if values.type in (pa.float64(), pa.int64()) and values.num_chunks and not values.null_count:
        return pd.Series(np.concatenate([chunk.to_numpy() for chunk in values.chunks]), copy=False)
    return pd.Series(values.to_pandas(), copy=True)


def _cast(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    if pc.any(_matches(cells[:_PROBE], _IDENTIFIER)).as_py():
        return None
    for kind in (pa.int64(), pa.float64()):
        try:
            cells[:_PROBE].cast(kind)
            values = cells.cast(kind)
        except pa.ArrowInvalid:
            continue
        return None if kind == pa.int64() and _holds_identifiers(cells, values) else values
    return None


def _holds_identifiers(cells: pa.ChunkedArray, values: pa.ChunkedArray) -> bool:
    """Whole numbers that would lose leading zeros, or digits when a gap makes floats of them."""
    if values.null_count and (pc.max(values).as_py() or 0) > 2**53:
        return True
    return bool(pc.any(_matches(cells.filter(pc.starts_with(cells, "0")), _IDENTIFIER)).as_py())


def _written_in(cells: pa.ChunkedArray, notation: Notation, strict: bool) -> bool:
    if _everywhere(_matches(cells, notation.plain)):
        return True
    if not _everywhere(_matches(cells, notation.grouped)):
        return False
    if _shows_both_marks(cells, notation) or not anywhere(cells, notation.grouping):
        return True
    if anywhere(cells, notation.decimal):
        return not strict
    return notation == POINT or not _everywhere(pc.match_substring(cells, "."))


def _shows_both_marks(cells: pa.ChunkedArray, notation: Notation) -> bool:
    pattern = rf"[{notation.grouping}]\d{{3}}[{notation.decimal}]\d"
    return bool(pc.any(_matches(cells, pattern)).as_py())


def _whole_cell(number: str) -> str:
    return f"^[+-]?(?:{number})$"


def _as_truth(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    words = pa.array(["True", "False", "true", "false", "TRUE", "FALSE"])
    return cells.cast(pa.bool_()) if _everywhere(pc.is_in(cells, words)) else cells


def _tidied(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    bare = pc.replace_substring(pc.utf8_trim_whitespace(cells), "\u2212", "-")
    return pc.if_else(pc.is_in(pc.ascii_lower(bare), pa.array(MISSING)), None, bare)


def _matches(cells: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, pattern)


def anywhere(cells: pa.ChunkedArray, text: str) -> bool:
    """Whether any cell contains this text."""
    return any(pc.any(pc.match_substring(chunk, text)).as_py() for chunk in cells.chunks)


def _everywhere(flags: pa.ChunkedArray) -> bool:
    return bool(pc.all(flags, min_count=0).as_py())
