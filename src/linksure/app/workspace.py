"""What one server holds between requests. All that matters is on disk too."""

import threading
from pathlib import Path

from linksure.app.jobs import Jobs
from linksure.app.results import OpenResults
from linksure.app.root import Root
from linksure.app.sources import Sources


class Workspace:
    """The folder, the runs, and the results and movies that were last opened."""

    def __init__(self, folder: Path) -> None:
        self.root = Root(folder)
        self.jobs = Jobs(self.root.folder)
        self.results = OpenResults()
        self.sources = Sources(self.root)
        self.quitting = threading.Event()
        self._idle_seconds = 0

    def note_visit(self) -> None:
        """A page is open."""
        self._idle_seconds = 0

    def wait_until_left(self, idle_minutes: int | None) -> None:
        """Seconds are counted, and not read from a clock, so that a laptop's sleep adds none."""
        while not self.quitting.wait(1):
            self._idle_seconds = 0 if self.jobs.running() else self._idle_seconds + 1
            if idle_minutes is not None and self._idle_seconds > 60 * idle_minutes:
                return

    def close(self) -> None:
        """Cancel the runs, and bring the tables up to date with the answers."""
        for job in self.jobs.running():
            job.cancel()
        self.results.update_tables()
