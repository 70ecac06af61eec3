"""The files of ``linksure assign``: a matrix of costs or likelihoods in, a table of arcs out."""

import io
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from linksure.association import Marginals
from linksure.errors import InputError
from linksure.formats.safety.atomic import atomic_file
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.limits import check_unpacked
from linksure.formats.store.csv_writer import write_csv
from linksure.formats.tables.decoding import read_text
from linksure.formats.tables.text.layout import split
from linksure.kernels import Floats, Ints

# A few bytes can claim any shape, and every row and column takes memory even without arcs.
_LONGEST_SIDE = 50_000_000
_KINDS = {"cost": "costs", "likelihood": "likelihoods"}

_Lines = list[tuple[int, list[str]]]


class Matrix(NamedTuple):
    """What a file holds. `values` is dense, masked where a cell is empty, or SciPy sparse."""

    values: Any
    kind: str | None = None  # "costs" or "likelihoods", where the file says which
    row_names: list[str] | None = None
    column_names: list[str] | None = None


def read_matrix(path: Path) -> Matrix:
    """Read .npy, .npz, Matrix Market, or text that holds a grid or a list of arcs."""
    with path.open("rb") as file:
        mark = file.read(6)
    if mark.startswith((b"\x93NUMPY", b"PK\x03\x04")) or path.suffix.lower() in (".npy", ".npz"):
        with refusing_damage(path, "NumPy file"):
            matrix = Matrix(_read_numpy(path))
    elif (text := read_text(path)).lstrip().startswith("%%MatrixMarket"):
        from scipy.io import mmread

        with refusing_damage(path, "Matrix Market file"):
            matrix = Matrix(mmread(io.BytesIO(text.lstrip().encode() + b"\n")))
    else:
        with refusing_damage(path, "CSV file"):
            lines = _split(text, path)
        is_list = {"row", "col"} <= set(_headings(lines))
        matrix = _read_list(lines, path) if is_list else _read_grid(lines, path)
    if max(matrix.values.shape, default=0) > _LONGEST_SIDE:
        raise InputError(
            f"{path}: has over {_LONGEST_SIDE:,} rows or columns. Number them from 0, without gaps."
        )
    return matrix


def write_arcs(path: Path, matrix: Matrix, result: Marginals, best: Ints, *, force: bool) -> None:
    """Write a CSV line for each arc: its ends, probability, error, and whether it is in `best`."""
    arcs = result.matrix.tocoo()
    table = pd.DataFrame(
        {
            "row": _named(arcs.row, matrix.row_names),
            "col": _named(arcs.col, matrix.column_names),
            "probability": arcs.data,
            "error": result.error.data,
            "best": best[arcs.row] == arcs.col,
        }
    )
    with atomic_file(path, force=force) as staged:
        write_csv(table, staged)


def _named(positions: Ints, names: list[str] | None) -> Any:
    return positions if names is None else np.array(names, dtype=object)[positions]


def _read_numpy(path: Path) -> Any:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    with np.load(path, allow_pickle=False) as archive:
        unpacked = sum(member.file_size for member in archive.zip.infolist())
        check_unpacked(path, unpacked, path.stat().st_size)
        if len(archive.files) == 1:
            return archive[archive.files[0]]
        if "format" not in archive.files:
            raise InputError(
                f"{path}: holds {len(archive.files)} arrays. Save one matrix alone, with "
                "numpy.save or scipy.sparse.save_npz."
            )
    values = sparse.load_npz(path)
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)
    return values


def _split(text: str, path: Path) -> _Lines:
    """The number and the cells of each line that is neither blank nor a comment."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" ")]
    lines = [(number, line) for number, line in lines if not line.startswith("#")]
    if not lines:
        raise InputError(f"{path}: the file is empty. Save the matrix again.")
    delimiter = next((mark for mark in "\t;," if mark in lines[-1][1]), " ")
    rows = [(number, split(line, delimiter)) for number, line in lines]
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise InputError(
                f"{path}, line {number}: has {len(cells)} cells, but the first line has "
                f"{len(rows[0][1])}. Give every line the same number."
            )
        cells[:] = [_decimal(cell) if delimiter == ";" else cell for cell in cells]
    return rows


def _decimal(cell: str) -> str:
    """Spreadsheets that part cells with semicolons write decimal commas."""
    pointed = cell.replace(",", ".")
    return cell if _is_text(pointed) else pointed


def _headings(lines: _Lines) -> list[str]:
    return [cell.lower().replace("column", "col") for cell in lines[0][1]]


def _read_list(lines: _Lines, path: Path) -> Matrix:
    headings = _headings(lines)
    kinds = [name for name in _KINDS if name in headings]
    if len(kinds) != 1:
        raise InputError(f"{path}: beside row and col, it needs one column, cost or likelihood.")
    places = [headings.index(name) for name in ("row", "col", kinds[0])]
    picked = [(number, [cells[place] for place in places]) for number, cells in lines[1:]]
    numbers = _numbers(picked, path).reshape(-1, 3)
    ends = numbers[:, :2]
    is_sound = ((ends >= 0) & (ends < _LONGEST_SIDE) & (ends == np.floor(ends))).all(axis=1)
    if not is_sound.all():
        raise InputError(
            f"{path}, line {picked[int(np.argmin(is_sound))][0]}: row and col must be whole "
            f"numbers from 0 to {_LONGEST_SIDE:,}."
        )
    rows, columns = ends.astype(np.int64).T
    shape = rows.max(initial=-1) + 1, columns.max(initial=-1) + 1
    return Matrix(sparse.coo_array((numbers[:, 2], (rows, columns)), shape), _KINDS[kinds[0]])


def _read_grid(lines: _Lines, path: Path) -> Matrix:
    """Names are taken for names only where both sides have them, and numbers cannot be meant."""
    corner, *top = lines[0][1]
    side = [cells[0] for _, cells in lines[1:]]
    are_numbered = top == [str(place) for place in range(len(top))] and not corner
    has_names = are_numbered or (
        all(map(_is_text, top)) and (not corner or all(map(_is_text, side)))
    )
    if has_names := has_names and bool(top and side):
        lines = [(number, cells[1:]) for number, cells in lines[1:]]
    is_empty = [[not cell for cell in cells] for _, cells in lines]
    values = np.ma.masked_array(_numbers(lines, path), is_empty)
    return Matrix(values, None, side, top) if has_names else Matrix(values)


def _numbers(lines: _Lines, path: Path) -> Floats:
    """The cells as numbers; an empty one is NaN."""
    try:
        return np.array([[float(cell or "nan") for cell in cells] for _, cells in lines])
    except ValueError:
        number, cell = next((n, cell) for n, cells in lines for cell in cells if _is_text(cell))
        raise InputError(
            f"{path}, line {number}: {cell[:40]!r} is not a number. Give a grid of numbers, with "
            "names on both sides or neither, or a list headed row,col,cost or row,col,likelihood."
        ) from None


def _is_text(cell: str) -> bool:
    try:
        float(cell or "nan")
    except ValueError:
        return True
    return False
