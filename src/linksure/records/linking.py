"""A linking: the tracks, every candidate link with its probability, and how they came about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linksure.records.check import Check
from linksure.records.model import Model
from linksure.records.table import numbers, track_codes
from linksure.records.transport import Transport
from linksure.records.units import Units
from linksure.records.weights import Weights

SURE = 0.99
"""A link of this probability or more is called sure."""
ONE_CHANNEL = ""
"""The name of the channel, in a table that has only one."""

LINK_COLUMNS = {"source": "int64", "target": "int64", "probability": "float64", "chosen": "bool"}
EVENT_COLUMNS = {"source": "int64", "target": "int64", "probability": "float64", "kind": "str"}
ANSWER_COLUMNS = {"source": "int64", "target": "int64", "confirmed": "bool"}


def empty_table(columns: Mapping[str, str]) -> pd.DataFrame:
    """With these columns and types."""
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in columns.items()})


def no_events() -> pd.DataFrame:
    """The events table of a linking without merges or splits."""
    return empty_table(EVENT_COLUMNS)


class Review(NamedTuple):
    """A person's answers, and what they have replaced, so that they can be taken back."""

    answers: pd.DataFrame
    """`ANSWER_COLUMNS`, in the order in which they were given."""
    links: pd.DataFrame
    """The links that have changed, as they were. The probability is NaN if one was not listed."""
    events: pd.DataFrame
    """Those that the answers have ruled out."""

    @classmethod
    def none(cls) -> "Review":
        """Before any answer."""
        return cls(empty_table(ANSWER_COLUMNS), empty_table(LINK_COLUMNS), no_events())


class Summary(NamedTuple):
    """A linking in a few numbers."""

    detections: int
    frames: int
    """From the first to the last that holds a detection."""
    tracks: int
    """Tracks of two or more detections."""
    links: int
    sure: int
    expected_wrong: float

    def __str__(self) -> str:
        share = f" ({self.sure / self.links:.1%})" if self.links else ""
        return (
            f"Detections: {self.detections:,}\n"
            f"Tracks: {self.tracks:,}\n"
            f"Links: {self.links:,}\n"
            f"Links over {SURE}: {self.sure:,}{share}\n"
            f"Expected wrong links: {self.expected_wrong:,.1f}"
        )


@dataclass(frozen=True, eq=False)
class Linking:
    """What every tracker returns."""

    tracks: pd.DataFrame
    """The input's rows, index, columns and attrs, plus ``particle`` and ``link_probability``."""
    links: pd.DataFrame
    """`LINK_COLUMNS`: the chosen links and their rivals, by row position in `tracks`."""
    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    """The function that made it (``verb``) and its options, as plain JSON."""
    warnings: tuple[str, ...] = ()
    events: pd.DataFrame = field(default_factory=no_events)
    """`EVENT_COLUMNS`: links between two tracks, of kind "merge" or "split"."""
    transports: Mapping[str, Transport] = field(default_factory=dict)
    """The stage and the flow that the tracker followed, by channel. Not every tracker does."""
    check: Check | None = None
    """The tests of the model's fit, if any were made."""
    weights: tuple[Weights, ...] = ()
    """For each channel that has links. Only the default tracker leaves them."""
    review: Review = field(default_factory=Review.none)

    @property
    def units(self) -> Units:
        """The scale of the table."""
        return Units.of(self.tracks)

    def summary(self) -> Summary:
        """Count the tracks, the links and the doubt."""
        chosen = self.links["chosen"].to_numpy()
        probability = self.links["probability"].to_numpy()[chosen]
        linked = track_codes(self.tracks)[self.links["target"].to_numpy()[chosen]]
        frame = numbers(self.tracks, "frame")
        return Summary(
            detections=len(self.tracks),
            frames=int(frame.max() - frame.min() + 1) if len(frame) else 0,
            tracks=int(np.count_nonzero(np.bincount(linked))),
            links=len(probability),
            sure=int((probability >= SURE).sum()),
            expected_wrong=float((1 - probability).sum()),
        )
