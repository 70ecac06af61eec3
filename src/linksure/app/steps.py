"""A step of the work as a command. The app runs that very command, and shows it with its Python."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from linksure.formats.tables.column_option import column_names

_SWITCHES = ("invert", "force", "merge_split", "no_")
_TEXTS = {"output", "channel", "mask", "reference", "format", "columns"}
_UNITS = ("pixel_size", "frame_interval")
_READING = ("channel", "invert", "max_gap", "search_range", "motion", "seed")
_TRACKERS = {"default": "track", "two-phase": "track_two_phase", "local": "track_local"}
_WIDTH = 88

Value = str | float | bool | Path | None
"""An option that is None or False is left out."""


@dataclass(frozen=True)
class Step:
    """``linksure VERB SOURCE`` with options, under their names in Python."""

    verb: str
    source: Path
    options: Mapping[str, Value] = field(default_factory=dict)
    many: bool = False
    """Whether the source is a folder of inputs, or of results."""

    @classmethod
    def of_command(cls, command: str, *, many: bool = False) -> Self | None:
        """The inverse of `command`. None unless it is one verb on one source."""
        try:
            words = [word.strip('"') for word in shlex.split(command, posix=os.name != "nt")]
        except ValueError:
            return None
        sources, options, rest = [], dict[str, Value](), iter(words[2:])
        for word in rest:
            flag, _, value = word.partition("=")
            name = "output" if flag == "-o" else flag.removeprefix("--").replace("-", "_")
            if not word.startswith("-"):
                sources.append(Path(word))
            else:
                options[name] = name.startswith(_SWITCHES) or _typed(name, value or next(rest, ""))
        return cls(words[1], sources[0], options, many) if len(sources) == 1 else None

    @property
    def words(self) -> list[str]:
        """The arguments of the program."""
        words = [self.verb, str(self.source)]
        for name, value in self._given.items():
            flag = "-o" if name == "output" else f"--{name.replace('_', '-')}"
            words += [flag] if value is True else [flag, str(value)]
        return words

    @property
    def command(self) -> str:
        """Quoted for this system's shell."""
        words = ["linksure", *self.words]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    @property
    def python(self) -> str:
        """A script that gives the same result."""
        options: dict[str, object] = dict(self._given)
        source, output = str(self.source), options.pop("output", None)
        for name in ("force", "no_report", "export", "scheduler"):
            options.pop(name, None)
        options = {n.removeprefix("no_"): not n.startswith("no_") and v for n, v in options.items()}
        if self.verb in ("track", "assess"):
            lines = _linking(self.verb, source, output, options, many=self.many)
        elif self.verb == "compare":
            reading = {name: options.pop(name) for name in _READING if name in options}
            options |= {"options": reading} if reading else {}
            lines = [
                _call("comparison = ls.compare", [source, output], options),
                "print(comparison)",
            ]
        elif self.verb == "diffusion":
            lines = _diffusion(source, options, many=self.many)
        else:
            lines = [_call("result = ls.load", [source], {})]
            if self.verb == "export":
                lines.append(_call("result.export", [output], options))
            else:
                answers = {name: _pairs(str(links)) for name, links in options.items()}
                lines.append(_call("result = result.revise", [], answers))
                lines.append(_call("result.save", [source], {"force": True}))
        return "\n".join(["import linksure as ls", "", *lines])

    @property
    def _given(self) -> dict[str, str | float | bool]:
        given = {n: v for n, v in self.options.items() if v is not None and v is not False}
        return {n: str(value) if isinstance(value, Path) else value for n, value in given.items()}


def _typed(name: str, text: str) -> str | float:
    for kind in () if name in _TEXTS else (int, float):
        try:
            return float(text) if kind is float else int(text)
        except ValueError:
            continue
    return text


def _linking(
    verb: str, source: str, output: object, options: dict[str, object], *, many: bool
) -> list[str]:
    reading: dict[str, object] = {}
    if "columns" in options:
        reading["columns"] = column_names([str(options.pop("columns"))])
    if many:
        reading |= {"tracker": options.pop("tracker")} if "tracker" in options else {}
        reading |= {"options": options} if options else {}
        return [_call("summary = ls.track_many", [source, output], reading)]
    units = {name: options.pop(name) for name in _UNITS if name in options}
    function = verb if verb == "assess" else _TRACKERS.get(str(options.pop("tracker", "")), verb)
    lines = [_call("spots = ls.read", [source], reading)] if reading else []
    lines.append(_call(f"result = ls.{function}", [_Name("spots") if reading else source], options))
    lines += [_call("result.tracks.attrs.update", [], units)] if units else []
    return [*lines, _call("result.save", [output], {})]


def _diffusion(source: str, options: dict[str, object], *, many: bool) -> list[str]:
    for name in ("model", "min_points", "restarts"):  # those of fit_tracks
        options.pop(name, None)
    if not many:
        fitting = _call("fit = ls.fit_diffusion", [_Name("result")], options)
        return [_call("result = ls.load", [source], {}), fitting, "print(fit)"]
    call = _call("fit = ls.fit_diffusion", [_Name("ls.load(run.parent)")], options)
    return [
        "from pathlib import Path",
        f"for run in sorted(Path({source!r}).glob('*/run.json')):",
        *(f"    {line}" for line in (*call.splitlines(), "print(run.parent.name, fit)")),
    ]


def _pairs(links: str) -> list[tuple[int, ...]]:
    return [tuple(map(int, link.split(":"))) for link in links.split(",")]


class _Name(str):
    """Code, which is not quoted."""

    def __repr__(self) -> str:
        return str(self)


def _call(function: str, arguments: list[object], keywords: Mapping[str, object]) -> str:
    parts = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{function}({', '.join(parts)})"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{function}(", *(f"    {part}," for part in parts), ")"])
