"""A result that is open in the app, and the answers on it.

The folder is the truth, and the copy in memory only spares reading it: another tab, another server
or a command may change it at any time. Whoever changes it holds its lock, and reads it first.
"""

import logging
import threading
from pathlib import Path

import pandas as pd

from linksure.api.files import load
from linksure.api.runs import resave
from linksure.app.snapshots import Answers, Outcomes, Snapshot
from linksure.app.steps import Step
from linksure.errors import InputError
from linksure.formats.safety.atomic import recover, settled
from linksure.formats.store.answers import LATEST_ANSWERS, write_latest_answers
from linksure.formats.store.folder import read_run
from linksure.formats.store.lock import locked
from linksure.tracking.review.answers import by_link

_KEPT = 3  # results in memory
_PATIENCE = 20.0  # seconds that an answer waits for its turn
_GRACE = 3.0  # seconds, in which a page that was only reloaded comes back


class OpenResult:
    """One result folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._turn = threading.RLock()
        self._held: tuple[object, Snapshot] | None = None
        self._outcomes = Outcomes()
        self._timer: threading.Timer | None = None

    def current(self) -> Snapshot:
        """As it is on disk, with the latest answers."""
        with self._turn:
            while self._held is None or self._held[0] != self._stamp():
                stamp = self._stamp()
                try:
                    result = load(self.folder)
                except InputError:
                    if stamp == self._stamp():  # else it was being replaced
                        raise
                else:
                    self._held, self._outcomes = (stamp, Snapshot(result)), Outcomes()
            return self._held[1]

    def answer(self, spots: str, given: Answers, taken_back: Answers) -> Snapshot:
        """Add to the answers on disk, and take others back.

        `spots` is the `Places.identity` of the result that the page has shown.
        """
        with locked(self.folder, wait=_PATIENCE), self._turn:
            snapshot = self.try_out(spots, given, taken_back)
            write_latest_answers(snapshot.result.answers, self.folder)
            self._held = self._stamp(), snapshot
            return snapshot

    def try_out(self, spots: str, given: Answers, taken_back: Answers) -> Snapshot:
        """What `answer` would return. Nothing is saved."""
        with self._turn:
            now, outcomes = self.current(), self._outcomes
        if now.places.identity != spots:
            raise InputError(f"{self.folder} has been replaced since this link was shown.")
        return outcomes.after(now, given, taken_back)

    def update_tables(self) -> None:
        """Write the tables, the report and the exports anew, if answers have outdated them."""
        self.keep_tables()
        if not settled(self.folder, LATEST_ANSWERS).exists():
            return
        with locked(self.folder, wait=_PATIENCE), self._turn:
            recover(self.folder)
            snapshot = self.current()
            if self.is_outdated():
                resave(snapshot.result, self.folder, command=Step("revise", self.folder).command)
            else:
                (self.folder / LATEST_ANSWERS).unlink(missing_ok=True)
            self._held = self._stamp(), snapshot

    def is_outdated(self) -> bool:
        """Whether the tables on disk were written under other answers than the latest."""
        saved: Answers = {}
        with self._turn:
            if "answers" in read_run(self.folder)["tables"]:
                saved = by_link(pd.read_csv(settled(self.folder, "answers.csv")))
            return saved != self.current().answers

    def update_tables_soon(self) -> None:
        """Unless `keep_tables` is called first."""
        self.keep_tables()
        self._timer = threading.Timer(_GRACE, self.try_to_update_tables)
        self._timer.daemon = True
        self._timer.start()

    def keep_tables(self) -> None:
        """The review goes on, and should not have to wait for the tables."""
        if self._timer:
            self._timer.cancel()

    def try_to_update_tables(self) -> None:
        """If it fails, as while Excel holds a table, the answers are on disk all the same."""
        try:
            self.update_tables()
        except (InputError, OSError) as error:
            logging.getLogger(__name__).warning(
                "Warning: the tables lack the latest answers. %s", error
            )

    def _stamp(self) -> object:
        """It changes when the result does."""
        run, latest = read_run(self.folder), settled(self.folder, LATEST_ANSWERS)
        try:
            written = [
                settled(self.folder, f"{name}.csv").stat().st_mtime_ns for name in run["tables"]
            ]
            return run["tables"], written, latest.read_bytes() if latest.exists() else None
        except (OSError, KeyError, TypeError):
            return None  # it is damaged, or being replaced; loading it will say which


class OpenResults:
    """The last few."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._open: dict[Path, OpenResult] = {}

    def at(self, folder: Path) -> OpenResult:
        """Refuses a folder that holds no result."""
        read_run(folder)
        with self._turn:
            known = self._open.pop(folder, None)
            self._open[folder] = known or OpenResult(folder)
            for oldest in list(self._open)[:-_KEPT]:
                self._open.pop(oldest).update_tables_soon()
            return self._open[folder]

    def update_tables(self, within: Path | None = None) -> None:
        """Of all, or of those in one folder."""
        for folder, result in list(self._open.items()):
            if within is None or folder.is_relative_to(within):
                result.try_to_update_tables()
