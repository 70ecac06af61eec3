"""A streaming XML parser that expands no entities, and a collector of elements' attributes."""

from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

import pandas as pd
import pyarrow as pa

from linksure.errors import InputError
from linksure.formats.limits import MAX_DEPTH, check_shape, check_unpacked
from linksure.formats.text.cells import as_series, typed

Visitor = Callable[[list[str], dict[str, str]], None]

_BATCH = 20_000


def walk(data: bytes, path: Path, visit: Visitor) -> None:
    """Call ``visit(open_tags, attributes)`` at the start of each element of UTF-8 text."""
    tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        tags.append(tag)
        if len(tags) > MAX_DEPTH:
            raise InputError(f"{path}: the XML is nested over {MAX_DEPTH} deep, the limit.")
        visit(tags, attributes)

    def refuse_entity(*_: object) -> None:
        raise entity_refusal(path)

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: tags.pop()
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(data.lstrip(), True)


def entity_refusal(path: Path) -> InputError:
    """The error for XML that declares entities."""
    return InputError(
        f"{path}: the XML declares entities, which are never expanded. Remove its DOCTYPE."
    )


class Elements:
    """The attributes of many elements, kept as columns."""

    def __init__(self, path: Path, file_size: int) -> None:
        self._path, self._file_size = path, file_size
        self._names: set[str] = set()
        self._pending: list[dict[str, str]] = []
        self._batches: list[pa.Table] = []
        self._count = 0

    def add(self, attributes: dict[str, str]) -> None:
        """Add one element as a row."""
        self._pending.append(attributes)
        self._names.update(attributes)
        self._count += 1
        if len(self._pending) == _BATCH:
            self._pack()

    def table(self, *required: str) -> pd.DataFrame:
        """The rows so far, with numbers as numbers. The `required` columns exist even without."""
        self._pack()
        if not self._batches:
            return pd.DataFrame({name: pd.Series(dtype=float) for name in required})
        cells = pa.concat_tables(self._batches, promote_options="default")
        columns = {name: as_series(typed(cells[name])) for name in cells.column_names}
        return pd.DataFrame(columns, copy=False)

    def _pack(self) -> None:
        check_shape(self._path, self._count, len(self._names))
        check_unpacked(self._path, 8 * self._count * len(self._names), self._file_size)
        if self._pending:
            self._batches.append(pa.Table.from_struct_array(pa.array(self._pending)))
            self._pending = []
