"""What the trackers return."""

import warnings
from collections.abc import Iterator
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from linksure.api import reporting, transport
from linksure.api.choices import ExportFormat
from linksure.api.editing import with_edits
from linksure.errors import InputError, LinksureWarning, require_count
from linksure.formats.exports import exporting
from linksure.formats.safety.atomic import as_path, atomic_file, sources_of
from linksure.formats.store import folder
from linksure.formats.store.answers import LATEST_ANSWERS, read_latest_answers
from linksure.records.linking import Linking
from linksure.records.model import Model
from linksure.records.table import copy_of
from linksure.tracking.draws import drawn_tracks, has_model, track_probabilities, with_weights
from linksure.tracking.pruning import prune
from linksure.tracking.review.answers import Pairs, added_up, pairs_of
from linksure.tracking.review.revising import revised

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Result:
    """Tracks, with a probability on every link. Made by the trackers and by `load`."""

    def __init__(self, linking: Linking) -> None:
        self._own = linking
        self._views: dict[str, pd.DataFrame] = {}

    def _view(self, name: str) -> pd.DataFrame:
        """The user's copy of a table, which they are free to edit."""
        if name not in self._views:
            self._views[name] = copy_of(getattr(self._own, name))
        return self._views[name]

    @property
    def _linking(self) -> Linking:
        edited = self._views.get("tracks")
        return self._own if edited is None else with_edits(self._own, edited)

    def _weighed(self, needed_by: str) -> Linking:
        self._own = with_weights(self._own, needed_by)
        return self._linking

    @property
    def tracks(self) -> pd.DataFrame:
        """The input's rows, order, index and columns, plus ``particle`` and ``link_probability``.

        ``link_probability`` is the probability that the row's predecessor in its track is the
        previous detection of the same particle. It is NaN at the start of a track.

        You may sort this table, add columns and set ``attrs``. Row positions, as in `links`, always
        mean the order that it first had.
        """
        return self._view("tracks")

    @property
    def links(self) -> pd.DataFrame:
        """Every candidate link, the rejected ones too.

        ``source`` and ``target`` are row positions in `tracks`; then ``probability``, ``chosen``.
        """
        return self._view("links")

    @property
    def events(self) -> pd.DataFrame:
        """Merges and splits, where the movie has any: the graph that joins the tracks.

        ``source`` and ``target`` are row positions in `tracks`; then ``probability``, ``kind``.
        """
        return self._view("events")

    @property
    def answers(self) -> pd.DataFrame:
        """What has been said in `revise`, in order: ``source``, ``target`` and ``confirmed``."""
        return self._own.review.answers.copy()

    @property
    def model(self) -> Model:
        """What was learned from the movie. Print it."""
        return self._own.model

    @property
    def warnings(self) -> tuple[str, ...]:
        """What should be known before the result is relied on."""
        return self._own.warnings

    @property
    def drift(self) -> pd.DataFrame:
        """How far the stage has moved since the first frame, in the table's unit.

        A row for each frame that holds a spot: ``frame``, ``x``, ``y`` and perhaps ``z``; with
        several channels, a row for each and the column ``channel``. All zero where no drift was
        found. `fit_diffusion` takes out this same path.
        """
        return transport.drift_table(self._linking)

    def flow(
        self, frame: ArrayLike, x: ArrayLike, y: ArrayLike, *, channel: int | str | None = None
    ) -> NDArray[np.float64]:
        """The velocity that neighbours share at a place and time, beyond the stage's `drift`.

        Parameters
        ----------
        frame, x, y
            Numbers, or arrays that broadcast to one shape. Far from any spot the flow is a guess.
        channel
            Needed only if several channels were tracked.

        Returns
        -------
        ndarray
            The step to the next frame along x, y and perhaps z, in the table's unit, on a last
            axis. Zero where no flow was found.

        Examples
        --------
        >>> import linksure as ls
        >>> ls.track(ls.simulate("sparse", frames=10, particles=20)).flow(10, 50.0, 50.0)
        array([0., 0.])
        """
        return transport.flow_at(self._linking, frame, x, y, channel)

    def sample(self, n: int, seed: int = 0) -> Iterator[pd.DataFrame]:
        """Draw whole trackings, each as often as the model finds it likely.

        Run any analysis on each. The mean over the draws lacks the bias of the best tracking, and
        their spread is the doubt that the links add.

        Parameters
        ----------
        n
            How many. Each is made when it is asked for.
        seed
            The same seed gives the same draws.

        Returns
        -------
        iterator of pandas.DataFrame
            Tables like `tracks`, each with its own ``particle`` and ``link_probability``. They
            obey the `answers`, and do not depend on which links were chosen or pruned.

        Raises
        ------
        InputError
            If one of the paper's trackers made the result.

        Examples
        --------
        >>> import linksure as ls
        >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
        >>> lengths = [tracks.groupby("particle").size().mean() for tracks in result.sample(20)]
        """
        count, seed = require_count("n", n), require_count("seed", seed)
        return drawn_tracks(self._weighed("sample"), count, seed)

    def track_probabilities(self, seed: int = 0) -> pd.DataFrame:
        """For each track, the probability that it has no wrong link.

        Parameters
        ----------
        seed
            For the draws that show which links go wrong together. Under the paper's trackers,
            which have none, it is the product of the links' probabilities, and so a little low.

        Returns
        -------
        pandas.DataFrame
            A row for each track of two spots or more: ``particle``, ``channel`` if the table has
            one, the number of ``links``, and ``probability``.

        Examples
        --------
        >>> import linksure as ls
        >>> tracks = ls.track(ls.simulate("sparse", frames=10, particles=20)).track_probabilities()
        >>> sound = tracks.query("probability > 0.95")["particle"]
        """
        linking = self._weighed("This") if has_model(self._own) else self._linking
        return track_probabilities(linking, require_count("seed", seed))

    def revise(self, *, confirm: Pairs = (), reject: Pairs = (), forget: Pairs = ()) -> "Result":
        """Settle some links. Their rivals' probabilities, and the tracks, move to match.

        Parameters
        ----------
        confirm, reject
            Links that are right, and links that are wrong: pairs (source, target) of row positions,
            or rows of `links`. A link need not have been a candidate. Answers add up.
        forget
            Links whose earlier answers are taken back.

        Returns
        -------
        Result
            A new one; this one stays as it is. Its `answers` are saved with it.

        Raises
        ------
        InputError
            If two answers contradict each other, a pair cannot be a link, or one of the paper's
            trackers made the result.

        Examples
        --------
        >>> import linksure as ls
        >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
        >>> doubtful = result.links.query("chosen").nsmallest(1, "probability")
        >>> result.revise(reject=doubtful).answers["confirmed"].tolist()
        [False]
        """
        given = {"confirm": confirm, "reject": reject, "forget": forget}
        pairs = (pairs_of(name, value, len(self._own.tracks)) for name, value in given.items())
        answers = added_up(self._own.review.answers, *pairs)
        return Result(revised(self._weighed("revise"), answers))

    def prune(self, threshold: float = 0.99, *, whole_tracks: bool = False) -> "Result":
        """A new result without the links whose probability is under `threshold`.

        Long steps are the doubtful ones, so a pruned result gives too low a D. `fit_diffusion` on
        the unpruned result does not.

        Parameters
        ----------
        threshold
            The least probability of a link that is kept. Tracks are cut at the others.
        whole_tracks
            Do not cut a track that has a doubtful link, but drop all its rows.

        Returns
        -------
        Result
            A new one; this one stays as it is.

        Examples
        --------
        >>> import linksure as ls
        >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
        >>> bool(result.prune(0.99).tracks["link_probability"].min() >= 0.99)
        True
        """
        return Result(prune(self._linking, threshold, whole_tracks=whole_tracks))

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the result folder that `load` reads.

        Parameters
        ----------
        path
            The folder. It is written whole or not at all.
        force
            Replace an earlier result.

        Examples
        --------
        >>> import linksure as ls
        >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
        >>> result.save("saved")
        """
        folder.save(self._linking, path, force=force)

    def export(
        self, path: str | PathLike[str], *, format: ExportFormat | None = None, force: bool = False
    ) -> None:
        """Write the tracks for another tool.

        Parameters
        ----------
        path
            The file to write.
        format
            By default the suffix decides: .csv, .parquet, .xml (TrackMate), .geff or .mat
            (u-track). "challenge" is the XML of the Particle Tracking Challenge.
        force
            Replace a file that is there already.

        Examples
        --------
        >>> import linksure as ls
        >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
        >>> result.export("for_trackmate.xml")
        """
        exporting.export(self._linking, path, format=format, force=force)

    def report(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the report: one HTML file that works offline.

        Parameters
        ----------
        path
            The file to write.
        force
            Replace a file that is there already.

        Examples
        --------
        >>> import linksure as ls
        >>> result = ls.track(ls.simulate("sparse", frames=10, particles=20))
        >>> result.report("report.html")
        """
        with atomic_file(path, force=force, inputs=sources_of(self._linking.tracks)) as staged:
            reporting.write_report(self._linking, staged)

    def figures(self, *, diffusion: bool = False) -> "dict[str, Figure]":
        """The report's figures, for a notebook.

        Parameters
        ----------
        diffusion
            Estimate diffusion as ``linksure diffusion`` does, and add its figures. They are in
            micrometres and seconds if ``tracks.attrs`` has ``pixel_size`` and ``frame_interval``.

        Returns
        -------
        dict of plotly.graph_objects.Figure
            "tracks"; if there are links, "cut", "lengths", "probabilities", "steps" and "gaps";
            "drift" and "flow" where there is any;
            with a column ``truth``, "reliability"; with `diffusion`, "jumps", "spectrum",
            "diffusion", "msd" and "step_map"; if there are several states, "states" and
            "state_tracks"; and if there are enough long tracks, "map" and "pruned_map".

        Examples
        --------
        >>> import linksure as ls
        >>> steps = ls.track(ls.simulate("sparse", frames=10, particles=20)).figures()["steps"]
        >>> steps.layout.xaxis.title.text
        'step length (px)'
        """
        return reporting.figures(self._linking, diffusion=diffusion)

    def __repr__(self) -> str:
        return str(self._linking.summary())

    def _repr_html_(self) -> str:
        return reporting.summary_html(self._linking)


def announce(linking: Linking) -> Result:
    """Raise the warnings that are new since the table was read, on behalf of a public verb."""
    for message in linking.warnings:
        if message not in linking.tracks.attrs.get("warnings", ()):
            warnings.warn(message, LinksureWarning, stacklevel=3)
    return Result(linking)


def load_linking(path: str | PathLike[str]) -> Linking:
    """The linking in a result folder, with its latest answers."""
    linking, latest = folder.load(path), read_latest_answers(as_path(path))
    if latest is None or latest.equals(linking.review.answers):
        return linking
    confirm, reject = (
        pairs_of(LATEST_ANSWERS, latest[latest["confirmed"] == said], len(linking.tracks))
        for said in (True, False)
    )
    added_up(latest[:0], confirm, reject, [])  # refuses a file that contradicts itself
    return revised(with_weights(linking, "revise"), latest)


def linking_of(source: Result | str | PathLike[str]) -> Linking:
    """The linking in a result, or in a result folder."""
    if isinstance(source, Result):
        return source._linking
    if isinstance(source, str | PathLike):
        return load_linking(source)
    raise InputError(f"Expected a Result or the path of one, not {type(source).__name__}.")
