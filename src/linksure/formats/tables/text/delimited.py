"""The one reader of text tables."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from linksure.formats.safety.limits import check_shape
from linksure.formats.tables.raw import RawTable, distinct_names
from linksure.formats.tables.text import cells
from linksure.formats.tables.text.layout import Layout, find_layout
from linksure.formats.tables.text.rows import read_cells


def read_delimited(data: bytes, path: Path, wanted: Mapping[str, str]) -> RawTable:
    """Read a table from UTF-8 text. `wanted` is the user's choice of columns."""
    layout = find_layout(data, path, wanted)
    columns, notation = read_cells(data, layout, path)
    check_shape(path, len(columns[0]), len(columns))
    while not layout.names[-1] and columns[-1].null_count == len(columns[-1]):
        del layout.names[-1], columns[-1]
    names = distinct_names(layout.names)
    notations = (notation, cells.POINT) if notation else _notations(columns, layout, path)
    required = {position for places in layout.places.values() for position in places}
    padded = any(_is_padded(columns[position]) for position in required)
    series = {}
    for position, name in enumerate(names):
        column = columns.pop(0)
        if column.type == pa.string():
            column = cells.trimmed(column) if padded else column
            column = cells.typed(column, notations, strict=position in required)
        if position in required and column.type == pa.string():
            column = cells.with_numbers_standardised(column, notations[0])
        series[name] = cells.as_series(column)
    units = {names[position]: u for position, u in layout.units.items() if position < len(names)}
    return RawTable(pd.DataFrame(series, copy=False), units, notes=layout.notes)


def _notations(
    columns: list[pa.ChunkedArray], layout: Layout, path: Path
) -> tuple[cells.Notation, ...]:
    places = layout.places["x"] + layout.places["y"]
    coordinates = pa.chunked_array([c for n in places for c in columns[n].chunks], pa.string())
    notations = cells.notations_of(coordinates, layout.delimiter)
    unsure = notations[0] == cells.COMMA and layout.delimiter != ";"
    if unsure and cells.could_be_thousands(coordinates):
        layout.notes.append(
            f"{path}: the commas in x and y were read as decimal marks (1,234 as 1.234). "
            "If they separate thousands, save the table without them."
        )
    return notations


def _is_padded(column: pa.ChunkedArray) -> bool:
    """Spaces round numbers are no part of the data, and so neither are those round text."""
    return any(isinstance(c, str) and c != c.strip() for c in column[:100].to_pylist())
