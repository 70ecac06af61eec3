"""A result under one set of answers, and what further answers would make of it."""

import threading
from collections.abc import Callable
from functools import cached_property

from linksure.api.result import Result, linking_of
from linksure.app.closeups import Closeup, Places, closeup_of
from linksure.errors import InputError
from linksure.report.links import Links
from linksure.tracking.review.answers import Pair, by_link
from linksure.tracking.review.priority import Doubtful, settled_by

Answers = dict[Pair, bool]
"""True confirms a link."""

_KEPT = 6  # the present, the one before for Undo, and those of the likely next answers


class Snapshot:
    """It never changes, so any thread may read it."""

    def __init__(self, result: Result, places: Places | None = None) -> None:
        self.result, self.linking = result, linking_of(result)
        self.places = places or Places(self.linking.tracks)
        self.links, self.answers = Links.of(self.linking), by_link(self.linking.review.answers)
        self._closeup: tuple[int, Closeup] | None = None

    def closeup(self, link: int) -> Closeup:
        """Of a position in `links`. The last one is kept."""
        last = self._closeup
        if last is None or last[0] != link:
            last = self._closeup = link, closeup_of(self.linking, self.places, link)
        return last[1]

    @cached_property
    def doubtful(self) -> Doubtful:
        """How much an answer on each doubtful link would settle."""
        return settled_by(*self.links[:3], len(self.linking.tracks))


class Outcomes:
    """The last few snapshots of one result. It depends on its answers alone, so an answer that was
    tried out while the user was looking, or that is undone, takes no time."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._known: dict[object, Callable[[], Snapshot]] = {}

    def after(self, now: Snapshot, given: Answers, taken_back: Answers) -> Snapshot:
        """What another tab has said in the meantime is neither replaced nor taken back."""
        if given.keys() & now.answers.keys():
            raise InputError("That link is answered already, perhaps in another tab. That stands.")
        gone = [pair for pair, _ in taken_back.items() & now.answers.items()]

        def revised() -> Snapshot:
            confirm, reject = ([p for p in given if given[p] == said] for said in (True, False))
            return Snapshot(
                now.result.revise(confirm=confirm, reject=reject, forget=gone), now.places
            )

        self._entry(now.answers, lambda: now)
        return self._entry(
            {p: s for p, s in now.answers.items() if p not in gone} | given, revised
        )()

    def _entry(self, answers: Answers, make: Callable[[], Snapshot]) -> Callable[[], Snapshot]:
        key = tuple(answers.items())
        with self._turn:
            self._known[key] = self._known.pop(key) if key in self._known else _Once(make)
            for oldest in list(self._known)[:-_KEPT]:
                del self._known[oldest]
            return self._known[key]


class _Once:
    """Made at the first call, for which other calls wait."""

    def __init__(self, make: Callable[[], Snapshot]) -> None:
        self._turn = threading.Lock()
        self._value: Snapshot | Callable[[], Snapshot] = make

    def __call__(self) -> Snapshot:
        with self._turn:
            if not isinstance(self._value, Snapshot):
                self._value = self._value()
            return self._value
