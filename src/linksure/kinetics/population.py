"""The diffusion of a whole population, from every link by its probability."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.errors import InputError
from linksure.kernels import Floats, one_blas_thread
from linksure.kinetics.cautions import cautions
from linksure.kinetics.classes import measure_classes
from linksure.kinetics.drift import steady
from linksure.kinetics.estimate import Diffusion
from linksure.kinetics.motion import ROUNDING, Motion
from linksure.kinetics.reading import Reading, read_classes
from linksure.kinetics.scale import Scale

_FEWEST_LINKS = 10


@one_blas_thread()
def fit_population(motion: Motion, scale: Scale, *, subtract_drift: bool) -> Diffusion:
    """D with its interval, and the mobility classes."""
    links = float(motion.probability.sum())
    if links < _FEWEST_LINKS:
        raise InputError(
            f"A diffusion estimate needs {_FEWEST_LINKS} links or more, but has {links:.3g}. "
            "Track more frames or more particles."
        )
    step, _, velocity = steady(motion, subtract_drift=subtract_drift)
    _require_motion(motion, step)
    reading = read_classes(measure_classes(motion, step), scale.blur)
    low, coefficient, high = (_mean_with_interval(reading) / scale.frame_time).tolist()
    estimate = Diffusion(
        coefficient=coefficient,
        interval=(low, high),
        populations=_tabulate(reading, scale),
        drift=tuple((velocity / scale.frame_time).tolist()),
        links=links - reading.classes.outliers,
        unit=scale.unit,
    )
    return replace(estimate, warnings=tuple(cautions(estimate, motion, reading, scale)))


def _require_motion(motion: Motion, step: Floats) -> None:
    usual = step[motion.duration == motion.usual_duration()]
    if np.abs(usual).max() <= ROUNDING * np.abs(motion.position[motion.source]).max():
        raise InputError(
            "The spots are motionless, but for any drift: there is no diffusion to measure. "
            "Check that x and y are the right columns."
        )


def _mean_with_interval(reading: Reading) -> Floats:
    """The lower end, the estimate and the upper end, none of them under zero."""
    from scipy.special import stdtrit

    (mean,), (error,) = reading.with_errors(lambda parts: parts.share[None] @ parts.diffusion)
    reach = error * stdtrit(reading.classes.freedom, 0.975)
    return np.asarray(np.maximum(max(mean, 0) + reach * np.array([-1, 0, 1]), 0))


def _tabulate(reading: Reading, scale: Scale) -> pd.DataFrame:
    diffusion, diffusion_error = reading.with_errors(lambda parts: parts.diffusion)
    share, share_error = reading.with_errors(lambda parts: parts.share)
    noise = reading.parts(reading.classes.estimates).noise[:, 0]
    columns = {
        "D": np.maximum(diffusion, 0) / scale.frame_time,
        "D_error": diffusion_error / scale.frame_time,
        "share": share,
        "share_error": share_error,
        "noise_sd": np.sqrt(np.maximum(noise, 0)),
    }
    return scale.label(pd.DataFrame(columns).sort_values("D", kind="stable", ignore_index=True))
