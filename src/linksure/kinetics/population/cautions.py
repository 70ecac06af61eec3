"""What should be known before a population's D is relied on."""

from collections.abc import Iterator

import numpy as np

from linksure.kernels import Flags, Floats, sums_by
from linksure.kinetics.motion import rows_summed
from linksure.kinetics.population.estimate import Diffusion
from linksure.kinetics.population.graph import Steps
from linksure.kinetics.population.states import States
from linksure.kinetics.scale import Scale
from linksure.records.linking import SURE

_FEWEST_PAIRS = 5
_FEW_CLEAR = 0.25  # of the steps: as in a round region whose radius is 3.5 step sds
_ALIKE = 0.025  # a correlation: twice this much of D is missed
_NOTICEABLE = 0.01  # of the mean squared step


def cautions(estimate: Diffusion, states: States, scale: Scale) -> Iterator[str]:
    """One sentence or two for each thing that is amiss."""
    steps = states.steps
    weight = steps.motion.probability * steps.direct * states.pairs.sum(axis=(1, 2))
    wild, square = wild_links(states), (steps.step**2).sum(axis=1) * steps.direct
    if wild @ square > _NOTICEABLE * weight @ square:
        yield (
            f"Steps far longer than the rest were left out as wrong links: "
            f"{max(wild.sum(), 1):,.0f} of {steps.motion.probability.sum():,.0f}."
        )
    if weight @ steps.remembers < _FEW_CLEAR * weight.sum():
        yield (
            "Nearly every step starts within reach of the edge of its region. That is allowed for, "
            "but noise is then hard to tell from motion, and D may read low. Film faster, or draw "
            "wider outlines."
        )
    if _successive_steps(steps, weight) < _FEWEST_PAIRS:
        yield "Too few tracks have two steps in a row to tell motion from localisation noise."
    elif _is_persistent(steps, weight, 1 / 3 if scale.shutter is None else scale.blur):
        yield (
            "Steps keep their direction more than motion blur explains. The motion is not free "
            "diffusion: D holds only from one frame to the next, and the states may be no more "
            "than its changes of speed. See the anomalous exponent, and the slope of the mean "
            "squared displacement at longer lags. Compressed video has this effect too."
        )
    elif estimate.interval[0] == 0:
        yield "The motion cannot be told from localisation noise: D may be zero."
    else:
        yield from _of_extremes(estimate)


def wild_links(states: States) -> Floats:
    """The probability of each link whose step surely belongs to no state, and 0 for the others."""
    return np.asarray(states.steps.motion.probability * (states.pairs.sum(axis=(1, 2)) < 1 - SURE))


def _successive_steps(steps: Steps, weight: Floats) -> float:
    motion, spots = steps.motion, len(steps.noise)
    return float(sums_by(motion.source, weight, spots) @ sums_by(motion.target, weight, spots))


def _is_persistent(steps: Steps, weight: Floats, blur: float) -> bool:
    """Whether successive steps are clearly more alike than blur makes them: ``b / (2 - 2 b)``.
    Or whether steps that are two apart are alike, which neither blur nor noise makes them."""
    motion, spots = steps.motion, len(steps.noise)
    into, out_of = (
        rows_summed(end, weight[:, None] * steps.step, spots)
        for end in (motion.target, motion.source)
    )
    product, square = (into * out_of).sum(axis=1), weight @ (steps.step**2).sum(axis=1)
    square *= _successive_steps(steps, weight) / weight.sum()
    further = weight * (into[motion.source] * out_of[motion.target]).sum(axis=1)
    near, far = ((each.sum() - 3 * np.sqrt(each @ each)) / square for each in (product, further))
    return bool(near > (blur + 0.05) / (2 - 2 * blur) or far > _ALIKE)


def _of_extremes(estimate: Diffusion) -> Iterator[str]:
    """A class at rest, or a rare one that makes most of D, may not belong to the population."""
    diffusion, error, share = (
        estimate.populations[c].to_numpy() for c in ("D", "D_error", "share")
    )
    mean = diffusion @ share

    def without(left_out: Flags) -> str:
        rest = np.average(diffusion[~left_out], weights=share[~left_out])
        return f"the rest have D = {rest:.4g} {estimate.unit}"

    rare = np.cumsum(share[::-1])[::-1] < 0.08
    if diffusion[rare] @ share[rare] > mean / 2:
        yield (
            f"The fastest {share[rare].sum():.1%} of steps make most of D. "
            f"If they are free label or wrong links, {without(rare)}. To leave them out, "
            "track again with a search range (--search-range)."
        )
    still = (diffusion < 3 * error + 1e-3 * mean) & (diffusion + 2 * error < 0.03 * mean)
    still |= diffusion < 1e-6 * mean  # steps of exactly zero leave the error undetermined
    if still.any():
        yield (
            f"{share[still].sum():.1%} of steps are of spots that do not move, and count in D. "
            f"If they are dirt, {without(still)}."
        )
