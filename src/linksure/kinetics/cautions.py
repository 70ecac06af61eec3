"""What should be known before a population's D is relied on."""

from collections.abc import Iterator

import numpy as np

from linksure.kernels import Flags, sums_by
from linksure.kinetics.estimate import Diffusion
from linksure.kinetics.motion import Motion
from linksure.kinetics.reading import Reading
from linksure.kinetics.scale import Scale

_FEWEST_PAIRS = 5


def cautions(estimate: Diffusion, motion: Motion, reading: Reading, scale: Scale) -> Iterator[str]:
    """One sentence or two for each thing that is amiss."""
    if reading.classes.outliers >= 0.5:
        yield (
            f"Steps far longer than the rest were left out as wrong links: "
            f"{reading.classes.outliers:,.0f} of {motion.probability.sum():,.0f}."
        )
    if _successive_steps(motion, reading.classes.duration) < _FEWEST_PAIRS:
        yield "Too few tracks have two steps in a row to tell motion from localisation noise."
    elif estimate.interval[0] == 0:
        yield "The motion cannot be told from localisation noise: D may be zero."
    elif _is_persistent(reading, scale):
        yield (
            "Steps keep their direction more than motion blur explains. The motion is not free "
            "diffusion, and D is only the slope of the mean squared displacement over two frames."
        )
    else:
        yield from _of_extremes(estimate)


def _successive_steps(motion: Motion, duration: int) -> float:
    usual, spots = motion.probability * (motion.duration == duration), len(motion.frame)
    return float(sums_by(motion.source, usual, spots) @ sums_by(motion.target, usual, spots))


def _is_persistent(reading: Reading, scale: Scale) -> bool:
    """Whether the noise variance is clearly negative, under the most blur that is possible."""
    most = Reading(reading.classes, 1 / 3 if scale.shutter is None else scale.blur)
    (noise, diffusion), (error, _) = most.with_errors(
        lambda parts: np.array([parts.noise[:, 0], parts.diffusion]) @ parts.share
    )
    return bool(noise + 3 * error < -0.05 * diffusion)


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
    if still.any():
        yield (
            f"{share[still].sum():.1%} of steps are of spots that do not move, and count in D. "
            f"If they are dirt, {without(still)}."
        )
