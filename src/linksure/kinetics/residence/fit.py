"""From links to unbinding rates: ``rate = seen rate - bleaching - breaks in the tracks``."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.errors import InputError, require_count, require_positive
from linksure.kernels import Floats, one_blas_thread, sums_by
from linksure.kinetics.motion import Motion
from linksure.kinetics.population.states import APART, fit_states
from linksure.kinetics.residence.episodes import Stays, draw_stays
from linksure.kinetics.residence.estimate import Residence
from linksure.kinetics.residence.exponentials import (
    MOST_RATES,
    Exponentials,
    fit_exponentials,
    log_shares,
    slopes,
    split,
)
from linksure.kinetics.scale import Scale

_FEWEST_STAYS = 10
_MOST_ROWS = 5000


class Seen(NamedTuple):
    """The stays of one movie, before bleaching is taken off. Rates are per usual link."""

    stays: Stays
    fit: Exponentials
    time: float
    """Of the usual link, in the scale's unit."""
    is_immobile: bool
    """Whether the molecules that count as bound move less than the noise."""


@one_blas_thread()
def see_stays(motion: Motion, scale: Scale, *, subtract_drift: bool, rates: int | None) -> Seen:
    """Find the bound molecules by the states of `fit_states`, and fit how long they are seen."""
    states = fit_states(motion, scale, subtract_drift=subtract_drift)[0]
    diffusion = states.diffusion
    still = states.immobile | (diffusion < states.model.parts["noise"][0])
    stays = draw_stays(states, still if still.any() else diffusion <= APART * diffusion[0])
    ended = stays.counts.mean(axis=0) @ ~stays.censored
    if ended < _FEWEST_STAYS:
        raise InputError(
            f"A residence time needs {_FEWEST_STAYS} bound molecules or more that are seen to "
            f"leave, but has {ended:.0f}. Film for longer, or with more time between the frames."
        )
    time = states.steps.time * scale.frame_time
    return Seen(stays, fit_exponentials(stays, rates), time, bool(still.any()))


def require_options(bleaching: float | None, has_control: bool, rates: int | None) -> None:
    """Refuse options that cannot be used."""
    if bleaching is not None and has_control:
        raise InputError("Give either a bleaching rate or a control movie, not both.")
    if bleaching is not None and (bleaching != 0 or isinstance(bleaching, bool)):
        require_positive("The bleaching rate", bleaching)
    if rates is not None and require_count("rates", rates, least=1) > MOST_RATES:
        raise InputError(f"rates must be {MOST_RATES} or fewer, not {rates}.")


def residence_of(
    seen: Seen, scale: Scale, bleaching: float | None, control: Seen | None
) -> Residence:
    """The control's slowest rate is its bleaching, which is the same per frame in both movies."""
    error = None if bleaching is None else 0.0
    if control is not None:
        slowest = split(control.fit.parameters)[0][0]
        bleaching = float(slowest + math.log1p(-control.stays.broken)) / seen.time
        error = float(slowest * np.sqrt(control.fit.covariance[0, 0])) / seen.time
    lost = (bleaching or 0.0) - math.log1p(-seen.stays.broken) / seen.time
    populations = scale.label(_populations(seen, lost, error or 0.0))
    number = seen.stays.counts.mean(axis=0)
    return Residence(
        populations,
        scale.label(_survival(seen, lost)),
        bleaching,
        error,
        float(number.sum()),
        float(number @ seen.stays.censored),
        f"1/{scale.time_unit}",
        tuple(_cautions(seen, populations, bleaching, control)),
    )


def _populations(seen: Seen, lost: float, lost_error: float) -> pd.DataFrame:
    def figures(parameters: Floats) -> Floats:
        """An event is seen twice or more with a chance in proportion to the divisor below."""
        rate, share = split(parameters)
        stay = np.exp(-rate)
        events = share / (stay * (1 - stay) / rate / (1 - seen.stays.missed * stay) ** 2)
        return np.append(rate / seen.time, events / events.sum())

    parameters, covariance = seen.fit
    slope = slopes(figures, parameters)
    seen_rate, fraction = np.split(figures(parameters), 2)
    error, fraction_error = np.split(np.sqrt(np.abs(np.diag(slope @ covariance @ slope.T))), 2)
    rate, error = np.maximum(seen_rate - lost, 0), np.hypot(error, lost_error)
    with np.errstate(divide="ignore"):
        times = {"residence_time": 1 / rate, "residence_time_error": error / rate**2}
    shares = {"fraction": fraction, "fraction_error": fraction_error}
    return pd.DataFrame(
        {"rate": rate, "rate_error": error, **shares, **times, "seen_rate": seen_rate}
    )


def _survival(seen: Seen, lost: float) -> pd.DataFrame:
    """Kaplan and Meier's product, with Greenwood's errors."""
    stays, number = seen.stays, seen.stays.counts.mean(axis=0)
    longest = int(stays.span.max())
    span = np.arange(1, longest + 1)
    if longest > _MOST_ROWS:
        span = np.union1d(1, stays.span)
    row = np.searchsorted(span, stays.span)
    reach = np.cumsum(sums_by(row, number)[::-1])[::-1]
    ends, cut_off = (sums_by(row, number * each) for each in (~stays.censored, stays.censored))
    watched = (reach - cut_off)[:-1]  # to the next frame: the censored ones are not
    hazard = ends[:-1] / watched
    survival = np.append(1, np.cumprod(1 - hazard))
    variance = np.append(0, np.cumsum(hazard / (watched - ends[:-1] + 1e-12)))
    early = number @ stays.early / number.sum()
    share = [1 - early, early] @ np.exp(log_shares(seen.fit.parameters, np.array([False, True])))
    return pd.DataFrame(
        {
            "time": span * seen.time,
            "survival": survival,
            "survival_error": survival * np.sqrt(variance),
            "fit": np.exp(-np.outer(span - 1, split(seen.fit.parameters)[0])) @ share,
            "corrected": survival * np.exp(np.minimum(lost * seen.time * (span - 1), 100)),
            "at_risk": reach,
        }
    )


def _cautions(
    seen: Seen, populations: pd.DataFrame, bleaching: float | None, control: Seen | None
) -> Iterator[str]:
    if bleaching is None:
        yield (
            "The rate includes bleaching and loss from focus, so molecules stay longer than this. "
            "Give a bleaching rate, or a control movie of a protein that stays bound."
        )
    elif populations["rate"][0] < 2 * populations["rate_error"][0]:
        yield (
            "The slowest rate cannot be told from bleaching: those molecules stay for longer than "
            "this movie can show. Film with less light, or with more time between the frames."
        )
    if len(populations) > 1 and (populations["fraction"] < populations["fraction_error"]).any():
        yield (
            "There are too few stays to say how many have each rate. Report one rate for all: give "
            "--rates 1 (rates=1 in Python)."
        )
    for name, each in (("", seen), (" of the control", control)):
        if each is not None and not each.is_immobile:
            yield (
                f"No state{name} moves less than the localisation noise, so the slowest one is "
                "taken for bound. Check with fit_diffusion that it is."
            )
    if control is not None and not math.isclose(control.time, seen.time, rel_tol=0.02):
        yield (
            "The control has another frame interval. Its bleaching is taken to be the same per "
            "frame, which holds if each frame has the same dose of light."
        )
