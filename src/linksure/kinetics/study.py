"""Everything that ``linksure diffusion`` computes, as plain data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from linksure import progress
from linksure.errors import InputError
from linksure.kinetics.maps.spline import DiffusionMap, fit_surface
from linksure.kinetics.maps.steps import map_steps
from linksure.kinetics.motion import certain_motion, motion_of
from linksure.kinetics.per_track.displacement import displacements
from linksure.kinetics.per_track.fits import FitOptions, fit_paths, resolve_model
from linksure.kinetics.per_track.paths import paths_of
from linksure.kinetics.population.estimate import Diffusion, source_of
from linksure.kinetics.population.fit import fit_population, require_options
from linksure.kinetics.scale import Scale
from linksure.records.linking import Linking
from linksure.records.table import axes
from linksure.tracking.pruning import prune

Part = TypeVar("Part")

PRUNING_THRESHOLD = 0.95

WHY_THEY_DIFFER = (
    "Long steps are the doubtful ones. The chosen tracks favour short steps, and pruning drops "
    f"every track that has a link under {PRUNING_THRESHOLD}, so both tend to read low. The "
    "weighted estimate counts every candidate link by its probability."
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
    """Pooled over drawn trackings: lag (frames), time, msd, pairs, low and high."""
    step_map: DiffusionMap | None
    """From the single steps of the weighted estimate."""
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


def study_diffusion(
    linking: Linking,
    scale: Scale,
    options: FitOptions,
    *,
    subtract_drift: bool,
    depth: float | None = None,
    states: int | None = None,
) -> DiffusionStudy:
    """Only the weighted estimate and the displacements must succeed: the rest may leave a note."""
    resolve_model(options, len(axes(linking.tracks)))
    require_options(scale, depth, states)
    progress.report("Estimating diffusion")
    assumed: dict[str, Any] = {"subtract_drift": subtract_drift, "depth": depth, "states": states}
    weighted = estimate_diffusion(linking, scale, **assumed)
    notes = list(weighted.warnings)

    def attempt(what: str, work: Callable[[], Part]) -> Part | None:
        try:
            return work()
        except InputError as error:
            notes.append(f"No {what}. {error}")
            return None

    def study_tracks(name: str, tracks: Linking) -> TrackStudy:
        estimate = attempt(
            f"estimate from {name}",
            lambda: fit_population(certain_motion(tracks, scale), scale, **assumed),
        )
        fits = attempt(
            f"fits of {name}",
            lambda: fit_paths(
                paths_of(tracks, scale, subtract_drift=subtract_drift), scale, options
            ),
        )
        surface = None if fits is None else attempt(f"map of {name}", lambda: fit_surface(fits))
        return TrackStudy(estimate, fits, surface)

    sure = prune(linking, PRUNING_THRESHOLD, whole_tracks=True)
    every, pruned = study_tracks("all tracks", linking), study_tracks("pruned tracks", sure)
    msd = displacements(linking, scale, subtract_drift=subtract_drift)
    step_map = attempt("map of single steps", lambda: map_steps(source_of(weighted).states, scale))
    return DiffusionStudy(scale, weighted, every, pruned, msd, step_map, tuple(notes))


def estimate_diffusion(
    source: Linking | pd.DataFrame,
    scale: Scale,
    *,
    subtract_drift: bool,
    depth: float | None = None,
    states: int | None = None,
) -> Diffusion:
    """From every candidate link of a linking, or from the links of a table's ``particle``."""
    estimate = fit_population(
        motion_of(source, scale), scale, subtract_drift=subtract_drift, depth=depth, states=states
    )
    table = source.tracks if isinstance(source, Linking) else source
    return replace(
        estimate,
        warnings=(*source_warnings(source), *estimate.warnings),
        states=estimate.states.set_axis(table.index),
    )


def source_warnings(source: Linking | pd.DataFrame) -> list[str]:
    """What bears on any estimate from these tracks."""
    if isinstance(source, Linking):
        return [*_of_pruning(source), *_of_assessing(source), *_of_channels(source.tracks)]
    return _of_channels(source)


def _of_pruning(linking: Linking) -> list[str]:
    prunings = linking.options.get("pruned", ())
    if any(pruning["whole_tracks"] for pruning in prunings):
        return ["Whole tracks were pruned from this result, which lowers D. Use the unpruned one."]
    if prunings:
        return ["Links that pruning cut still count by their probability, so it does not change D."]
    return []


def _of_assessing(linking: Linking) -> list[str]:
    if linking.options.get("verb") != "assess":
        return []
    return ["The weighted D counts linksure's own candidates, whichever links the tracks have."]


def _of_channels(table: pd.DataFrame) -> list[str]:
    if "channel" in table.columns and table["channel"].nunique() > 1:
        return ["D pools all channels. Track one channel at a time to get the D of each."]
    return []
