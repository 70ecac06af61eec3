"""A `DiffusionStudy` or a `Residence` as flat tables, each of which states its units."""

from typing import Any

import numpy as np
import pandas as pd

from linksure.kinetics.maps.spline import DiffusionMap
from linksure.kinetics.population.estimate import Diffusion
from linksure.kinetics.residence.estimate import Residence
from linksure.kinetics.study import DiffusionStudy


def study_tables(study: DiffusionStudy) -> dict[str, pd.DataFrame | None]:
    """Every table that a study can have, by name; None for those that this one lacks."""
    estimates = {name: each for name, each in study.estimates.items() if each is not None}
    classes = pd.concat({name: each.populations for name, each in estimates.items()})
    tables = {
        "diffusion": pd.DataFrame([_headline(*named) for named in estimates.items()]),
        "diffusion_populations": classes.droplevel(1).reset_index(names="estimate"),
        "diffusion_rates": _rates(study.weighted),
        "diffusion_states": study.weighted.states.add_prefix("state_").reset_index(drop=True),
        "diffusion_spectrum": study.weighted.spectrum,
        "diffusion_regions": study.weighted.regions if len(study.weighted.regions) else None,
        "diffusion_msd": study.msd,
        "diffusion_tracks": study.all_tracks.fits,
        "diffusion_tracks_pruned": study.pruned.fits,
        "diffusion_map": _grid(study.all_tracks.surface),
        "diffusion_map_pruned": _grid(study.pruned.surface),
        "diffusion_map_steps": _grid(study.step_map),
    }
    if len(study.weighted.populations) == 1:
        tables["diffusion_rates"] = tables["diffusion_states"] = None
    units = {"length_unit": study.scale.length_unit, "time_unit": study.scale.time_unit}
    return {name: None if t is None else t.assign(**units) for name, t in tables.items()}


def residence_tables(residence: Residence) -> dict[str, pd.DataFrame]:
    """The rates and the survival curve, by name."""
    bleaching = {"bleaching": residence.bleaching, "bleaching_error": residence.bleaching_error}
    known = {name: np.nan if value is None else value for name, value in bleaching.items()}
    return {
        "residence": residence.populations.assign(**known, time_unit=residence.time_unit),
        "residence_survival": residence.survival.assign(time_unit=residence.time_unit),
    }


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
    scale, weighted = study.scale, study.weighted
    names = ("depth", "bound_fraction", "bound_fraction_error", "exponent", "exponent_error")
    figures = {name: getattr(weighted, name) for name in names}
    return {
        "unit": scale.unit,
        "scale": vars(scale),
        "estimates": estimates,
        **{name: None if pd.isna(value) else value for name, value in figures.items()},
        "notes": study.notes,
    }


def _rates(estimate: Diffusion) -> pd.DataFrame:
    i, j = np.nonzero(~np.eye(len(estimate.rates), dtype=np.bool_))
    rates = {"rate": estimate.rates[i, j], "rate_error": estimate.rates_error[i, j]}
    return pd.DataFrame({"from_state": i, "to_state": j, **rates})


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
