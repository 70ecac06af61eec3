"""The diffusion of a population, as a user receives it."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Diffusion:
    """What `fit_diffusion` returns. Printing it gives a summary.

    Attributes
    ----------
    coefficient : float
        D, as the mean over the mobility classes by their shares.
    interval : tuple of float
        The 95% confidence interval of `coefficient`, the doubt about links included.
    populations : DataFrame
        A row per mobility class, from slow to fast: ``D``, ``D_error``, ``share`` (of all
        steps), ``share_error`` and ``noise_sd`` (the localisation error along x and y).
        Errors are standard errors.
    drift : tuple of float
        The mean velocity that was subtracted, per axis. Zero where none was found.
    links : float
        The number of links, each counted by its probability.
    unit : str
        The unit of D, such as "um^2/s" or "px^2/frame". The other figures follow it.
    warnings : tuple of str
        What should be known before the figures are relied on.
    """

    coefficient: float
    interval: tuple[float, float]
    populations: pd.DataFrame
    drift: tuple[float, ...]
    links: float
    unit: str
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        low, high = self.interval
        lines = [
            f"D = {self.coefficient:.4g} {self.unit} "
            f"(95% interval {low:.4g} to {high:.4g}), from {self.links:,.0f} links"
        ]
        if len(self.populations) > 1:
            lines += [
                f"  {row.share:.1%} of steps: D = {row.D:.4g} +/- {row.D_error:.2g}"
                for row in self.populations.itertuples()
            ]
        return "\n".join(lines)
