"""A map of D: a thin-plate smoothing spline through values at scattered places.

The spline minimises ``sum(weight (D - f)^2) + smoothing * bending``, as SciPy's `RBFInterpolator`
does. In a basis where bending is a plain sum of squares that is a ridge regression, and one
eigendecomposition serves every smoothing that cross-validation tries.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from linksure.errors import InputError, require_count, require_positive
from linksure.kernels import Floats, one_blas_thread
from linksure.kinetics.maps.weights import weights_of
from linksure.records.table import numbers

_FEWEST_PLACES = 6
_MOST_KNOTS = 1000
_CHUNK = 2048
_NEGLIGIBLE = 1e-13  # of the largest eigenvalue


class _Spline(NamedTuple):
    """In coordinates ``(position - centre) / size``."""

    centre: Floats
    size: float
    knots: Floats
    weights: Floats
    """Of the plane (1, x, y), then of the knots."""


@dataclass(frozen=True, eq=False, repr=False)
class DiffusionMap:
    """What `map_diffusion` returns. Call it as ``surface(x, y)``.

    Attributes
    ----------
    smoothing : float
        As `scipy.interpolate.RBFInterpolator` counts it.
    reach : float
        The map is NaN further than this from every track.
    extent : tuple of float
        The least and greatest x, then y, of the tracks.
    """

    smoothing: float
    reach: float
    extent: tuple[float, float, float, float]
    _sites: Floats
    _spline: _Spline

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """D at some positions. See the example of `map_diffusion`.

        Parameters
        ----------
        x, y
            Numbers, or arrays that broadcast to one shape, in the same unit of length as D.

        Returns
        -------
        ndarray
            Of that shape. NaN where no track is within `reach`.
        """
        from scipy.spatial import KDTree

        x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        points = np.column_stack([x.ravel(), y.ravel()])
        near = np.flatnonzero(np.isfinite(points).all(axis=1))
        near = near[KDTree(self._sites).query(points[near])[0] <= self.reach]
        centre, size, knots, weights = self._spline
        values = np.full(len(points), np.nan)
        for chunk, basis in _bases((points[near] - centre) / size, knots):
            values[near[chunk]] = np.einsum("pk,k->p", basis, weights)
        return values.reshape(x.shape)[()]

    def grid(self, *, points: int = 100) -> tuple[Floats, Floats, Floats]:
        """The map on a square grid, for plotting. See the example of `map_diffusion`.

        Parameters
        ----------
        points
            How many along the longer side.

        Returns
        -------
        tuple of ndarray
            x, y and D. D is shaped (y, x).
        """
        points = require_count("points", points, least=2)
        left, right, top, bottom = self.extent
        longer = max(right - left, bottom - top)
        x, y = (
            np.linspace(low, high, max(round(points * (high - low) / longer), 2))
            for low, high in ((left, right), (top, bottom))
        )
        return x, y, self(x, y[:, None])

    def __repr__(self) -> str:
        return f"A map of D over {len(self._sites):,} places, smoothing {self.smoothing:.3g}"


def fit_surface(fits: pd.DataFrame, smoothing: float | None = None) -> DiffusionMap:
    """Smooth the converged rows of `fits`, each by its error where they have one."""
    x, y, values = (numbers(fits, name) for name in ("x", "y", "D"))
    usable = np.isfinite(x) & np.isfinite(y) & np.isfinite(values)
    if "converged" in fits.columns:
        usable &= fits["converged"].to_numpy(dtype=bool)
    error, points = (
        numbers(fits, name)[usable] if name in fits.columns else np.ones(usable.sum())
        for name in ("D_error", "points")
    )
    weight = np.ones(len(error))
    known = np.isfinite(error) & (error > 0) & (points > 0)
    if known.sum() >= _FEWEST_PLACES:
        weight[known] = weights_of(values[usable][known], error[known], points[known])
        weight[np.isinf(error)] = weight[known].min()
    return smooth_sites(np.column_stack([x, y])[usable], values[usable], weight, smoothing)


@one_blas_thread()
def smooth_sites(
    sites: Floats, values: Floats, weight: Floats, smoothing: float | None
) -> DiffusionMap:
    """By generalised cross-validation, unless told how much to smooth."""
    if smoothing is not None and smoothing != 0:
        smoothing = require_positive("smoothing", smoothing)
    _require_area(sites)
    low, high = sites.min(axis=0), sites.max(axis=0)
    centre, size = (low + high) / 2, float((high - low).max())
    points = (sites - centre) / size
    knots = _knots(points)
    weights, ridge = _solve(points, values, weight, knots, smoothing and smoothing / size**2)
    extent = (float(low[0]), float(high[0]), float(low[1]), float(high[1]))
    spline = _Spline(centre, size, knots, weights)
    return DiffusionMap(ridge * size**2, _reach(sites), extent, sites, spline)


def _require_area(sites: Floats) -> None:
    places = len(np.unique(sites, axis=0))
    if places < _FEWEST_PLACES:
        raise InputError(
            f"A map needs values of D at {_FEWEST_PLACES} places or more, but has {places}. "
            "Fit shorter tracks too (--min-points), or make the map from single steps."
        )
    spread = np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
    if spread[1] < 1e-6 * spread[0]:
        raise InputError("The tracks lie on one line, so they give no map. Plot D along it.")


def _knots(points: Floats) -> Floats:
    """Every distinct point; of too many, those that are furthest from each other."""
    points = np.unique(points, axis=0)
    if len(points) <= _MOST_KNOTS:
        return points
    x, y = np.ascontiguousarray(points.T)
    chosen, distance = [], np.full(len(points), np.inf)
    for _ in range(_MOST_KNOTS):
        chosen.append(at := int(distance.argmax()))
        np.minimum(distance, (x - x[at]) ** 2 + (y - y[at]) ** 2, out=distance)
    return points[chosen]


def _bases(points: Floats, knots: Floats) -> Iterator[tuple[slice, Floats]]:
    """Chunks of the points, each with its columns 1, x, y and ``r^2 log r`` for every knot."""
    from scipy.spatial.distance import cdist

    for start in range(0, len(points), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        squared = cdist(points[chunk], knots, "sqeuclidean")
        radial = squared * np.log(np.maximum(squared, 1e-300)) / 2
        yield chunk, np.column_stack([np.ones(len(radial)), points[chunk], radial])


def _bending_modes(knots: Floats) -> Floats:
    """Columns of knot weights, each of unit bending, that hold no plane."""
    basis = np.concatenate([basis for _, basis in _bases(knots, knots)])
    free = np.linalg.qr(basis[:, :3], mode="complete")[0][:, 3:]
    bending, modes = np.linalg.eigh(free.T @ basis[:, 3:] @ free)
    kept = bending > _NEGLIGIBLE * bending[-1]
    return np.asarray(free @ (modes[:, kept] / np.sqrt(bending[kept])))


def _solve(
    points: Floats, values: Floats, weight: Floats, knots: Floats, ridge: float | None
) -> tuple[Floats, float]:
    """The spline's weights, and the ridge that was given or chosen."""
    modes = _bending_modes(knots)
    gram = np.zeros((modes.shape[1] + 4,) * 2)
    for chunk, basis in _bases(points, knots):
        columns = np.column_stack([basis[:, :3], basis[:, 3:] @ modes, values[chunk]])
        columns *= np.sqrt(weight[chunk, None])
        gram += columns.T @ columns
    plane = np.linalg.solve(gram[:3, :3], gram[:3, 3:])
    rest = gram[3:, 3:] - gram[3:, :3] @ plane  # of the modes and the values, off the plane
    strength, directions = np.linalg.eigh(rest[:-1, :-1])
    strength = np.maximum(strength, _NEGLIGIBLE * strength[-1])
    signal = directions.T @ rest[:-1, -1]
    if ridge is None:
        ridge = _cross_validate(strength, signal, rest[-1, -1], len(points))
    bends = directions @ (signal / (strength + ridge))
    return np.concatenate([plane[:, -1] - plane[:, :-1] @ bends, modes @ bends]), ridge


def _cross_validate(strength: Floats, signal: Floats, total: float, count: int) -> float:
    """The ridge of least ``residual / (count - freedom)^2``, with at most 0.95 count of freedom."""
    ridges = np.geomspace(1e3 * strength.sum(), strength[0], 600)
    left = ridges[:, None] / (strength + ridges[:, None])
    residual = np.maximum(total - (1 - left**2) @ (signal**2 / strength), 0)
    freedom = 3 + (1 - left).sum(axis=1)
    score = np.where(freedom <= 0.95 * count, residual / (count - freedom) ** 2, np.inf)
    return float(ridges[score.argmin()])


def _reach(sites: Floats) -> float:
    """A distance that holds 6 neighbours of most tracks: an even scatter leaves no wider hole."""
    from scipy.spatial import KDTree

    places = np.unique(sites, axis=0)
    distance = KDTree(places).query(places, k=min(7, len(places)))[0][:, -1]
    return float(np.quantile(distance, 0.9))
