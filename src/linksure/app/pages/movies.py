"""A movie's pictures, for the viewer on any page."""

from collections.abc import Sequence
from pathlib import Path

from flask import Blueprint, Response

from linksure.app.pages.context import Fields, address, workspace
from linksure.app.sources import Box, OpenMovie
from linksure.detection.origin import Origin
from linksure.errors import InputError
from linksure.records.linking import Linking
from linksure.report.contents import require_within_movie
from linksure.report.scene import Scene

routes = Blueprint("movies", __name__)


@routes.get("/picture")
def picture() -> Response:
    """At an address that `film_of` gave. Without a frame, it is the maximum over time."""
    fields = Fields()
    movie = opened(fields.name(), fields.text("channel"), fields.switch("invert"))
    frame = fields.count("frame")
    try:
        box, like = ([int(n) for n in fields.name(name).split(",")] for name in ("box", "like"))
        if min(box) < 0 or min(box[2:]) < 1 or max(box) > max(movie.whole):
            raise IndexError
        png = movie.png(frame, Box(*box), tuple(like), as_taken=fields.switch("as_taken"))
    except InputError:
        raise
    except (ValueError, TypeError, IndexError):
        raise InputError(f"{movie.origin.path} has no such picture. Reload the page.") from None
    return Response(png, mimetype="image/png", headers={"Cache-Control": "private, max-age=3600"})


def opened(name: str | Path, channel: int | str | None, invert: bool) -> OpenMovie:
    """A movie within the root."""
    path, channel = workspace().root.at(name), None if channel is None else str(channel)
    return workspace().sources.movie(Origin(str(path), channel, bool(invert)))


def movie_behind(linking: Linking, scene: Scene) -> tuple[OpenMovie | None, str]:
    """The movie that a result was tracked in, if there is one; and what to say of it."""
    origin = Origin.of(linking.tracks)
    if origin is None:
        return None, ""
    try:
        movie = opened(*origin)
        require_within_movie(scene, movie.movie, origin)
    except (InputError, OSError) as error:
        return None, f"The movie is not shown: it may have moved or changed. {error}"
    return movie, "The movie is shown inverted, so its dark spots are bright." * origin.invert


def film_of(
    movie: OpenMovie,
    frames: range | None = None,
    box: Box | None = None,
    like: Sequence[int] = (),
    *,
    as_taken: bool = False,
) -> dict[str, object]:
    """For static/scenes.js: where to fetch these frames, or all. Their contrast is that of the
    frames `like`, or else of the first and the middle one."""
    count, box = len(movie.movie), box or movie.whole
    frames = range(count) if frames is None else frames
    pictures = address(
        "picture",
        Path(movie.origin.path),
        channel=movie.origin.channel,
        invert=1 if movie.origin.invert else None,
        as_taken=1 if as_taken else None,
        box=",".join(map(str, box)),
        like=",".join(map(str, like or (0, count // 2))),
        version=movie.version,
    )
    return {
        "projection": pictures,
        "span": [max(frames.start, 0), min(frames.stop, count)],
        "corner": box[:2],
        "size": movie.covered_by(box),
    }
