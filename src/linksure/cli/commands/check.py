"""``linksure check``."""

from pathlib import Path
from typing import Annotated

import typer

from linksure.cli.console import say, working


def command(folder: Annotated[Path, typer.Argument(help="A result folder.")]) -> None:
    """Test whether a result's model fits its movie. It exits with 3 if a test fails."""
    from linksure.api.checking import checked
    from linksure.api.result import linking_of
    from linksure.api.verdicts import save_verdict

    with working():
        linking = checked(linking_of(folder))
        save_verdict(linking, folder)
    say(linking.check)
    if linking.check and not linking.check.passed:
        raise typer.Exit(3)
