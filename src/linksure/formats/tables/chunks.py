"""A Parquet table that is too long to hold, read in overlapping stretches of frames."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from linksure.errors import unwarned
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.limits import check_shape, check_unpacked
from linksure.formats.tables.canonical import add_canonical_columns
from linksure.formats.tables.dialects import dialect_of
from linksure.formats.tables.raw import RawTable
from linksure.formats.tables.readers.parquet import PARQUET, as_raw_table, stored_names
from linksure.formats.tables.roles import assign_roles, checked_columns
from linksure.kernels import Ints
from linksure.records.chunk import Chunk
from linksure.records.mask import MASK
from linksure.records.table import warn

CHUNK_ROWS = 4_000_000

_BATCH_ROWS = 250_000
_FEWEST_FRAMES = 32
_MARGINS = (8, 100)  # frames: what a window of the tracker needs, with short gaps and the longest
_FRAMES_PER_MARGIN = 8  # so that the margins add at most a quarter to the work
_WHOLE_TABLE_ROLES = {"time", "channel", "particle"}


@dataclass(frozen=True)
class ChunkedTable:
    """Iterating reads the file once."""

    path: Path
    wanted: Mapping[str, str]
    plans: list[tuple[range, range]]
    """The rows that each chunk holds, and those that are its own."""

    def __len__(self) -> int:
        return len(self.plans)

    def __iter__(self) -> Iterator[Chunk]:
        with _opened(self.path) as parquet:
            names = stored_names(parquet)
            batches, first = _batches(parquet, names), 0
            held: list[pa.RecordBatch] = []
            for rows, own in self.plans:
                while first + sum(batch.num_rows for batch in held) < rows.stop:
                    held.append(next(batches))
                while first + len(held[0]) <= rows.start:
                    first += len(held.pop(0))
                cells = pa.Table.from_batches(held).slice(rows.start - first, len(rows))
                table = self._canonical(_raw(parquet, cells, self.path))
                yield Chunk(table, rows.start, range(own.start - rows.start, own.stop - rows.start))

    def _canonical(self, raw: RawTable) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            add_canonical_columns(raw, self.wanted)
        with unwarned():  # they are told once, for the whole table
            for note in raw.notes:
                warn(raw.table, note)
        return raw.table


def chunked_table(path: Path, columns: Mapping[str, str] | None) -> ChunkedTable | None:
    """None unless the file is long, holds only numbers, and is in order of frame. A column that has
    its meaning only in the whole table also rules it out."""
    if not _is_parquet(path):
        return None
    wanted = checked_columns(columns)
    with _opened(path) as parquet:
        rows, names = parquet.metadata.num_rows, stored_names(parquet)
        if round(rows / CHUNK_ROWS) < 2 or not _is_plain(parquet):
            return None
        check_shape(path, 0, len(names))
        check_unpacked(path, 8 * rows * len(names), path.stat().st_size)
        raw = _raw(parquet, pa.Table.from_batches([next(_batches(parquet, names))]), path)
        roles = assign_roles(raw, dialect_of({h.key for h in raw.headings()}), wanted)
        if roles.keys() & _WHOLE_TABLE_ROLES or MASK in raw.table.attrs:
            return None
        frame = roles["frame"].name
        start = _frame_starts(parquet, frame) if names.count(frame) == 1 else None
    plans = [] if start is None else _plans(start)
    return ChunkedTable(path, wanted, plans) if len(plans) > 1 else None


def _is_parquet(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(PARQUET)) == PARQUET
    except OSError:
        pass  # the reader of whole tables says what is wrong
    return False


@contextmanager
def _opened(path: Path) -> Iterator[ParquetFile]:
    with refusing_damage(path, "table"), path.open("rb") as file:
        yield ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)


def _batches(parquet: ParquetFile, names: list[str]) -> Iterator[pa.RecordBatch]:
    yield from parquet.iter_batches(_BATCH_ROWS, columns=names, use_threads=False)


def _raw(parquet: ParquetFile, cells: pa.Table, path: Path) -> RawTable:
    raw = as_raw_table(parquet, [column.to_pandas() for column in cells.columns])
    raw.table.attrs["source"] = str(path)
    return raw


def _is_plain(parquet: ParquetFile) -> bool:
    """Whether every chunk will have the same types. Whole numbers with holes become floats."""
    schema, metadata = parquet.schema_arrow, parquet.metadata
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    if any(isinstance(index, dict) and index["name"] for index in indexes):
        return False
    for position, kind in enumerate(schema.types):
        if kind in (pa.float32(), pa.float64()):
            continue
        if not (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
            return False
        for group in range(metadata.num_row_groups):
            statistics = metadata.row_group(group).column(position).statistics
            if statistics is None or statistics.null_count != 0:
                return False
    return True


def _frame_starts(parquet: ParquetFile, name: str) -> Ints | None:
    """The first row of each frame, and the number of rows. None unless frames are whole numbers
    in rising order."""
    starts, rows, last = [], 0, -np.inf
    for batch in _batches(parquet, [name]):
        frame = batch.column(0).to_numpy(zero_copy_only=False).astype(np.float64)
        if not (np.isfinite(frame).all() and (frame == np.floor(frame)).all()):
            return None
        step = np.diff(frame, prepend=last)
        if (step < 0).any():
            return None
        starts.append(rows + np.flatnonzero(step))
        rows, last = rows + len(frame), frame[-1]
    return np.concatenate([*starts, [rows]])


def _plans(start: Ints) -> list[tuple[range, range]]:
    frames, rows = len(start) - 1, int(start[-1])
    count = min(round(rows / CHUNK_ROWS), frames // _FEWEST_FRAMES)
    cuts = np.unique(np.searchsorted(start, np.linspace(0, rows, max(count, 1) + 1)))
    plans = []
    for first, stop in pairwise(cuts):
        margin = np.clip((stop - first) // _FRAMES_PER_MARGIN, *_MARGINS)
        held = range(start[max(first - margin, 0)], start[min(stop + margin, frames)])
        plans.append((held, range(start[first], start[stop])))
    return plans
