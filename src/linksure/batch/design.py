"""The design of an experiment: each input with its condition, from a sheet or from folders."""

import glob
import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import pandas as pd

from linksure.batch import summary
from linksure.batch.listing import inputs_in, is_one_input
from linksure.errors import InputError
from linksure.formats.movies.opening import parts_of
from linksure.formats.movies.positions import split_position
from linksure.formats.safety.atomic import as_path
from linksure.formats.store.folder import RUN
from linksure.formats.tables.sample_sheet import Row, read_sample_sheet

ONE_REPLICATE = "1"
"""Where none is named."""

_MASK = re.compile(r"(.+?)(?:[ _.-](?:cp_)?(?:masks?|labels|roiset|rois)\.\w+|\.roi|\.zip)", re.I)
_CONTROL = re.compile(r"control|ctrl|untreated|vehicle|dmso|mock|wt|wild[ _-]?type", re.I)
_NAMED_PARTS = 3  # of a path, in the name of its result


class Entry(NamedTuple):
    """One input."""

    file: str
    """Its path as it is shown: from the sheet's folder, where it lies below that."""
    source: Path
    condition: str
    replicate: str
    mask: Path | None = None
    pixel_size: float | None = None
    frame_interval: float | None = None


class Design(NamedTuple):
    """The inputs, the conditions with the reference first, and what was assumed."""

    entries: list[Entry]
    conditions: list[str]
    notes: list[str]


def design_of(
    source: Path | pd.DataFrame,
    output: Path,
    channel: int | str | None,
    reference: str | None,
    base: Path | None = None,
) -> Design:
    """From a sheet, or from a folder with a subfolder for each condition. The paths in a table
    start from `base`, or else from the working folder."""
    notes: list[str] = []
    if isinstance(source, Path) and source.is_dir():
        entries = list(_of_folders(source.absolute(), output, channel))
    else:
        rows, notes = read_sample_sheet(source)
        base = (source.parent if isinstance(source, Path) else base or Path()).absolute()
        entries = [entry for row in rows for entry in _of_row(row, base, output, channel)]
    conditions = list(dict.fromkeys(entry.condition for entry in entries))
    if reference is not None and reference not in conditions:
        listed = ", ".join(map(repr, conditions[:12]))
        raise InputError(f"The reference {reference!r} is no condition. Give one of: {listed}.")
    conditions.sort(key=lambda name: name != reference)
    uses = Counter((entry.source, entry.mask) for entry in entries)
    for file in dict.fromkeys(e.file for e in entries if uses[e.source, e.mask] > 1):
        notes.append(f"{file} is listed more than once, and counts as often. Is that meant?")
    return Design(entries, conditions, notes)


def result_names(entries: list[Entry]) -> list[str]:
    """The end of each input's path, as one name. Inputs that are tracked alike share theirs."""
    names = {}
    for entry in entries:
        file, position = split_position(entry.source)
        *folders, name = Path(entry.file).parts[-_NAMED_PARTS:]
        stem = name if position or file.is_dir() else Path(name).stem
        names[_task(entry)] = re.sub(r"[^\w+=-]+", "_", "_".join([*folders, stem]))[-80:].strip("_")
    uses = Counter(name.casefold() for name in names.values())
    for task, name in names.items():
        if uses[name.casefold()] > 1 or not name:
            names[task] = f"{name}_{hashlib.sha256(ascii(task).encode()).hexdigest()[:8]}"
    return [names[_task(entry)] for entry in entries]


def _task(entry: Entry) -> tuple[object, ...]:
    return entry.file, entry.mask and str(entry.mask), entry.mask and entry.pixel_size


def _of_row(row: Row, base: Path, output: Path, channel: int | str | None) -> Iterator[Entry]:
    """A row may stand for many inputs: by a wildcard, a folder, or a file of many positions."""
    path, mask = _found(row.file, base), _found(row.mask, base) if row.mask else None
    paths = [path]
    if re.search(r"[*?]", row.file) and not path.exists():
        matches = glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207
        kept = {Path(match) for match in matches} - {mask}
        paths = sorted(p for p in kept if not _is_companion(p)) or paths
    elif path.is_dir() and not is_one_input(path, channel):
        paths = [p for p in inputs_of(path, output, channel) if p != mask] or paths
    for part in (part.path for each in paths for part in parts_of(each)):
        own = mask or (None if paths == [path] else _mask_beside(part))
        labels = row.condition, row.replicate or ONE_REPLICATE
        yield Entry(_shown(part, base), part, *labels, own, row.pixel_size, row.frame_interval)


def _found(typed: str, base: Path) -> Path:
    """The path as it was typed; else as Windows would read it, or with its suffix added."""
    path = base / as_path(typed)
    if split_position(path)[0].exists():
        return path
    path = base / as_path(PureWindowsPath(typed).as_posix())
    if path.exists() or not path.parent.is_dir():
        return path
    name = path.name.casefold()
    near = [p for p in path.parent.iterdir() if name in (p.name.casefold(), p.stem.casefold())]
    return near[0] if len(near) == 1 else path


def _of_folders(root: Path, output: Path, channel: int | str | None) -> Iterator[Entry]:
    """A condition's own subfolders are its replicates. A control comes first."""
    found = 0
    for condition in sorted(
        _subfolders(root, output), key=lambda f: not _CONTROL.fullmatch(f.name)
    ):
        loose = inputs_of(condition, output, channel)
        days = {
            day.name: inputs
            for day in _subfolders(condition, output)
            if not any(day in (path, path.parent) for path in loose)
            and (inputs := inputs_of(day, output, channel))
        }
        if loose and days:
            raise InputError(
                f"{condition} holds both files and folders of them, such as {loose[0].name} and "
                f"{next(iter(days))}. Put every file in its replicate's folder, or write a sheet."
            )
        for replicate, inputs in (days or {ONE_REPLICATE: loose}).items():
            for path in (part.path for each in inputs for part in parts_of(each)):
                found += 1
                yield Entry(_shown(path, root), path, condition.name, replicate, _mask_beside(path))
    if not found:
        raise InputError(
            f"{root} has no subfolder of tables or movies. Put each condition's files in a "
            "subfolder, or give a sheet with the columns file and condition."
        )


def _subfolders(folder: Path, output: Path) -> list[Path]:
    """But for hidden ones, and for comparisons."""
    return [
        path
        for path in sorted(folder.iterdir())
        if path.is_dir()
        and not path.name.startswith((".", "__"))
        and path.resolve() != output.resolve()
        and not (path / summary.COMPARISON).exists()
    ]


def inputs_of(folder: Path, output: Path, channel: int | str | None) -> list[Path]:
    """The tables and movies in a folder, or else the results of a batch."""
    inputs = [p for p in inputs_in(folder, output, channel) if not _is_companion(p)]
    results = [run.parent for run in sorted(folder.glob(f"[!.]*/{RUN}"))]
    return [p for p in inputs if not results or p.name not in summary.TABLES] or results


def _is_companion(path: Path) -> bool:
    """Whether this is the mask of a file beside it, or the note on a table's units."""
    match = _MASK.fullmatch(path.name)
    if match is None:
        return path.name.endswith(".linksure.json")
    return any(other != path and _stem(other) == match[1] for other in path.parent.iterdir())


def _mask_beside(path: Path) -> Path | None:
    """cell1_mask.tif, cell1_RoiSet.zip, cell1.roi and the like, for cell1.tif."""
    matches = ((other, _MASK.fullmatch(other.name)) for other in sorted(path.parent.iterdir()))
    masks = [other for other, m in matches if m and m[1] == _stem(path) and other != path]
    if len(masks) > 1:
        raise InputError(f"{path} has two masks, {masks[0].name} and {masks[1].name}. Keep one.")
    return masks[0] if masks else None


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem.removesuffix(".ome")


def _shown(path: Path, base: Path) -> str:
    return (path.relative_to(base) if base in path.parents else path).as_posix()
