"""The folder that the app was started on. Every path that a request names passes through here."""

import os
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path

from linksure.errors import InputError
from linksure.formats.movies.positions import MARK, split_position
from linksure.formats.safety.atomic import atomic_file
from linksure.formats.safety.confinement import OutsideError, require_within

_SPARE = "linksure_results"


class Root:
    """Turns the names in requests into paths within one folder, and back."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()

    def at(self, name: str | Path) -> Path:
        """The path with this name, which may be absolute, with ``..`` and links followed."""
        path = self.folder / name
        if path.drive.casefold() != self.folder.drive.casefold():  # resolving would connect to it
            raise OutsideError(path, self.folder)
        try:
            file, position = split_position(path)
            file = require_within(file, self.folder)
        except InputError:
            raise
        except (ValueError, RuntimeError):  # a NUL in the name, or a loop of links
            raise InputError(f"{str(name)!r} names no file. Check the path.") from None
        return file if position is None else self._position(file, position)

    def _position(self, file: Path, position: str) -> Path:
        path = Path(f"{file}{MARK}{position}")
        require_within(path, self.folder)
        return path

    def input(self, name: str | Path) -> Path:
        """As `at`, for something that exists and is read whole. No link in it may lead out."""
        path = self.at(name)
        file = split_position(path)[0]
        if not file.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        self._check_links(file, set())
        return path

    def checked(self, path: Path) -> Path:
        """As `input`, for an output, which need not exist yet."""
        return self.input(path) if path.exists() else self.at(path)

    def _check_links(self, folder: Path, seen: set[Path]) -> None:
        if folder in seen or not folder.is_dir() or not os.access(folder, os.R_OK):
            return
        seen.add(folder)
        with os.scandir(folder) as entries:
            deeper = [Path(e) for e in entries if e.is_symlink() or e.is_dir()]
        for entry in deeper:
            target = self.at(entry)
            if not entry.name.startswith(".") or entry.name.startswith(".linksure"):
                self._check_links(target, seen)

    def holds(self, path: Path) -> bool:
        """Whether `at` would accept it."""
        try:
            self.at(path)
        except InputError:
            return False
        return True

    def name_of(self, path: Path) -> str:
        """The inverse of `at`."""
        return "" if path == self.folder else path.relative_to(self.folder).as_posix()

    def beside(self, path: Path) -> Path:
        """The folder for what is made from `path`: its own, unless that is read-only."""
        folder = path if path == self.folder else path.parent
        return folder if os.access(folder, os.W_OK) else self.at(_SPARE)


def unused(
    folder: Path, stem: str, suffix: str = "", *, serves: Callable[[Path], bool] | None = None
) -> Path:
    """The first of ``stem``, ``stem_2`` and so on that is free, or that `serves` as it is."""
    paths = (folder / f"{stem}{f'_{n}' * (n > 1)}{suffix}" for n in count(1))
    return next(
        path
        for path in paths
        if not os.path.lexists(path) or (serves and not path.is_symlink() and serves(path))
    )


def place_for(content: bytes, folder: Path, stem: str, suffix: str) -> Path:
    """A free name, or that of a file which has this content already."""

    def is_same(path: Path) -> bool:
        return (
            path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
        )

    return unused(folder, stem, suffix, serves=is_same)


def write_files(files: Mapping[Path, bytes]) -> None:
    """Each at its `place_for`, unless it is there."""
    for path, content in files.items():
        if not path.exists():
            with atomic_file(path) as staged:
                staged.write_bytes(content)
