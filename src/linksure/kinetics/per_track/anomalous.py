"""K and alpha of one track, under fractional Brownian motion with noise."""

import numpy as np

from linksure.kernels import Floats
from linksure.kinetics.fractional import Pieces, cut_evenly, first_guess, maximise
from linksure.kinetics.per_track.single import OK, TrackFit, flaw_of, invert

FRACTIONAL_PARAMETERS = 3

_PIECE = 128  # steps
_ALPHA_JOLT = 0.4


def fit_fractional(clock: Floats, position: Floats, blur: float, jolts: Floats) -> TrackFit:
    """As `fit_track`. The parameters are those of `fractional.Slopes`."""
    interval, step, centre = np.diff(clock), np.diff(position[:, :2], axis=0), position.mean(axis=0)
    time = float(np.median(interval))
    length = float(np.sqrt(np.mean(step**2 * time / interval[:, None])))
    if flaw := flaw_of(position, step, step, FRACTIONAL_PARAMETERS):
        unknown = np.full((FRACTIONAL_PARAMETERS,) * 2, np.nan)
        return TrackFit(flaw, centre, 1.0, time, np.array([0, 0, np.nan]), unknown, np.nan)
    bounds = cut_evenly(np.array([0, len(step)]), _PIECE)
    pieces = Pieces(bounds, interval / time, step / length, 3 * blur / time)
    start = first_guess(pieces)
    alphas = np.append(1, np.clip(1 + _ALPHA_JOLT * jolts[:, 0, 0], 0.2, 1.8))
    searches = (maximise(pieces, np.append(start[:2], alpha), 0.0) for alpha in alphas)
    found, settled = max(searches, key=lambda search: search[0].log_likelihood)
    covariance = invert(found.information)
    status = OK if settled and np.isfinite(covariance).all() else "not converged"
    likelihood = found.log_likelihood - step.size * np.log(length)
    return TrackFit(status, centre, length, time, found.parameters, covariance, likelihood)
