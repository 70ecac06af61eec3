"""The anomalous exponent of the molecules that move, pooled over their tracks.

It is the alpha of `fractional` at its maximum likelihood. Where links are in doubt, the fit and a
draw of the tracks take turns (stochastic expectation-maximisation), and the draws are averaged.
"""

import numpy as np

from linksure.kernels import Floats, Ints, one_blas_thread, sums_by
from linksure.kinetics.fractional import (
    Pieces,
    Slopes,
    climb,
    cut_evenly,
    first_guess,
    law_of,
    maximise,
    slopes_at,
)
from linksure.kinetics.population.graph import Steps
from linksure.kinetics.population.relinking import (
    Tracking,
    likeliest_tracking,
    lone_odds,
    runs_of,
    sweep,
)
from linksure.kinetics.population.states import APART, States

_PIECE = 32  # steps
_LONGEST_LINK = 2  # frames: a tracker closes longer gaps more readily where the step is short
_RARELY = 0.006  # of the steps reach a region's edge from where they start, as in `graph`
_MOST_LINKS = 100_000
_FEWEST_TRIPLES = 20
_LEAST_OFFSET = -1 / 3  # of the amplitude: the blur of a shutter that is always open
_WARM_UP, _DRAWS = 15, 15


@one_blas_thread()
def pooled_exponent(states: States) -> tuple[float, float]:
    """Alpha and its standard error. NaN if nothing moves, or too few tracks have three steps."""
    steps = _moving_steps(states)
    tracking, exposure = likeliest_tracking(steps), states.model.exposure or 0.0
    pieces = _pieces(tracking, exposure)
    if np.maximum(np.diff(pieces.bounds) - 2, 0).sum() < _FEWEST_TRIPLES:
        return np.nan, np.nan
    here = maximise(pieces, first_guess(pieces), _LEAST_OFFSET)[0]
    if not tracking.doubt.any():
        return float(here.parameters[2]), float(np.sqrt(_variance(here, pieces.bounds)))
    rng, lone, parameters, draws = (
        np.random.default_rng(0),
        lone_odds(tracking),
        here.parameters,
        [],
    )
    for _ in range(_WARM_UP + _DRAWS):
        sweep(tracking, law_of(parameters, exposure), lone, rng)
        pieces = _pieces(tracking, exposure)
        here = slopes_at(pieces, parameters)
        better = climb(pieces, here, _LEAST_OFFSET)
        parameters = parameters if better is None else better
        draws.append((parameters[2], _variance(here, pieces.bounds)))
    alpha, within = np.array(draws[_WARM_UP:]).T
    # With a share m of the information missing, the draws vary by m / (1 - m^2) of the variance
    # within one, and the estimate by 1 / (1 - m) of it: at most twice the first more.
    return float(alpha.mean()), float(np.sqrt(within.mean() + 2 * alpha.var(ddof=1)))


def _moving_steps(states: States) -> Steps:
    """The links of the states that make the mean D, but for rivals of the links left out."""
    motion, spots = states.steps.motion, len(states.spots)
    share = motion.probability @ states.pairs.sum(axis=2) / motion.probability.sum()
    moving = states.within(~states.immobile & (states.diffusion > share @ states.diffusion / APART))
    kept = (moving > 0.5) & (motion.spans() <= _LONGEST_LINK)
    if motion.edges is not None:  # tracks that stay in a region for long look confined
        variance = 2 * states.diffusion[-1:] * states.steps.length**2
        kept &= motion.edges.crossing(variance)[motion.source, 0] < _RARELY
    other = motion.probability * ~kept
    for end in (motion.source, motion.target):
        kept &= sums_by(end, other, spots)[end] < 0.5
    frame = motion.frame[motion.source]
    order = np.argsort(frame, kind="stable")
    enough = np.searchsorted(np.cumsum((motion.probability * kept)[order]), _MOST_LINKS)
    if enough < len(order):
        kept &= frame <= max(frame[order[enough]], frame.min() + _PIECE)
    return states.steps.take(kept)


def _pieces(tracking: Tracking, exposure: float) -> Pieces:
    links, bounds = runs_of(tracking)
    bounds = cut_evenly(bounds, _PIECE)
    return Pieces(bounds, tracking.interval[links], tracking.step[links], exposure)


def _variance(here: Slopes, bounds: Ints) -> float:
    """Of alpha: the sandwich over the pieces, which allows for molecules of different speeds."""
    inverse: Floats = np.linalg.pinv(here.information, rcond=1e-14, hermitian=True)[2]
    influence = np.add.reduceat(here.scores @ inverse, bounds[:-1])
    return float(max(len(influence) * influence.var(), inverse[2]))
