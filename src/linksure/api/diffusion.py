"""Diffusion from tracks: `fit_diffusion`, `fit_tracks`, `map_diffusion` and `msd`."""

import warnings
from os import PathLike
from pathlib import Path

import pandas as pd

from linksure.api.result import Result, linking_of
from linksure.errors import InputError, LinksureWarning
from linksure.formats.safety.atomic import as_path
from linksure.formats.tables.geff_store import is_geff
from linksure.formats.tables.reading import read_table
from linksure.kinetics.displacement import LONGEST_LAG, mean_squared_displacement
from linksure.kinetics.estimate import Diffusion
from linksure.kinetics.fits import MIN_POINTS, FitOptions, fit_paths
from linksure.kinetics.paths import paths_of
from linksure.kinetics.scale import scale_of
from linksure.kinetics.study import estimate_certain, estimate_weighted
from linksure.kinetics.surface import DiffusionMap, fit_surface
from linksure.records.linking import Linking
from linksure.records.table import refusal
from linksure.records.units import Units

Tracks = Result | pd.DataFrame | str | PathLike[str]


def fit_diffusion(
    source: Tracks,
    *,
    pixel_size: float | None = None,
    z_size: float | None = None,
    frame_interval: float | None = None,
    exposure: float | None = None,
    subtract_drift: bool = True,
) -> Diffusion:
    """Estimate the diffusion coefficient of a population, and its mobility classes.

    Every candidate link counts by its probability, so that doubtful links neither lower D nor
    narrow its interval. Localisation noise, motion blur and drift are corrected for.

    Parameters
    ----------
    source
        A `Result`, a table with a column ``particle``, or the path of either. The links of a
        table count as certain.
    pixel_size, z_size
        Micrometres per unit of x and y, and of z where that differs. By default what the table
        states; without either, lengths stay in the table's own unit.
    frame_interval, exposure
        Seconds from frame to frame, and of open shutter. By default what the table states;
        without either, times stay in frames.
    subtract_drift
        Take out the motion that all spots share, if there is any.

    Returns
    -------
    Diffusion
        With ``coefficient``, its 95% ``interval``, ``populations`` (a row per class) and ``unit``.

    Raises
    ------
    InputError
        If there are under 10 links, or nothing moves.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track(ls.simulate("sparse"))
    >>> ls.fit_diffusion(result, pixel_size=0.16, frame_interval=0.02).unit
    'um^2/s'
    """
    opened = _open(source)
    scale = scale_of(_table(opened), Units(None, pixel_size, z_size, frame_interval, exposure))
    if isinstance(opened, Linking):
        estimate = estimate_weighted(opened, scale, subtract_drift=subtract_drift)
    else:
        estimate = estimate_certain(opened, scale, subtract_drift=subtract_drift)
    for message in estimate.warnings:
        warnings.warn(message, LinksureWarning, stacklevel=2)
    return estimate


def fit_tracks(
    source: Tracks,
    *,
    model: str = "auto",
    min_points: int = MIN_POINTS,
    restarts: int = 0,
    seed: int = 0,
    pixel_size: float | None = None,
    z_size: float | None = None,
    frame_interval: float | None = None,
    exposure: float | None = None,
    subtract_drift: bool = False,
) -> pd.DataFrame:
    """Fit each long track by maximum likelihood, with its links taken as certain.

    Parameters
    ----------
    source, pixel_size, z_size, frame_interval, exposure, subtract_drift
        As for `fit_diffusion`. Motion blur is allowed for only where the exposure is known.
    model
        "sde" is ``dr = D (A + B r) dt + sqrt(2 D) dW`` in 2D, seen with noise of covariance R:
        D is a 2 x 2 matrix, and the force ``A + B r`` is in units of kT. "free" is free diffusion
        with noise, in 2D or 3D. "auto" is "sde" in 2D and "free" in 3D.
    min_points
        Shorter tracks get no row.
    restarts, seed
        Search this many more times, from random points around the moment estimate.

    Returns
    -------
    pandas.DataFrame
        A row per track: ``particle``; its mean position ``x``, ``y`` and perhaps ``z``; ``D``,
        which for "sde" is the mean of the matrix's diagonal; ``converged``, and in ``status``
        why not; ``points``; ``log_likelihood``; and the other parameters. D and each of those has
        its standard error beside it, as ``D_error``. Positions too are in micrometres where the
        pixel size is known. ``attrs`` names the units.

    Raises
    ------
    InputError
        If no track is long enough.

    Examples
    --------
    >>> import linksure as ls
    >>> fits = ls.fit_tracks(ls.track(ls.simulate("sparse")), model="free")
    >>> list(fits.columns[:6])
    ['particle', 'x', 'y', 'D', 'D_error', 'converged']
    """
    table = _table(_open(source))
    scale = scale_of(table, Units(None, pixel_size, z_size, frame_interval, exposure))
    paths = paths_of(table, scale, subtract_drift=subtract_drift)
    return fit_paths(paths, scale, FitOptions(model, min_points, restarts, seed))


def map_diffusion(fits: pd.DataFrame, *, smoothing: float | None = None) -> DiffusionMap:
    """Smooth the tracks' D over their mean positions, with a thin-plate spline.

    Parameters
    ----------
    fits
        From `fit_tracks`, or any table with ``x``, ``y`` and ``D``. Rows that did not converge
        are left out.
    smoothing
        As `scipy.interpolate.RBFInterpolator` counts it. By default generalised cross-validation
        chooses it.

    Returns
    -------
    DiffusionMap
        Call it as ``surface(x, y)``, with numbers or arrays in the units of `fits`. It gives NaN
        where no track is near.

    Raises
    ------
    InputError
        If the fits lie at under 6 places, or on one line.

    Examples
    --------
    >>> import linksure as ls
    >>> surface = ls.map_diffusion(ls.fit_tracks(ls.track(ls.simulate("sparse"))))
    >>> surface([100, 120], [80, 80]).shape
    (2,)
    """
    if not isinstance(fits, pd.DataFrame):
        raise InputError(f"Expected the table that fit_tracks returns, not {type(fits).__name__}.")
    return fit_surface(fits, smoothing)


def msd(
    source: Tracks,
    *,
    max_lag: int = LONGEST_LAG,
    per_track: bool = False,
    pixel_size: float | None = None,
    z_size: float | None = None,
    frame_interval: float | None = None,
    subtract_drift: bool = False,
) -> pd.DataFrame:
    """The mean squared displacement against lag, over all pairs of points in a track.

    Parameters
    ----------
    source, pixel_size, z_size, frame_interval, subtract_drift
        As for `fit_diffusion`.
    max_lag
        The longest lag, in frames.
    per_track
        Give each track its own rows, under ``particle``, rather than pooling the pairs of all.

    Returns
    -------
    pandas.DataFrame
        ``lag`` in frames, the same as ``time``, ``msd`` (summed over the axes, noise included)
        and the number of ``pairs``. A lag that was never seen has no row. ``attrs`` names the
        units.

    Examples
    --------
    >>> import linksure as ls
    >>> list(ls.msd(ls.track(ls.simulate("sparse")), max_lag=3)["lag"])
    [1, 2, 3]
    """
    table = _table(_open(source))
    scale = scale_of(table, Units(None, pixel_size, z_size, frame_interval))
    paths = paths_of(table, scale, subtract_drift=subtract_drift)
    return mean_squared_displacement(paths, scale, max_lag=max_lag, per_track=per_track)


def _open(source: Tracks) -> Linking | pd.DataFrame:
    if not isinstance(source, Result | pd.DataFrame | str | PathLike):
        raise InputError(
            f"Expected a Result, a DataFrame of tracks or a path, not {type(source).__name__}."
        )
    if isinstance(source, str | PathLike) and _holds_table(as_path(source)):
        source = read_table(source)
    if not isinstance(source, pd.DataFrame):
        return linking_of(source)
    if "particle" not in source.columns:
        raise refusal(
            source,
            "there is no column 'particle', so there "
            "are no tracks. Link the spots with track() first.",
        )
    return source


def _holds_table(path: Path) -> bool:
    return path.is_file() or is_geff(path)


def _table(opened: Linking | pd.DataFrame) -> pd.DataFrame:
    return opened.tracks if isinstance(opened, Linking) else opened
