"""What the trackers return."""

import warnings
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from linksure.api import reporting, transport
from linksure.errors import InputError, LinksureWarning
from linksure.formats.exports import exporting
from linksure.formats.safety.atomic import atomic_file, sources_of
from linksure.formats.store import folder
from linksure.records.linking import Linking
from linksure.records.model import Model
from linksure.tracking.pruning import prune

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Result:
    """Tracks, with a probability on every link. Made by the trackers and by `load`."""

    def __init__(self, linking: Linking) -> None:
        self._linking = linking

    @property
    def tracks(self) -> pd.DataFrame:
        """The input's rows, order, index and columns, plus ``particle`` and ``link_probability``.

        ``link_probability`` is the probability that the row's predecessor in its track is the
        previous detection of the same particle. It is NaN at the start of a track.
        """
        return self._linking.tracks

    @property
    def links(self) -> pd.DataFrame:
        """Every candidate link, the rejected ones too.

        ``source`` and ``target`` are row positions in `tracks`; then ``probability``, ``chosen``.
        """
        return self._linking.links

    @property
    def events(self) -> pd.DataFrame:
        """Merges and splits, where the movie has any: the graph that joins the tracks.

        ``source`` and ``target`` are row positions in `tracks`; then ``probability``, ``kind``.
        """
        return self._linking.events

    @property
    def model(self) -> Model:
        """What was learned from the movie. Print it."""
        return self._linking.model

    @property
    def warnings(self) -> tuple[str, ...]:
        """What should be known before the result is relied on."""
        return self._linking.warnings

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
        >>> ls.track(ls.simulate("sparse")).flow(10, 50.0, 50.0)
        array([0., 0.])
        """
        return transport.flow_at(self._linking, frame, x, y, channel)

    def prune(self, threshold: float = 0.99, *, whole_tracks: bool = False) -> "Result":
        """A new result without the links whose probability is under `threshold`.

        Tracks are cut at those links. With `whole_tracks`, the rows of each track that has one
        are dropped instead. Long steps are the doubtful ones, so pruning biases diffusion toward
        the slow: `fit_diffusion` on the unpruned result does not.
        """
        return Result(prune(self._linking, threshold, whole_tracks=whole_tracks))

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the result folder that `load` reads. Only `force` replaces an earlier result."""
        folder.save(self._linking, path, force=force)

    def export(
        self, path: str | PathLike[str], *, format: str | None = None, force: bool = False
    ) -> None:
        """Write the tracks for another tool. Only `force` replaces an existing file.

        `format` is "csv", "parquet", "trackmate", "geff", "utrack" or "challenge". By default the
        suffix decides: .csv, .parquet, .xml (TrackMate), .geff or .mat.
        """
        exporting.export(self._linking, path, format=format, force=force)

    def report(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the report: one HTML file that works offline. Only `force` replaces a file."""
        with atomic_file(path, force=force, inputs=sources_of(self.tracks)) as staged:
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
        >>> steps = ls.track(ls.simulate("sparse")).figures()["steps"]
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


def linking_of(source: Result | str | PathLike[str]) -> Linking:
    """The linking in a result, or in a result folder."""
    if isinstance(source, Result):
        return source._linking
    if isinstance(source, str | PathLike):
        return folder.load(source)
    raise InputError(f"Expected a Result or the path of one, not {type(source).__name__}.")
