"""Which inputs a user's paths stand for, and what their results are called."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from linksure.batch.summary import TABLE
from linksure.errors import InputError, unwarned
from linksure.formats.movies import is_movie, open_movie
from linksure.formats.movies.folders import frame_files
from linksure.formats.store.folder import RUN
from linksure.formats.tables.geff_store import is_geff

_NOT_DATA = re.compile(
    r"\.(bat|db|docx?|html?|ijm|ini|ipynb|jpe?g|json|log|m|md|pdf|png|pptx?|"
    r"py|r|roi|sh|svg|ya?ml|zip)"
)
_FRAMES_LOOKED_AT = 3


def is_one_input(path: Path, channel: int | str | None = None) -> bool:
    """Whether this is a file, a folder of frames, a GEFF store or a result: no folder of inputs."""
    if not path.is_dir() or is_geff(path) or (path / RUN).is_file():
        return True
    frames = frame_files(path)
    others = set(filter(_may_be_data, path.iterdir())) - set(frames)
    if len(frames) <= max(len(others), 1):
        return False
    return {_frame_count(file, channel) for file in frames[:_FRAMES_LOOKED_AT]} - {None} == {1}


def list_inputs(paths: Sequence[Path], output: Path, channel: int | str | None) -> list[Path]:
    """The inputs, each once. A folder of inputs gives what lies directly in it."""
    found: list[Path] = []
    for path in paths:
        if is_one_input(path, channel):
            found.append(path)
            continue
        entries = [entry for entry in sorted(path.iterdir()) if _is_input(entry, output, channel)]
        if not entries:
            raise InputError(f"{path} holds no tables or movies. Check the path.")
        found += entries
    return list({path.resolve(): path.absolute() for path in found}.values())


def result_names(inputs: Sequence[Path]) -> list[str]:
    """Each input's name without its suffix; with more of its path where that is not unique."""
    choices = [_names(path) for path in inputs]
    uses = Counter(name.casefold() for names in choices for name in set(names))
    return [next(name for name in names if uses[name.casefold()] == 1) for names in choices]


def _names(path: Path) -> list[str]:
    stem = Path(path.name.removesuffix(".gz")).stem if path.is_file() else path.stem
    whole = path.name.replace(".", "_")
    digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
    return [stem.strip(".") or whole, whole, f"{path.parent.name}_{stem}", f"{whole}_{digest}"]


def _is_input(entry: Path, output: Path, channel: int | str | None) -> bool:
    if entry.resolve() in (output.resolve(), output.resolve() / TABLE):
        return False
    if entry.is_dir():
        is_own = entry.name.startswith(".") or (entry / RUN).exists()
        return not is_own and is_one_input(entry, channel)
    return _may_be_data(entry)


def _may_be_data(entry: Path) -> bool:
    hidden = entry.name.startswith((".", "~$"))
    return not entry.is_dir() and not hidden and not _NOT_DATA.fullmatch(entry.suffix.lower())


def _frame_count(file: Path, channel: int | str | None) -> int | None:
    if not is_movie(file):
        return None
    try:
        with unwarned(), open_movie(file, channel=channel) as movie:
            return len(movie)
    except InputError:
        return None
