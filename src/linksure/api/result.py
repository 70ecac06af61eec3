"""What the trackers return."""

import warnings
from os import PathLike

import pandas as pd

from linksure.errors import InputError, LinksureWarning
from linksure.formats import exporting, folder
from linksure.records.linking import Linking
from linksure.records.model import Model
from linksure.tracking.pruning import prune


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
        """Merges and splits, where they were asked for: the graph that joins the tracks.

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

    def __repr__(self) -> str:
        return str(self._linking.summary())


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
