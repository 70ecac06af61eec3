"""``linksure revise``."""

import math
import re
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linksure.cli.console import complain, say, working
from linksure.cli.options import Force, ResultFolder
from linksure.cli.results import command_line
from linksure.errors import InputError

if TYPE_CHECKING:
    from linksure.api.result import Result


def _links(words: str) -> Any:
    return typer.Option(metavar="SOURCE:TARGET,...", help=f"{words} May be repeated.")


def command(
    context: typer.Context,
    folder: ResultFolder,
    confirm: Annotated[list[str] | None, _links("Links that are right, by rows from 0.")] = None,
    reject: Annotated[list[str] | None, _links("Links that are wrong.")] = None,
    forget: Annotated[list[str] | None, _links("Links whose answers are taken back.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save here. Default: in the same folder.")
    ] = None,
    force: Force = False,
) -> None:
    """Settle links by hand. Their rivals' probabilities, and the tracks, move to match."""
    from linksure.api.files import load
    from linksure.api.runs import resave
    from linksure.formats.store.lock import locked

    given = {"confirm": confirm, "reject": reject, "forget": forget}
    answers = {name: _pairs(name, options or []) for name, options in given.items()}
    with working(), nullcontext() if output else locked(folder):
        earlier = load(folder)
        result = earlier.revise(**answers)
        stale = resave(result, folder, output, force=force, command=command_line(context))
    for words in _surprises(earlier, answers["confirm"]):
        complain(f"Warning: {words}")
    say(f"{result}\nAnswers: {len(result.answers):,}\n\nSaved in {output or folder}")
    if stale:
        say(f"Removed, as they no longer match the tracks: {', '.join(stale)}")


def _surprises(result: "Result", confirmed: list[tuple[int, int]]) -> Iterator[str]:
    """A row's number is easily mistyped."""
    links = result.links
    for source, target in confirmed:
        if not ((links["source"] == source) & (links["target"] == target)).any():
            frames, *step = result.tracks[["frame", "x", "y"]].iloc[[source, target]].diff().iloc[1]
            yield (
                f"{source}:{target} was no candidate: it is a step of {math.hypot(*step):.3g} "
                f"{result.model.length_unit or 'units'} over {frames:.0f} frame(s). If those are "
                f"the wrong rows, give --forget {source}:{target}."
            )


def _pairs(name: str, options: list[str]) -> list[tuple[int, int]]:
    pairs = []
    for words in (words for option in options for words in option.split(",")):
        found = re.fullmatch(r"\s*([0-9]+):([0-9]+)\s*", words)
        if found is None:
            raise InputError(f"--{name} takes links such as 3:41, by rows from 0, not {words!r}.")
        pairs.append((int(found[1]), int(found[2])))
    return pairs
