"""Diffusion from tracks: `fit_diffusion`, `fit_tracks`, `map_diffusion` and `msd`."""

import warnings
from os import PathLike

import pandas as pd

from linksure.api.choices import TrackModel
from linksure.api.result import Result
from linksure.api.tracks import Tracks, open_tracks, table_in
from linksure.errors import InputError, LinksureWarning, require_count
from linksure.formats.tables.in_memory import has_labels
from linksure.kinetics.maps.spline import DiffusionMap, fit_surface
from linksure.kinetics.maps.steps import map_steps
from linksure.kinetics.per_track.displacement import (
    DRAWS,
    LONGEST_LAG,
    displacements,
    displacements_by_track,
)
from linksure.kinetics.per_track.fits import MIN_POINTS, FitOptions, fit_paths
from linksure.kinetics.per_track.paths import paths_of
from linksure.kinetics.population.estimate import Diffusion, source_of
from linksure.kinetics.scale import scale_of
from linksure.kinetics.study import estimate_diffusion
from linksure.records.units import Units


def fit_diffusion(
    source: Tracks,
    *,
    depth: float | None = None,
    states: int | None = None,
    pixel_size: float | None = None,
    z_size: float | None = None,
    frame_interval: float | None = None,
    exposure: float | None = None,
    subtract_drift: bool = True,
) -> Diffusion:
    """Find the states of a population: their D, their fractions and the rates between them.

    One hidden Markov model is fitted to whole tracks. In state k a step over the time t has the
    variance ``2 D_k t`` per axis, plus the localisation noise of its two spots, less motion blur.
    Every candidate link counts by its probability, so that doubtful links neither lower D nor
    narrow its interval. Gaps, bleaching, loss from focus and drift are allowed for.

    Parameters
    ----------
    source
        A `Result`, a table with a column ``particle``, or the path of either. The links of a
        table count as certain, and its columns may have any names that `read` knows.
    depth
        The depth of the focal slab, in micrometres. Fast molecules leave it sooner, and their
        fraction is corrected for that. Without it, each state is taken to be lost from view as
        often as its tracks end.
    states
        The number of states, from 1 to 5. By default held-out tracks choose it.
    pixel_size, z_size
        Micrometres per unit of x and y, and of z where that differs. By default what the table
        states; without either, lengths stay in the table's own unit.
    frame_interval, exposure
        Seconds from frame to frame, and of open shutter. By default what the table states;
        without either, times stay in frames.
    subtract_drift
        Take out the motion that spots share (drift and flow), if there is any. This is on by
        default here and in `fit_residence`, but off in `fit_tracks` and `msd`.

    Returns
    -------
    Diffusion
        With ``populations`` (a row per state), ``bound_fraction``, ``rates``, each detection's
        ``states``, the ``spectrum`` of D, the anomalous ``exponent``, and the mean D as
        ``coefficient`` with its 95% ``interval``.

    Raises
    ------
    InputError
        If there are under 10 links, or nothing moves.

    References
    ----------
    Berglund (2010), Statistics of camera-based single-particle tracking, Phys. Rev. E 82, 011917.

    Simon et al. (2023), ExTrack, J. Cell Biol. 222, e202208059.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track(ls.simulate("slab", frames=600))
    >>> fit = ls.fit_diffusion(result, depth=0.7)
    >>> len(fit.populations), fit.unit
    (2, 'um^2/s')
    >>> fit.describe()[0][0], fit.describe_regions()
    ('State 0', [])
    >>> switching = fit.switches()
    """
    opened = open_tracks(source)
    scale = scale_of(table_in(opened), Units(None, pixel_size, z_size, frame_interval, exposure))
    estimate = estimate_diffusion(
        opened, scale, subtract_drift=subtract_drift, depth=depth, states=states
    )
    for message in estimate.warnings:
        warnings.warn(message, LinksureWarning, stacklevel=2)
    return estimate


def fit_tracks(
    source: Tracks,
    *,
    model: TrackModel = "auto",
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
    source, pixel_size, z_size, frame_interval
        As for `fit_diffusion`.
    exposure
        As for `fit_diffusion`. Motion blur is allowed for only where the exposure is known.
    subtract_drift
        Take out the motion that spots share (drift and flow). This is off by default, so that each
        track is fitted as it was seen. In `fit_diffusion` and `fit_residence` it is on.
    model
        "sde" is ``dr = D (A + B r) dt + sqrt(2 D) dW`` in 2D, seen with noise of covariance R:
        D is a 2 x 2 matrix, and the force ``A + B r`` is in units of kT. "free" is free diffusion
        with noise, in 2D or 3D. "fractional" is fractional Brownian motion with noise, whose mean
        squared displacement is ``2 K t^alpha`` along x and along y. "auto" gives the columns of
        "sde" in 2D and of "free" in 3D, but takes D from a fit without a force unless the track
        clearly feels one: on short tracks the D of "sde" reads low.
    min_points
        Shorter tracks get no row.
    restarts
        Search this many more times, from random points around the first estimate.
    seed
        For those random points.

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

    References
    ----------
    Michalet and Berglund (2012), Optimal diffusion coefficient estimation in single-particle
    tracking, Phys. Rev. E 85, 061916.

    Examples
    --------
    >>> import linksure as ls
    >>> fits = ls.fit_tracks(ls.track(ls.simulate("sparse")), model="free")
    >>> list(fits.columns[:6])
    ['particle', 'x', 'y', 'D', 'D_error', 'converged']
    """
    opened = open_tracks(source)
    table = table_in(opened)
    scale = scale_of(table, Units(None, pixel_size, z_size, frame_interval, exposure))
    paths = paths_of(opened, scale, subtract_drift=subtract_drift)
    return fit_paths(paths, scale, FitOptions(model, min_points, restarts, seed))


def map_diffusion(
    fits: Tracks,
    *,
    smoothing: float | None = None,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    exposure: float | None = None,
) -> DiffusionMap:
    """Make a map of D, from the fits of long tracks or from single steps.

    The map is the thin-plate spline f of least ``sum(weight (D - f)^2) + smoothing * bending``.

    Parameters
    ----------
    fits
        From `fit_tracks`, or any table with ``x``, ``y`` and ``D``. Each row counts by its
        ``D_error``, and those that did not converge are left out. Or tracks, as `fit_diffusion`
        takes them: the map is then made from single steps, which suits short tracks. Drift and flow
        are always taken out of those steps; fits keep the ``subtract_drift`` of `fit_tracks`.
    smoothing
        As `scipy.interpolate.RBFInterpolator` counts it. By default generalised cross-validation
        chooses it.
    pixel_size, frame_interval, exposure
        As for `fit_diffusion`, for a map from single steps. Fits keep the units that they have.

    Returns
    -------
    DiffusionMap
        Call it as ``surface(x, y)``, with numbers or arrays in the same unit of length as D. It
        gives NaN where no track is near.

    Raises
    ------
    InputError
        If the values lie at under 6 places, or on one line.

    References
    ----------
    Wahba (1990), Spline Models for Observational Data, SIAM.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track(ls.simulate("sparse", frames=40, particles=100))
    >>> ls.map_diffusion(ls.fit_tracks(result))([50, 60], [80, 80]).shape
    (2,)
    >>> x, y, D = ls.map_diffusion(result).grid(points=50)  # from single steps
    """
    units = Units(None, pixel_size, None, frame_interval, exposure)
    if not isinstance(fits, Result | pd.DataFrame | str | PathLike):
        raise InputError(
            f"Expected the table that fit_tracks returns, or tracks, not {type(fits).__name__}."
        )
    if isinstance(fits, pd.DataFrame) and not _has_steps(fits):
        if units != Units():
            raise InputError("Fits keep their own units. Give those to fit_tracks instead.")
        return fit_surface(fits, smoothing)
    opened = open_tracks(fits)
    scale = scale_of(table_in(opened), units)
    estimate = estimate_diffusion(opened, scale, subtract_drift=True)
    return map_steps(source_of(estimate).states, scale, smoothing)


def _has_steps(table: pd.DataFrame) -> bool:
    """Whether the rows are the spots of tracks, and not values of D."""
    return has_labels(table) and "D" not in table.columns


def msd(
    source: Tracks,
    *,
    max_lag: int = LONGEST_LAG,
    per_track: bool = False,
    pixel_size: float | None = None,
    z_size: float | None = None,
    frame_interval: float | None = None,
    subtract_drift: bool = False,
    draws: int = DRAWS,
    seed: int = 0,
    interval: bool | None = None,
) -> pd.DataFrame:
    """The mean squared displacement against lag, over all pairs of points in a track.

    The best tracking favours short steps, and in a crowd reads low. So for a `Result` this is the
    mean over drawn trackings (see `Result.sample`), unless it was pruned, or one of the paper's
    trackers made it.

    Parameters
    ----------
    source, pixel_size, z_size, frame_interval
        As for `fit_diffusion`.
    subtract_drift
        Take out the motion that spots share (drift and flow). This is off by default, so that drift
        shows as a curve that bends upward. In `fit_diffusion` and `fit_residence` it is on.
    max_lag
        The longest lag, in frames.
    per_track
        Give each track its own rows, under ``particle``, rather than pooling the pairs of all.
        The tracks are then taken as they are.
    draws, seed
        The number of trackings to draw, and their seed. With 0, the tracks are taken as they are.
    interval
        Whether the pooled table gets a 95% interval. By default that of a `Result` does, and that
        of a plain table does not.

    Returns
    -------
    pandas.DataFrame
        ``lag`` in frames, its mean ``time``, ``msd`` (summed over the axes, noise included)
        and the number of ``pairs``. With `interval`, also the 95% interval from ``low`` to
        ``high``, which holds the scatter between tracks and the doubt about links; it is NaN where
        only one track has the lag. A lag that was never seen has no row. ``attrs`` names the units.

    References
    ----------
    Qian, Sheetz and Elson (1991), Single particle tracking, Biophys. J. 60, 910.

    Rubin (1987), Multiple Imputation for Nonresponse in Surveys, Wiley.

    Examples
    --------
    >>> import linksure as ls
    >>> list(ls.msd(ls.track(ls.simulate("sparse")), max_lag=3)["lag"])
    [1, 2, 3]
    """
    opened = open_tracks(source)
    table = table_in(opened)
    scale = scale_of(table, Units(None, pixel_size, z_size, frame_interval))
    draws, seed = require_count("draws", draws), require_count("seed", seed)
    if per_track:
        paths = paths_of(opened, scale, subtract_drift=subtract_drift)
        return displacements_by_track(paths, scale, max_lag)
    pooled = displacements(
        opened, scale, subtract_drift=subtract_drift, max_lag=max_lag, draws=draws, seed=seed
    )
    wanted = opened is not table if interval is None else interval
    return pooled if wanted else pooled.drop(columns=["low", "high"])
