"""Everything that ``linksure diffusion`` computes, as plain data."""

from dataclasses import dataclass

import pandas as pd

from linksure.kinetics.estimate import Diffusion
from linksure.kinetics.scale import Scale
from linksure.kinetics.surface import DiffusionMap

PRUNING_THRESHOLD = 0.95

WHY_THEY_DIFFER = (
    "Long steps are the doubtful ones: the chosen tracks favour short steps and pruning drops "
    "long ones, so both tend to read low. The weighted estimate counts every candidate link by "
    "its probability."
)


@dataclass(frozen=True, eq=False)
class TrackStudy:
    """One set of tracks, with its links taken as certain. A part is None if it had too few."""

    estimate: Diffusion | None
    fits: pd.DataFrame | None
    """A row per long track: particle, x, y, D, D_error, converged and more."""
    surface: DiffusionMap | None


@dataclass(frozen=True, eq=False)
class DiffusionStudy:
    """The diffusion of one linking, three ways. Every figure is in the units of `scale`."""

    scale: Scale
    weighted: Diffusion
    """From every candidate link by its probability: the one to report."""
    all_tracks: TrackStudy
    pruned: TrackStudy
    """Without the tracks that hold a link under `PRUNING_THRESHOLD`."""
    msd: pd.DataFrame
    """Pooled over all tracks: lag (frames), time, msd and pairs."""
    notes: tuple[str, ...]
    """Why a part is missing, and the weighted estimate's warnings."""

    @property
    def estimates(self) -> dict[str, Diffusion | None]:
        """The three estimates by their names in plain words."""
        return {
            "all tracks": self.all_tracks.estimate,
            f"pruned at {PRUNING_THRESHOLD}": self.pruned.estimate,
            "weighted": self.weighted,
        }
