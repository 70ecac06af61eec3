"""Runs. Each is a child process, so that Cancel ends it at once and a crash ends nothing else."""

import multiprocessing
import secrets
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from linksure.app.root import write_files
from linksure.app.steps import Step
from linksure.app.worker import work
from linksure.errors import InputError
from linksure.formats.safety.atomic import remove_unfinished

State = Literal["running", "done", "failed", "cancelled"]

_COMPILING = "First use:"


@dataclass(frozen=True)
class Plan:
    """A run that is about to start."""

    title: str
    step: Step
    output: Path
    then: str
    """The page that shows the outcome."""
    changes_result: bool = False
    """Whether `output` is an earlier result, to which it adds."""
    summary: Path | None = None
    """What a run on many inputs writes last. It exits with 1 if one failed, but has an outcome."""
    files: Mapping[Path, bytes] = field(default_factory=dict)
    """What the step reads, and the user has made in the page: outlines, or a sheet."""


class Job:
    """A run, from its start until its messages are dismissed."""

    def __init__(self, plan: Plan, root: Path) -> None:
        self.id, self.plan = secrets.token_hex(8), plan
        self.state: State = "running"
        self._progress: tuple[str, int, int | None] = ("Starting", 0, None)
        self._lines: list[str] = []
        self.is_new = not plan.output.exists()
        self._cancelled, self._summarised = False, _written(plan.summary)
        self._began = self._ended = time.monotonic()

        spawning = multiprocessing.get_context("spawn")
        self._pipe, theirs = spawning.Pipe(duplex=False)
        result = plan.output if plan.changes_result else None
        self._process = spawning.Process(target=work, args=(plan.step.words, root, result, theirs))
        self._process.start()
        theirs.close()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def cancel(self) -> None:
        """Returns when the process has ended."""
        self._cancelled = True
        self._process.kill()
        self._listener.join()

    def describe(self) -> dict[str, object]:
        """For static/jobs.js."""
        stage, done, total = self._progress
        until = time.monotonic() if self.state == "running" else self._ended
        return {
            "id": self.id,
            "title": self.plan.title,
            "state": self.state,
            "stage": stage,
            "share": done / total if total else None,
            "seconds": int(until - self._began),
            "note": " ".join(self._starting_with(_COMPILING)),
            "errors": self._starting_with("Error: "),
            "warnings": self._starting_with("Warning: "),
            "outcome": self.plan.then,
        }

    def _starting_with(self, word: str) -> list[str]:
        return list(dict.fromkeys(line for line in self._lines if line.startswith(word)))

    def _listen(self) -> None:
        with self._pipe, suppress(EOFError, OSError):
            while True:
                message = self._pipe.recv()
                if isinstance(message, str):
                    self._lines.append(message)
                else:
                    self._progress = message
        self._process.join()
        state = self._outcome(self._process.exitcode)
        if state != "done" and self.is_new:
            with suppress(OSError):
                remove_unfinished(self.plan.output)
        self._ended, self.state = time.monotonic(), state

    def _outcome(self, code: int | None) -> State:
        if code == 0 or _written(self.plan.summary) != self._summarised:
            return "done"
        if self._cancelled:
            return "cancelled"
        if not self._starting_with("Error: "):
            last = f" Its last words were: {self._lines[-1]}" if self._lines and code == 1 else ""
            self._lines.append(
                f"Error: the run stopped unexpectedly (exit code {code}), perhaps for lack of "
                f"memory. Earlier results are unharmed.{last}"
            )
        return "failed"


def _written(path: Path | None) -> int | None:
    return path.stat().st_mtime_ns if path and path.is_file() else None


class Jobs:
    """The runs of one server."""

    def __init__(self, root: Path) -> None:
        self._root, self._turn = root, threading.Lock()
        self._jobs: dict[str, Job] = {}

    def start(self, plan: Plan) -> Job:
        """It takes the place of the ended runs that had the same output, and of a failed one that
        had the same title."""
        with self._turn:
            self.require_idle(plan.output)
            write_files(plan.files)
            job = Job(plan, self._root)
            others = {
                each.id: each
                for each in self.all()
                if each.plan.output != plan.output
                and (each.state, each.plan.title) != ("failed", plan.title)
            }
            self._jobs = others | {job.id: job}
            return job

    def require_idle(self, output: Path) -> None:
        """Refuse a folder that a run may yet write to. A new batch writes each result once."""
        for job in self.running():
            if job.plan.output in (output, *(() if job.is_new else output.parents)):
                raise InputError(f"{job.plan.title} is still running. Wait for it, or cancel it.")

    def all(self) -> list[Job]:
        """From the oldest."""
        return list(self._jobs.values())

    def running(self) -> list[Job]:
        """Those that have not ended."""
        return [job for job in self.all() if job.state == "running"]

    def cancel(self, name: str) -> None:
        """Nothing happens unless it is running."""
        for job in self.running():
            if job.id == name:
                job.cancel()

    def dismiss(self, name: str) -> None:
        """Forget a run that has ended."""
        with self._turn:
            self._jobs = {j.id: j for j in self.all() if j.id != name or j.state == "running"}
