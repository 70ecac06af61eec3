"""Maximum likelihood for each long track, as a table."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure import progress
from linksure.errors import InputError, require_choice, require_count
from linksure.kernels import Floats, Ints, map_threads
from linksure.kinetics.per_track.anomalous import FRACTIONAL_PARAMETERS, fit_fractional
from linksure.kinetics.per_track.filters import SDE_PARAMETERS
from linksure.kinetics.per_track.paths import Paths
from linksure.kinetics.per_track.single import OK, TrackFit, fit_track
from linksure.kinetics.scale import Scale

_LEAST_POINTS = {"sde": 10, "free": 4, "fractional": 10}
_BATCH = 64
_IMAGINARY = 1e-30
_FORCE_GAIN = 14.8  # of the log likelihood: chi-squared with 10 degrees of freedom at 0.001, halved
_LEEWAY = 1 / 3  # of D: how far under zero the noise may go, which is as far as blur can take it

Columns = dict[str, NDArray[Any]]


MIN_POINTS = 26


class FitOptions(NamedTuple):
    """The options of `fit_tracks`, unchecked."""

    model: str = "auto"
    min_points: int = MIN_POINTS
    restarts: int = 0
    seed: int = 0


def fit_paths(paths: Paths, scale: Scale, options: FitOptions) -> pd.DataFrame:
    """A row for each track of enough points."""
    model = resolve_model(options, paths.position.shape[1])
    long = _long_tracks(np.diff(paths.bounds), options.min_points)
    fits = _fit_each(paths, long, scale, options._replace(model=model), 0.0)
    if options.model == "auto":
        free = options._replace(model="free")
        fits = _without_bias(fits, _fit_each(paths, long, scale, free, _LEEWAY))
    names = paths.names.iloc[long].reset_index(drop=True)
    return scale.label(pd.concat([names, fits], axis=1))


def resolve_model(options: FitOptions, axes: int) -> str:
    """The model that gives the columns. Refuses options that are bad, or unfit for the table."""
    require_count("restarts", options.restarts)
    require_count("seed", options.seed)
    model = require_choice("model", options.model, ("auto", *_LEAST_POINTS))
    if model == "auto":
        model = "sde" if axes == 2 else "free"
    if model == "sde" and axes == 3:
        raise InputError("The sde model is for 2D. Use the free model, or drop the column 'z'.")
    require_count(
        f"min_points for the {model} model", options.min_points, least=_LEAST_POINTS[model]
    )
    return model


def _fit_each(
    paths: Paths, long: Ints, scale: Scale, options: FitOptions, leeway: float
) -> pd.DataFrame:
    model = options.model
    sizes = {"sde": SDE_PARAMETERS, "fractional": FRACTIONAL_PARAMETERS}
    size = sizes.get(model, int(paths.position.shape[1]))
    jolts = np.random.default_rng(options.seed).normal(size=(options.restarts, 2, size))
    fit = fit_fractional if model == "fractional" else partial(fit_track, leeway=leeway)

    def fit_batch(first: int) -> list[TrackFit]:
        spans = (slice(*paths.bounds[i : i + 2]) for i in long[first : first + _BATCH])
        return [fit(paths.clock[at], paths.position[at], scale.blur, jolts) for at in spans]

    fits: list[TrackFit] = []
    for batch in map_threads(fit_batch, range(0, len(long), _BATCH)):
        fits += batch
        progress.report("Fitting tracks", len(fits), len(long))
    return _tabulate(fits, np.diff(paths.bounds)[long], scale, model)


def _without_bias(fits: pd.DataFrame, free: pd.DataFrame) -> pd.DataFrame:
    """Take D from the `free` fit, unless the track clearly feels a force.

    Two things lower the D of a short track: a force that is fitted to chance, and a noise that may
    err upward only. The free fit has no force, and its noise may go under zero.
    """
    gain = fits["log_likelihood"] - free["log_likelihood"]
    is_free = (gain < _FORCE_GAIN) | (fits["status"] == "motionless")
    fits = fits.assign(model=np.where(is_free, "free", "sde"))
    matrix = [name for name in fits.columns if name.startswith(("D_xx", "D_xy", "D_yy"))]
    factor = (free["D"] / fits["D"]).where(is_free & (fits["D"] > 0), 1.0)
    fits[matrix] = fits[matrix].mul(factor, axis=0)
    return fits.assign(**{name: free[name].where(is_free, fits[name]) for name in ("D", "D_error")})


def _long_tracks(points: Ints, min_points: int) -> Ints:
    if points.max() < min_points:
        raise InputError(
            f"No track has {min_points} points to fit: the longest has {points.max()}. Lower "
            "min_points (--min-points), or use the estimate for the whole population."
        )
    return np.flatnonzero(points >= min_points)


def _tabulate(fits: list[TrackFit], points: Ints, scale: Scale, model: str) -> pd.DataFrame:
    status, centre, length, time, parameters, covariance, likelihood = map(
        np.array, zip(*fits, strict=True)
    )
    size = parameters.shape[1]
    # Each parameter takes an imaginary step of its own: the complex-step derivative.
    stepped = parameters.T[:, None] + 1j * _IMAGINARY * np.eye(size)[..., None]
    columns: Columns = {}
    with np.errstate(divide="ignore", invalid="ignore"):  # the rows that are flagged as flawed
        if model == "sde":
            physical = _physical_sde(stepped, length, time * scale.frame_time, centre)
        elif model == "fractional":
            physical = _physical_fractional(stepped, length, time * scale.frame_time)
        else:
            physical = _physical_free(stepped, length, time * scale.frame_time)
    for name, values in physical.items():
        slope = values.imag / _IMAGINARY
        variance = np.einsum("it,tij,jt->t", slope, covariance, slope)
        columns |= {name: values[0].real, f"{name}_error": np.sqrt(np.abs(variance))}
    place = dict(zip("xyz", centre.T, strict=False))
    first = {name: columns.pop(name) for name in ("D", "D_error")}
    verdict = {"converged": status == OK, "status": status, "points": points}
    return pd.DataFrame({**place, **first, **verdict, "log_likelihood": likelihood, **columns})


def _physical_free(p: NDArray[np.complex128], length: Floats, time: Floats) -> Columns:
    noise = dict(zip(("R", "R_zz"), p[1:] * length**2, strict=False))
    return {"D": p[0] * length**2 / time, **noise}


def _physical_fractional(p: NDArray[np.complex128], length: Floats, time: Floats) -> Columns:
    """The mean squared displacement is ``2 K t^alpha`` per axis. D is its value over one step."""
    half = (p[0] - p[1]) * length**2 / 2
    # Written out, so that a motionless track has K = 0 though it has no alpha.
    generalised = np.where(half == 0, 0, half / time ** p[2])
    return {"D": half / time, "K": generalised, "alpha": p[2], "R": p[1] * length**2 / 2}


def _physical_sde(
    p: NDArray[np.complex128], length: Floats, time: Floats, centre: Floats
) -> Columns:
    """``B = D^-1 M``, and ``A = D^-1 a - B centre`` is the force at the origin."""
    inverse = np.array([[p[2], -p[1]], [-p[1], p[0]]]) / (p[0] * p[2] - p[1] ** 2)
    stiffness = np.einsum("ij...,jk...->ik...", inverse, p[8:].reshape(inverse.shape)) / length**2
    force = (inverse * p[6:8]).sum(axis=1) / length - (stiffness * centre.T[:, None]).sum(axis=1)
    diffusion, noise = p[:3] * length**2 / time, p[3:6] * length**2
    return {
        "D": (diffusion[0] + diffusion[2]) / 2,
        **dict(zip(("D_xx", "D_xy", "D_yy"), diffusion, strict=True)),
        **dict(zip(("A_x", "A_y"), force, strict=True)),
        **dict(zip(("B_xx", "B_xy", "B_yx", "B_yy"), (*stiffness[0], *stiffness[1]), strict=True)),
        **dict(zip(("R_xx", "R_xy", "R_yy"), noise, strict=True)),
    }
