"""The diffusion of a whole population, from every link by its probability."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import InputError, require_count, require_positive
from linksure.kernels import one_blas_thread
from linksure.kinetics.motion import Motion
from linksure.kinetics.population.cautions import cautions, wild_links
from linksure.kinetics.population.estimate import Diffusion, Source
from linksure.kinetics.population.figures import Figure, figures_of, noise_of
from linksure.kinetics.population.selection import MOST_STATES
from linksure.kinetics.population.states import States, fit_states
from linksure.kinetics.scale import Scale


@one_blas_thread()
def fit_population(
    motion: Motion,
    scale: Scale,
    *,
    subtract_drift: bool,
    depth: float | None = None,
    states: int | None = None,
) -> Diffusion:
    """D with its interval, and the states."""
    from scipy.special import stdtrit

    require_options(scale, depth, states)
    fitted, likelihood, found = fit_states(
        motion, scale, subtract_drift=subtract_drift, states=states
    )
    length, time = fitted.steps.length, fitted.steps.time * scale.frame_time
    figures, freedom = figures_of(
        fitted, likelihood, found, depth and depth / length, fitted.immobile
    )
    (mean,), (error,) = np.array(figures["mean"]) * fitted.unit(scale)
    reach = float(error * stdtrit(freedom, 0.975))
    rates, rates_error = np.reshape(figures["rates"], (2, len(fitted.order), -1)) / time
    bound, bound_error = (
        np.ravel(figures["bound"]).tolist() if fitted.immobile.any() else [None] * 2
    )
    estimate = Diffusion(
        coefficient=float(mean),
        interval=(max(float(mean) - reach, 0.0), float(mean) + reach),
        populations=_tabulate(fitted, figures, scale),
        drift=tuple((fitted.velocity / scale.frame_time).tolist()),
        links=float(motion.probability.sum() - wild_links(fitted).sum()),
        unit=scale.unit,
        rates=rates,
        rates_error=rates_error,
        states=pd.DataFrame(fitted.spots),
        bound_fraction=bound,
        bound_fraction_error=bound_error,
        depth=depth,
        _source=Source(fitted, scale, chosen=states is None),
    )
    return replace(estimate, warnings=tuple(cautions(estimate, fitted, scale)))


def require_options(scale: Scale, depth: float | None, states: int | None) -> None:
    """Refuse a depth or a number of states that cannot be used."""
    if states is not None and require_count("states", states, least=1) > MOST_STATES:
        raise InputError(
            f"states must be {MOST_STATES} or fewer, not {states}. For more, use the spectrum."
        )
    if depth is not None and require_positive("The depth", depth) and scale.length_unit != "um":
        raise InputError(
            "The depth is in micrometres, but the unit of x is not known. Give the pixel size "
            "beside it: 1 if the table is in micrometres."
        )


def _tabulate(fitted: States, figures: dict[str, Figure], scale: Scale) -> pd.DataFrame:
    columns = {
        "D": figures["D"].value * fitted.unit(scale),
        "D_error": figures["D"].error * fitted.unit(scale),
        "share": figures["share"].value,
        "share_error": figures["share"].error,
        "noise_sd": np.sqrt(noise_of(fitted, figures)) * fitted.steps.length,
        "fraction": figures["fraction"].value,
        "fraction_error": figures["fraction"].error,
    }
    return scale.label(pd.DataFrame(columns))
