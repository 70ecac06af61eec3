"""Everything that is drawn about a linking, gathered once for the page or for a notebook."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from linksure.errors import InputError
from linksure.evaluation.links import Verdicts, judge
from linksure.records.linking import Linking
from linksure.records.movie import Movie
from linksure.report import doubt
from linksure.report.cuts import Cuts, cuts_of
from linksure.report.film import Film, film_of
from linksure.report.links import Links
from linksure.report.motion import motion_charts
from linksure.report.plots import Chart
from linksure.report.scene import Scene

if TYPE_CHECKING:
    from linksure.kinetics.study import DiffusionStudy


class Contents:
    """`open_movie` is given the table's ``attrs["movie"]``, and may raise an `InputError`."""

    def __init__(
        self,
        linking: Linking,
        open_movie: Callable[[dict[str, Any]], Movie],
        diffusion: "DiffusionStudy | None",
    ) -> None:
        self.linking = linking
        self.diffusion = diffusion
        self._open_movie = open_movie
        self._links = Links.of(linking)

    @cached_property
    def cuts(self) -> Cuts:
        """What each threshold would leave."""
        made = self._links.take(self._links.chosen)
        return cuts_of(made, len(self.linking.tracks), self._verdicts)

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
        if self._verdicts is not None:
            charts["reliability"] = doubt.reliability_chart(self._verdicts)
        return charts

    def diffusion_charts(self) -> dict[str, Chart]:
        """The charts of the diffusion study, if there is one."""
        if self.diffusion is None:
            return {}
        from linksure.report.diffusion import diffusion_charts

        return diffusion_charts(self.diffusion)

    def film(self, scene: Scene, budget: int) -> tuple[Film | None, tuple[str, ...]]:
        """The pictures behind a scene, and what to say of them or of their absence."""
        origin = self.linking.tracks.attrs.get("movie")
        if not origin:
            return None, ()
        try:
            with self._open_movie(origin) as movie:
                if not _lies_within(scene, movie):
                    raise InputError(f"The detections do not lie within {origin['path']}.")
                film = film_of(movie, scene, invert=origin["invert"], budget=budget)
        except (InputError, OSError) as error:
            return None, (f"The movie is not shown: it may have moved or changed. {error}",)
        return film, film.notes

    @cached_property
    def _verdicts(self) -> Verdicts | None:
        """None unless a column ``truth`` holds the labels of tracks."""
        if "truth" not in self.linking.tracks.columns:
            return None
        try:
            verdicts = judge(self.linking.tracks)
        except (InputError, TypeError):  # pandas cannot take lists and the like as labels
            return None
        return verdicts if verdicts.true_links else None


def _lies_within(scene: Scene, movie: Movie) -> bool:
    """A spot's centre may be somewhat outside the picture."""
    size = np.array(movie.frame_shape[:-3:-1])
    near = np.abs(scene.position[:, :2] - size / 2) <= size / 2 + 10
    return bool(near.all() and ((scene.frame >= 0) & (scene.frame < len(movie))).all())
