"""``linksure app``."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli.console import say


def command(
    folder: Annotated[
        Path | None, typer.Argument(help="It reads and writes only in here. Default: your home.")
    ] = None,
    port: Annotated[int | None, typer.Option(help="Default: 8731, or else any free one.")] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Only put an icon on the desktop that starts it.")
    ] = False,
) -> None:
    """Do the whole job in a browser, from a movie to the figure."""
    from linksure.app.serving import serve

    folder = Path.home() if folder is None else folder.expanduser()
    if shortcut:
        from linksure.app.desktop import make_shortcut

        say(f"The icon '{make_shortcut(folder)}' on your desktop now starts the app on {folder}.")
        return

    def announce(address: str) -> None:
        say(address)
        say(f"linksure is open at that address, on {folder.resolve()}. Ctrl-C stops it.")

    serve(folder, port=port, browser=not no_browser, announce=announce)
