"""What the commands show: results on standard output; progress and warnings on standard error."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from linksure import progress

# Users' file and column names are printed as they are, never read as markup.
_PLAIN: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False, "soft_wrap": True}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Nobody reads on, as after ``| head``. The work is still finished and saved."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


_out = _Console(**_PLAIN)
_err = _Console(stderr=True, **_PLAIN)


def say(text: object = "") -> None:
    """Print part of a command's result."""
    _out.print(_encodable(str(text), _out))


def complain(text: str) -> None:
    """Print one line on standard error."""
    _err.print(_encodable(" ".join(text.splitlines()), _err))


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """A replacement for `warnings.showwarning`, without the source line."""
    complain(f"Warning: {message}")


@contextmanager
def working() -> Iterator[None]:
    """Show the library's progress inside the block: a bar on a terminal, else a line a stage.
    The app, which runs the commands for its pages, watches the progress itself."""
    from linksure.cli.first_use import compiling_ahead

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=_err,
        transient=True,
    )
    current: str | None = None

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal current
        if stage != current:
            current = stage
            if not _err.is_terminal:
                complain(f"{stage}...")
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(stage, total=total)
        bar.update(bar.task_ids[0], completed=done, total=total)

    if _err.is_terminal:
        bar.start()
    try:
        with progress.watch(progress.watcher() or show), compiling_ahead(_tell_of_compiling):
            yield
    finally:
        if _err.is_terminal:
            bar.stop()


def _tell_of_compiling() -> None:
    complain("First use: compiling for this machine, which takes up to a minute...")


def _encodable(text: str, console: Console) -> str:
    return text.encode(console.encoding, "replace").decode(console.encoding)
