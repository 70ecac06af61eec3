"""The entry point: gathers the commands, and turns errors and warnings into single lines."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from linksure import __version__
from linksure.cli import commands
from linksure.cli.console import complain, show_warning
from linksure.cli.options import with_wildcards_expanded
from linksure.errors import InputError, LinksureWarning, in_plain_words

_ORDER = (
    "app",
    "track",
    "assess",
    "check",
    "revise",
    "detect",
    "diffusion",
    "residence",
    "compare",
    "export",
    "assign",
    "simulate",
    "evaluate",
    "demo",
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in sorted((module.name for module in iter_modules(commands.__path__)), key=_ORDER.index):
    app.command(_name)(import_module(f"{commands.__name__}.{_name}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"linksure {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Link spots into tracks, with a probability on every link. Try: linksure app"""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 1 for bad input, 2 for a mistyped command line."""
    if arguments is None:
        _spare_the_collector()
        arguments = with_wildcards_expanded(sys.argv[1:]) if os.name == "nt" else sys.argv[1:]
    with warnings.catch_warnings():
        warnings.simplefilter("always", LinksureWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="linksure", obj=arguments)
        except (InputError, OSError, MemoryError) as error:
            complain(f"Error: {in_plain_words(error)}")
            sys.exit(1)


def _spare_the_collector() -> None:
    """Importing pandas and Numba makes many objects that all stay. Searching them for garbage,
    as they are made and again at the exit, is a fifth of a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
