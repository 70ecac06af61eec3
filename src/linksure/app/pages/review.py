"""Settling links by eye, one after another."""

import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from flask import Blueprint

from linksure.app.closeups import Closeup, least_view
from linksure.app.pages.context import Fields, told, workspace
from linksure.app.pages.movies import film_of, movie_behind
from linksure.app.pages.tracks import result_page
from linksure.app.queueing import queue_of
from linksure.app.snapshots import Answers, Snapshot
from linksure.app.sources import Box, OpenMovie
from linksure.app.steps import Step
from linksure.errors import InputError
from linksure.report.view import view_of
from linksure.tracking.draws import has_model, with_weights
from linksure.tracking.review.answers import Pair, pairs_of

routes = Blueprint("review", __name__)

_UPCOMING = 4
_RECENT = 200


@routes.get("/review")
def review() -> bytes:
    """The links are filled in by the page."""
    opened = Fields().result()
    opened.keep_tables()
    if not has_model(linking := opened.current().linking):
        with_weights(linking, "A review")  # refuses it
    return result_page("review", opened)


@routes.post("/api/review")
def question() -> dict[str, object]:
    """The link that is named, or else the head of the queue. With ``first``, the answer that may
    follow is tried out, so that the first key press finds the model loaded and compiled."""
    fields = Fields()
    opened = fields.result()
    opened.keep_tables()
    snapshot = opened.current()
    if fields.switch("first"):
        snapshot.result.revise(reject=_pairs_at(snapshot, queue_of(snapshot, [], 1).head))
    return _state(opened.folder, snapshot, fields)


@routes.post("/api/answer")
def answer() -> dict[str, object]:
    """As `question`, once the answer is on disk."""
    fields = Fields()
    opened = fields.result()
    opened.keep_tables()
    workspace().jobs.require_idle(opened.folder)
    snapshot = opened.answer(fields.name("spots"), *_answers(opened.current(), fields))
    return _state(opened.folder, snapshot, fields)


@routes.post("/api/try")
def try_out() -> dict[str, object]:
    """While the user looks, work out an answer that may come, and the question after it."""
    fields = Fields()
    opened = fields.result()
    with suppress(InputError):  # it will be said if the answer does come
        snapshot = opened.try_out(fields.name("spots"), *_answers(opened.current(), fields))
        return {"question": _state(opened.folder, snapshot, fields)["question"]}
    return {}


@routes.post("/api/leave")
def leave() -> dict[str, object]:
    """The page has been closed, or left for another."""
    Fields().result().update_tables_soon()
    return {}


def _pairs(snapshot: Snapshot, fields: Fields, name: str) -> list[Pair]:
    return pairs_of(name, fields.raw(name) or [], len(snapshot.places.frame))


def _answers(snapshot: Snapshot, fields: Fields) -> list[Answers]:
    """Those that are given, and those that are taken back."""
    return [
        dict.fromkeys(_pairs(snapshot, fields, f"{prefix}confirm"), True)
        | dict.fromkeys(_pairs(snapshot, fields, f"{prefix}reject"), False)
        for prefix in ("", "un")
    ]


def _pairs_at(snapshot: Snapshot, chosen: Iterable[int]) -> list[Pair]:
    links = snapshot.links
    return [(int(links.source[link]), int(links.target[link])) for link in chosen]


def _state(folder: Path, snapshot: Snapshot, fields: Fields) -> dict[str, object]:
    links, answers, places = snapshot.links, snapshot.answers, snapshot.places
    is_same = fields.name("spots") in ("", places.identity)
    skipped, asked = (_pairs(snapshot, fields, n) if is_same else [] for n in ("skipped", "show"))
    queue = queue_of(snapshot, skipped, _UPCOMING + 1)
    named = [np.flatnonzero((links.source == a) & (links.target == b)) for a, b in asked]
    shown = [*(int(link) for found in named for link in found), *queue.head][:1]
    upcoming = [link for link in queue.head if link not in shown][:_UPCOMING]
    made = np.count_nonzero(links.chosen)

    def about(pair: Pair, **more: object) -> dict[str, object]:
        return {"link": pair, "frames": places.frame[list(pair)].tolist(), **more}

    return {
        "spots": places.identity,
        "question": _question(snapshot, shown[0]) if shown else None,
        "upcoming": [
            about(pair, probability=float(links.probability[link]))
            for link, pair in zip(upcoming, _pairs_at(snapshot, upcoming), strict=True)
        ],
        "answers": [about(pair, confirmed=said) for pair, said in list(answers.items())[-_RECENT:]],
        "answered": len(answers),
        "links": int(made),
        "doubtful": queue.doubtful,
        "expected_wrong": float(made - np.einsum("i,i", links.probability, links.chosen)),
        "repeat": told(_step(folder, answers)),
    }


def _question(snapshot: Snapshot, link: int) -> dict[str, object]:
    linking, (pair,) = snapshot.linking, _pairs_at(snapshot, [link])
    closeup = snapshot.closeup(link)
    scene, film = closeup.scene, None
    movie, note = movie_behind(linking, scene)
    if movie:
        span = range(
            min(scene.frame[0], closeup.frames[0]), max(scene.frame[-1], closeup.frames[-1]) + 1
        )
        film = film_of(
            movie, span, _box(closeup, movie), snapshot.places.frame[list(pair)].tolist()
        )
    return {
        "link": pair,
        "confirmed": snapshot.answers.get(pair),
        "view": view_of(linking, closeup.packed, film, None),
        "frames": closeup.frames,
        "ends": snapshot.places.frame[list(pair)].tolist(),
        "least_view": least_view(linking),
        "note": note,
    }


def _box(closeup: Closeup, movie: OpenMovie) -> Box:
    size = np.array(movie.whole[2:])
    low = (closeup.centre - closeup.reach).clip(0, size - 1).astype(np.int64)
    high = (closeup.centre + math.ceil(closeup.reach) + 1).clip(low + 1, size).astype(np.int64)
    return Box(*low.tolist(), *(high - low).tolist())


def _step(folder: Path, answers: Answers) -> Step:
    options = {
        name: ",".join(f"{a}:{b}" for (a, b), own in answers.items() if own == said) or None
        for name, said in (("confirm", True), ("reject", False))
    }
    return Step("revise", folder, options)
