"""The residence of bound molecules, as a user receives it."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Residence:
    """What `fit_residence` returns. Printing it gives a summary.

    Attributes
    ----------
    populations : DataFrame
        A row per unbinding rate, from slow to fast: ``rate``, ``residence_time`` (one over it) and
        ``fraction`` (of the binding events), each with its standard ``_error``; and ``seen_rate``,
        at which the stays are seen to end, bleaching included.
    survival : DataFrame
        A row per frame: ``time``; ``survival``, the share of stays seen to last that long (Kaplan
        and Meier), with ``survival_error``; the model's ``fit`` to it; ``corrected``, the survival
        without bleaching; and the number of stays ``at_risk``.
    bleaching, bleaching_error : float or None
        The rate that was taken off, and its standard error. None if the rates include bleaching.
    stays : float
        The number of stays of two detections or more, each counted by its probability.
    censored : float
        How many of them reach the end of the movie.
    unit : str
        The unit of the rates: "1/s" or "1/frame".
    warnings : tuple of str
        What should be known before the figures are relied on.
    """

    populations: pd.DataFrame
    survival: pd.DataFrame
    bleaching: float | None
    bleaching_error: float | None
    stays: float
    censored: float
    unit: str
    warnings: tuple[str, ...] = ()

    @property
    def time_unit(self) -> str:
        """The unit of the times: "s" or "frame"."""
        return self.unit.removeprefix("1/")

    def describe(self) -> list[tuple[str, str]]:
        """The figures in words. See the example of `fit_residence`.

        Returns
        -------
        list of tuple of str
            A (topic, words) pair for each line that printing gives.
        """
        per, lines = f"per {self.time_unit}", []
        for row in self.populations.to_dict("records"):
            words = f"{row['rate']:.4g} +/- {row['rate_error']:.2g} {per}"
            if row["rate"] > 2 * row["rate_error"]:
                words += f", so a stay lasts {row['residence_time']:.3g} {self.time_unit}"
            if len(self.populations) > 1:
                words += (
                    f"; {row['fraction']:.1%} +/- {row['fraction_error']:.1%} of binding events"
                )
            lines.append(("Unbinding", words))
        bleaching = "not known, so the rate includes bleaching"
        if self.bleaching is not None:
            error = f" +/- {self.bleaching_error:.2g}" if self.bleaching_error else ""
            bleaching = f"{self.bleaching:.4g}{error} {per}, taken off"
        stays = f"{self.stays:,.0f}, of which {self.censored:,.0f} reach the end of the movie"
        return [*lines, ("Bleaching", bleaching), ("Stays", stays)]

    def __repr__(self) -> str:
        return "\n".join(f"{topic}: {words}" for topic, words in self.describe())
