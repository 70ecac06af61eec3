"""Maximum likelihood for each long track, as a table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure import progress
from linksure.errors import InputError, require_choice, require_count
from linksure.kernels import Floats, Ints, map_threads
from linksure.kinetics.filters import SDE_PARAMETERS
from linksure.kinetics.paths import Paths
from linksure.kinetics.scale import Scale
from linksure.kinetics.single import OK, TrackFit, fit_track

_LEAST_POINTS = {"sde": 10, "free": 4}
_BATCH = 64
_IMAGINARY = 1e-30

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
    axes = paths.position.shape[1]
    model = resolve_model(options, axes)
    size = SDE_PARAMETERS if model == "sde" else axes
    jolts = np.random.default_rng(options.seed).normal(size=(options.restarts, 2, size))
    points = np.diff(paths.bounds)
    long = _long_tracks(points, options.min_points)

    def fit_batch(first: int) -> list[TrackFit]:
        spans = (slice(*paths.bounds[i : i + 2]) for i in long[first : first + _BATCH])
        return [fit_track(paths.frame[at], paths.position[at], scale.blur, jolts) for at in spans]

    fits: list[TrackFit] = []
    for batch in map_threads(fit_batch, range(0, len(long), _BATCH)):
        fits += batch
        progress.report("Fitting tracks", len(fits), len(long))
    names = paths.names.iloc[long].reset_index(drop=True)
    return scale.label(pd.concat([names, _tabulate(fits, points[long], scale)], axis=1))


def resolve_model(options: FitOptions, axes: int) -> str:
    """The model that the options mean. Refuses options that are bad, or unfit for the table."""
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


def _long_tracks(points: Ints, min_points: int) -> Ints:
    if points.max() < min_points:
        raise InputError(
            f"No track has {min_points} points to fit: the longest has {points.max()}. Lower "
            "min_points (--min-points), or use the estimate for the whole population."
        )
    return np.flatnonzero(points >= min_points)


def _tabulate(fits: list[TrackFit], points: Ints, scale: Scale) -> pd.DataFrame:
    status, centre, length, time, parameters, covariance, likelihood = map(
        np.array, zip(*fits, strict=True)
    )
    size = parameters.shape[1]
    # Each parameter takes an imaginary step of its own: the complex-step derivative.
    stepped = parameters.T[:, None] + 1j * _IMAGINARY * np.eye(size)[..., None]
    columns: Columns = {}
    with np.errstate(divide="ignore", invalid="ignore"):  # the rows that are flagged as flawed
        if size == SDE_PARAMETERS:
            physical = _physical_sde(stepped, length, time * scale.frame_time, centre)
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
