"""Which inputs a user's paths stand for, and what their results are called."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from linksure.batch.summary import TABLES
from linksure.errors import InputError, unwarned
from linksure.formats.movies import is_movie, open_movie
from linksure.formats.movies.folders import frame_files
from linksure.formats.movies.opening import parts_of
from linksure.formats.movies.positions import split_position
from linksure.formats.movies.signatures import image_kind
from linksure.formats.store.folder import RUN
from linksure.formats.tables.geff_store import is_geff

_NOT_DATA = re.compile(
    r"\.(bat|db|docx?|html?|ijm|ini|ipynb|jpe?g|json|log|m|md|pdf|png|pptx?|"
    r"py|r|roi|sh|svg|ya?ml|zip|ome|lifext)$"
    r"|^(ndtiff\.index|comments\.txt|(.*_)?metadata\.txt|display_?(settings|and_comments)\.txt)$"
)
_FRAMES_LOOKED_AT = 3


def is_one_input(path: Path, channel: int | str | None = None) -> bool:
    """Whether this is one table or movie, and not a folder of them or a file of many positions."""
    return _is_one_entry(path, channel) and len(parts_of(path)) == 1


def _is_one_entry(path: Path, channel: int | str | None) -> bool:
    """Whether this is a file, a folder of frames, a Zarr store or a result: no folder of inputs."""
    if not path.is_dir() or is_geff(path) or image_kind(path) or (path / RUN).is_file():
        return True
    frames = frame_files(path)
    others = set(filter(_may_be_data, path.iterdir())) - set(frames)
    if len(frames) <= max(len(others), 1):
        return False
    return {_frame_count(file, channel) for file in frames[:_FRAMES_LOOKED_AT]} - {None} == {1}


def list_inputs(paths: Sequence[Path], output: Path, channel: int | str | None) -> list[Path]:
    """The inputs, each once. A folder of inputs gives what lies directly in it.

    Each position of a file is an input, and a movie that is split over several files is one.
    """
    found: dict[tuple[Path, str], Path] = {}
    taken: set[Path] = set()
    for path in paths:
        entries = [path] if _is_one_entry(path, channel) else _entries(path, output, channel)
        if not entries:
            raise InputError(f"{path} holds no tables or movies. Check the path.")
        for entry in entries:
            for part in [] if entry.resolve() in taken else parts_of(entry):
                found.setdefault((part.files[0], part.position), part.path.absolute())
                taken.update(() if part.position else part.files)
    return list(found.values())


def inputs_in(folder: Path, output: Path, channel: int | str | None) -> list[Path]:
    """As `list_inputs`, but a folder may hold none."""
    is_empty = not _is_one_entry(folder, channel) and not _entries(folder, output, channel)
    return [] if is_empty else list_inputs([folder], output, channel)


def _entries(folder: Path, output: Path, channel: int | str | None) -> list[Path]:
    """Micro-Manager keeps each acquisition in a folder of its own, which is looked into."""
    entries = []
    for entry in sorted(folder.iterdir()):
        if _is_input(entry, output, channel):
            entries.append(entry)
        elif entry.is_dir() and not entry.name.startswith(".") and os.access(entry, os.R_OK):
            entries += [f for f in frame_files(entry) if re.search("MMStack|NDTiffStack", f.name)]
    return entries


def result_names(inputs: Sequence[Path]) -> list[str]:
    """Each input's name without its suffix; with more of its path where that is not unique."""
    choices = [_names(path) for path in inputs]
    uses = Counter(name.casefold() for names in choices for name in set(names))
    return [next(name for name in names if uses[name.casefold()] == 1) for names in choices]


def _names(path: Path) -> list[str]:
    file, position = split_position(path)
    stem = Path(file.name.removesuffix(".gz")).stem if file.is_file() else file.stem
    stem = stem if position is None else f"{stem}_{position}"
    whole = path.name.replace(".", "_")
    digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
    return [stem.strip(".") or whole, whole, f"{path.parent.name}_{stem}", f"{whole}_{digest}"]


def _is_input(entry: Path, output: Path, channel: int | str | None) -> bool:
    if entry.resolve() in (output.resolve(), *(output.resolve() / name for name in TABLES)):
        return False
    if entry.is_dir():
        is_own = entry.name.startswith(".") or (entry / RUN).exists()
        return not is_own and _is_one_entry(entry, channel)
    return _may_be_data(entry)


def _may_be_data(entry: Path) -> bool:
    hidden = entry.name.startswith((".", "~$"))
    return not entry.is_dir() and not hidden and not _NOT_DATA.search(entry.name.lower())


def _frame_count(file: Path, channel: int | str | None) -> int | None:
    if not is_movie(file):
        return None
    try:
        with unwarned(), open_movie(file, channel=channel) as movie:
            return len(movie)
    except InputError:
        return None
