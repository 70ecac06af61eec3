"""Keeping a process to one folder, where it serves requests that it has not made itself."""

from pathlib import Path

from linksure.errors import InputError

_folder: Path | None = None


class OutsideError(InputError):
    """A path leads out of the folder."""

    def __init__(self, path: Path, folder: Path) -> None:
        super().__init__(
            f"{path} leads outside {folder}, the folder that the app was started on. Start it on a "
            "folder that holds this one: linksure app FOLDER"
        )


def require_within(path: Path, folder: Path) -> Path:
    """The path with ``..`` and links followed. Refuses one that is then outside `folder`."""
    resolved = path.resolve()
    if not resolved.is_relative_to(folder):
        raise OutsideError(path, folder)
    return resolved


def confine(folder: Path) -> None:
    """From now on `require_allowed` refuses all that is outside, in every thread."""
    global _folder
    _folder = folder.resolve()


def require_allowed(*paths: Path) -> None:
    """For the paths that files name: a result's movie, a movie's parts, a table's note."""
    if _folder is not None:
        for path in paths:
            require_within(path, _folder)
