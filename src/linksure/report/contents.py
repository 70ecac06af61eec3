"""Everything that is drawn about a linking, gathered once for the page or for a notebook."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from linksure.detection.origin import Origin
from linksure.errors import InputError
from linksure.kernels import Flags
from linksure.records.linking import Linking
from linksure.records.movie import Movie
from linksure.records.table import are_links, track_links
from linksure.report import doubt
from linksure.report.cuts import Cuts, cuts_of
from linksure.report.film import Film, film_of
from linksure.report.links import Links
from linksure.report.motion import motion_charts
from linksure.report.plots import Chart
from linksure.report.scene import Scene
from linksure.report.sections import Section
from linksure.report.transport import transport_charts


class Contents:
    """Draws on demand. `open_movie` may raise an `InputError`, which becomes a note."""

    def __init__(
        self,
        linking: Linking,
        open_movie: Callable[[Origin], Movie],
        sections: Sequence[Section],
    ) -> None:
        self.linking = linking
        self.sections = sections
        self._open_movie = open_movie
        self._links = Links.of(linking)
        self._made = self._links.take(self._links.chosen)

    @cached_property
    def cuts(self) -> Cuts:
        """What each threshold would leave."""
        return cuts_of(self._made, len(self.linking.tracks), self._right)

    def cut_charts(self) -> dict[str, Chart]:
        """The charts that help to choose a threshold; none without links."""
        if not self._links.chosen.any():
            return {}
        return {"cut": doubt.cut_chart(self.cuts), "lengths": doubt.length_chart(self.cuts)}

    def check_charts(self) -> dict[str, Chart]:
        """The charts that show whether the probabilities can be believed; none without links."""
        if not self._links.chosen.any():
            return {}
        charts = {"probabilities": doubt.probability_chart(self._links)}
        charts |= motion_charts(self.linking, self._links)
        charts |= transport_charts(self.linking)
        if self._right is not None:
            charts["reliability"] = doubt.reliability_chart(self._made.probability, self._right)
        return charts

    def section_charts(self) -> dict[str, Chart]:
        """The charts that later commands added."""
        return {name: chart for each in self.sections for name, chart in each.charts.items()}

    def film(self, scene: Scene, budget: int) -> tuple[Film | None, tuple[str, ...]]:
        """The pictures behind a scene, and what to say of them or of their absence."""
        origin = Origin.of(self.linking.tracks)
        if origin is None:
            return None, ()
        try:
            with self._open_movie(origin) as movie:
                require_within_movie(scene, movie, origin)
                film = film_of(movie, scene, invert=origin.invert, budget=budget)
        except (InputError, OSError) as error:
            return None, (f"The movie is not shown: it may have moved or changed. {error}",)
        return film, film.notes

    @cached_property
    def _right(self) -> Flags | None:
        """Which chosen links the column ``truth`` has too. None unless it labels tracks."""
        table = self.linking.tracks
        try:
            source, target = track_links(table, "truth")
        except (InputError, TypeError):  # pandas cannot take lists and the like as labels
            return None
        right = are_links(self._made.source, self._made.target, (source, target), len(table))
        return right if len(source) else None


def require_within_movie(scene: Scene, movie: Movie, origin: Origin) -> None:
    """Refuse a movie that is not the scene's. A spot may lie somewhat outside the picture."""
    size = np.array(movie.frame_shape[:-3:-1])
    near = np.abs(scene.position[:, :2] - size / 2) <= size / 2 + 10
    if not (near.all() and ((scene.frame >= 0) & (scene.frame < len(movie))).all()):
        raise InputError(f"The detections do not lie within {origin.path}.")
