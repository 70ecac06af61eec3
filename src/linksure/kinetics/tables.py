"""A `DiffusionStudy` as flat tables, each of which states its units."""

from typing import Any

import numpy as np
import pandas as pd

from linksure.kinetics.estimate import Diffusion
from linksure.kinetics.study import DiffusionStudy
from linksure.kinetics.surface import DiffusionMap


def study_tables(study: DiffusionStudy) -> dict[str, pd.DataFrame | None]:
    """Every table that a study can have, by name; None for those that this one lacks."""
    estimates = {name: each for name, each in study.estimates.items() if each is not None}
    classes = pd.concat({name: each.populations for name, each in estimates.items()})
    tables = {
        "diffusion": pd.DataFrame([_headline(*named) for named in estimates.items()]),
        "diffusion_populations": classes.droplevel(1).reset_index(names="estimate"),
        "diffusion_msd": study.msd,
        "diffusion_tracks": study.all_tracks.fits,
        "diffusion_tracks_pruned": study.pruned.fits,
        "diffusion_map": _grid(study.all_tracks.surface),
        "diffusion_map_pruned": _grid(study.pruned.surface),
    }
    units = {"length_unit": study.scale.length_unit, "time_unit": study.scale.time_unit}
    return {name: None if t is None else t.assign(**units) for name, t in tables.items()}


def study_record(study: DiffusionStudy) -> dict[str, Any]:
    """The estimates, with the scale that they rest on, as plain JSON."""
    estimates = [
        {
            **_headline(name, estimate),
            "drift": estimate.drift,
            "populations": estimate.populations.to_dict("records"),
        }
        for name, estimate in study.estimates.items()
        if estimate is not None
    ]
    scale = study.scale
    return {"unit": scale.unit, "scale": vars(scale), "estimates": estimates, "notes": study.notes}


def _headline(name: str, estimate: Diffusion) -> dict[str, Any]:
    low, high = estimate.interval
    figures = {"D": estimate.coefficient, "D_low": low, "D_high": high, "links": estimate.links}
    return {"estimate": name, **figures}


def _grid(surface: DiffusionMap | None) -> pd.DataFrame | None:
    """The points of the map that are not masked."""
    if surface is None:
        return None
    x, y, values = surface.grid()
    rows, columns = np.nonzero(np.isfinite(values))
    return pd.DataFrame({"x": x[columns], "y": y[rows], "D": values[rows, columns]})
