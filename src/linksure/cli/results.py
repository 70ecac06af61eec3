"""Telling the user how a run came out."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from linksure.cli.console import say

if TYPE_CHECKING:
    from linksure.api.result import Result


def command_line(context: typer.Context) -> str:
    """The command as it was typed, quoted for this system's shell."""
    words = ["linksure", *context.obj]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def say_result(result: "Result", output: Path) -> None:
    """Print what was learned, the counts, and where to look."""
    say(result.model)
    say()
    say(result)
    report = output / "report.html"
    say(f"\nSaved in {output}" + (f". Open {report} to see it." if report.exists() else ""))
