"""The attributes of XML elements, collected into a table."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from linksure.formats.safety.limits import check_shape, check_unpacked
from linksure.formats.tables.text.cells import as_series, typed

_BATCH = 20_000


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
