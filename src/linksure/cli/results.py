"""Telling the user how a run came out."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from linksure.cli.console import complain, say

if TYPE_CHECKING:
    from linksure.batch.running import Batch


def command_line(context: typer.Context) -> str:
    """The command as it was typed, quoted for this system's shell."""
    words = ["linksure", *context.obj]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def say_result(output: Path) -> None:
    """Print what was learned, the counts, and where to look."""
    from linksure.formats.store.folder import REPORT, read_outcome

    say("{}\n\n{}".format(*read_outcome(output)))
    report = output / REPORT
    say(f"\nSaved in {output}" + (f". Open {report} to see it." if report.exists() else ""))


def say_batch(batch: "Batch", output: Path) -> None:
    """Print a line for each input, and exit with 1 if any failed."""
    from linksure.batch.summary import PAGE, TABLE

    for row in batch.summary.to_dict("records"):
        if row["status"] == "failed":
            complain(f"Error: {_named(row['file'], row['message'])}")
            continue
        say(f"{row['file']}: {row['links']:,} links, {row['expected_wrong']:,.1f} expected wrong")
        if row["message"]:
            complain(f"Warning: {_named(row['file'], row['message'])}")
    failed = int((batch.summary["status"] == "failed").sum())
    tracked = len(batch.summary) - batch.skipped - failed
    say(f"\n{tracked} tracked, {batch.skipped} skipped as unchanged, {failed} failed.")
    say(f"Compare them in {output / PAGE} or {output / TABLE}.")
    if failed:
        raise typer.Exit(1)


def _named(file: str, message: str) -> str:
    return message if file in message else f"{file}: {message}"
