"""Writing that either succeeds whole or leaves what was there before."""

import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from linksure.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_STAGE = ".linksure-partial-"
_BACKUP = ".linksure-earlier"
_ADDED = ".added.json"


def as_path(path: object) -> Path:
    """A user's path, with ``~`` expanded. Refuses anything that is not one."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file or folder, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on "~$book.xlsx")


def sources_of(table: "pd.DataFrame") -> list[str]:
    """The file that a table came from, if any, as the `inputs` that must not be replaced."""
    source = table.attrs.get("source")
    if not isinstance(source, str):
        return []
    return [source, *filter(None, [source.rpartition("#")[0]])]  # a position follows its file


def is_among(path: Path, others: Iterable[PathLike]) -> bool:
    """Whether `path` exists and is one of `others`, under whatever name."""
    return path.exists() and any(as_path(o).exists() and path.samefile(as_path(o)) for o in others)


def refuse_input(path: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is one of the inputs."""
    if is_among(path, inputs):
        raise InputError(f"{path} is the input, which is never replaced. Choose another output.")


def require_force(existing: Path, *, force: bool) -> None:
    """Refuse to replace an output without `force`."""
    if not force:
        raise InputError(
            f"{existing} exists already. Replace it with --force (force=True in Python)."
        )


def refuse_locked(paths: Iterable[Path]) -> None:
    """Refuse files that cannot be replaced because a program such as Excel holds them open.

    Only Windows has such locks. It refuses to rename a held file, even to the name that it has.
    """
    for path in filter(Path.is_file, paths):
        try:
            path.rename(path)
        except PermissionError:
            raise InputError(
                f"{path} is open in another program, such as Excel. Close it there, and try again."
            ) from None


def check_file(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse to write over an input, a folder or, without `force`, any file."""
    path = as_path(path)
    refuse_input(path, inputs)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Give the name of a file to write.")
    if path.exists():
        require_force(path, force=force)
        refuse_locked([path])
    return path


@contextmanager
def atomic_file(
    path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` if the block succeeds."""
    path = check_file(path, force=force, inputs=inputs)
    with _staging(path.parent) as stage:
        yield stage / path.name
        _flush(stage / path.name)
        (stage / path.name).replace(path)


@contextmanager
def atomic_folder(folder: PathLike, *, replacing: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose entries all move into `folder` if the block succeeds.

    The entries of `folder` named in `replacing` go at the same time. No other is touched: a clash
    is refused. If the process is killed during the exchange, `settled` still finds the earlier
    entries and `recover` puts them back.
    """
    folder = as_path(folder)
    recover(folder)
    with _staging(folder) as stage:
        (stage / "new").mkdir()
        yield stage / "new"
        try:
            _exchange(stage, folder, [name for name in replacing if (folder / name).exists()])
        finally:
            recover(folder)
    for abandoned in folder.glob(f"{_STAGE}*/new"):
        shutil.rmtree(abandoned.parent, ignore_errors=True)


def settled(folder: Path, name: str) -> Path:
    """Where an entry is, as of the last exchange in `folder` that was completed."""
    backup = folder / _BACKUP
    return backup / name if (backup / name).exists() or name in _added(backup) else folder / name


def recover(folder: Path) -> None:
    """Undo an exchange in `folder` that was cut short, if there is one."""
    backup = folder / _BACKUP
    if not backup.is_dir():
        return
    for name in _added(backup):
        _remove(folder / name)
    for earlier in backup.iterdir():
        if earlier.name != _ADDED:
            _remove(folder / earlier.name)
            earlier.replace(folder / earlier.name)
    shutil.rmtree(backup)


def remove_unfinished(folder: Path) -> None:
    """Clear up after a process that was killed while it wrote a new folder."""
    if folder.is_dir():
        recover(folder)
        for stage in folder.glob(f"{_STAGE}*"):
            shutil.rmtree(stage, ignore_errors=True)
        if not any(folder.iterdir()):
            folder.rmdir()


def _exchange(stage: Path, folder: Path, earlier: list[str]) -> None:
    """The backup folder exists exactly while the entries of `folder` may be a mixture."""
    incoming = sorted(entry.name for entry in (stage / "new").iterdir())
    added = [name for name in incoming if name not in earlier]
    for name in added:
        if (folder / name).exists():
            raise InputError(f"{folder / name} is in the way. Move it, or choose another output.")
    refuse_locked(folder / name for name in earlier)
    (stage / "old").mkdir()
    (stage / "old" / _ADDED).write_text(json.dumps(added), encoding="utf-8")
    for entry in stage.rglob("*"):
        _flush(entry)
    backup = (stage / "old").replace(folder / _BACKUP)
    for name in earlier:
        (folder / name).replace(backup / name)
    for name in incoming:
        (stage / "new" / name).replace(folder / name)
    backup.replace(stage / "old")


def _added(backup: Path) -> list[str]:
    """The entries that an unfinished exchange was adding."""
    try:
        names = json.loads((backup / _ADDED).read_bytes())
        return [name for name in names if is_entry_name(name)]
    except (OSError, ValueError, TypeError):
        return []


def is_entry_name(name: object) -> bool:
    """Whether this can only name something directly inside a folder."""
    return isinstance(name, str) and name not in ("", "..") and Path(name).name == name


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`. Folders made for it go again if they stay empty."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    stage = folder / f"{_STAGE}{secrets.token_hex(4)}"
    try:
        stage.mkdir(parents=True)
        yield stage
    except OSError as error:
        if error.errno and (error.filename is None or _STAGE in str(error.filename)):
            raise OSError(error.errno, os.strerror(error.errno), str(folder)) from error
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
