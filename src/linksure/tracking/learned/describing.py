"""The learned parameters in the user's terms, and what to warn of."""

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.records.model import MobilityClass, Model
from linksure.tracking.learned.candidates import gate_radius
from linksure.tracking.learned.parameters import Parameters

_FEW_LINKS = 50
_HARDLY_ANY = 0.02
_MUCH_DOUBT = 0.25


def describe(
    parameters: Parameters, *, dimensions: int, stride: int, search_range: float | None, spans: Ints
) -> Model:
    """`spans` are the frames from start to end of each chosen link."""
    if len(spans) == 0:
        return Model("default")
    motion, chain, brightness = parameters.motion, parameters.chain, parameters.brightness

    def per_axis(values: Floats) -> tuple[float, ...]:
        return tuple((values * motion.active)[:dimensions].tolist())

    step_sd = np.sqrt(motion.variance / float(stride) ** motion.exponent[:, None])
    speed = (motion.variance * motion.active + motion.velocity**2).sum(axis=1)
    classes = tuple(
        MobilityClass(
            share=float(motion.share[k]),
            step_sd=per_axis(step_sd[k]),
            velocity=per_axis(motion.velocity[k] / stride) if motion.directed[k] else None,
            stay=float(chain.transition[k, k] / (1 - chain.death[k])),
        )
        for k in np.argsort(speed)
    )
    drifts = parameters.drift.any() or parameters.shake.any()
    return Model(
        tracker="default",
        classes=classes,
        noise_sd=per_axis(np.sqrt(motion.noise)),
        gaps=tuple((np.bincount(spans - 1) / len(spans)).tolist()),
        gap_exponent=float(motion.share @ motion.exponent),
        search_range=min(
            gate_radius(parameters.widened(parameters.caution).motion), search_range or np.inf
        ),
        lifetime=1 + 1 / parameters.mean_death,
        false_share=float(parameters.clutter.share),
        drift=per_axis(parameters.drift / stride) if drifts else None,
        brightness_sd=brightness.change_sd if brightness else None,
    )


def cautions(
    probability: Floats, expected_links: float, detections: int, search_range: float | None
) -> tuple[str, ...]:
    """Warnings, from the chosen links' probabilities and the sum over all candidates."""
    if detections > 4 * _FEW_LINKS and expected_links < _HARDLY_ANY * detections:
        cause = "They may be noise, or move too far from frame to frame."
        if search_range is not None:
            cause = f"Is the search range, {search_range:g}, in the unit of x?"
        return (f"Hardly any of the {detections:,} spots could be linked. {cause}",)
    if expected_links < _FEW_LINKS:
        return (
            f"The movie is too small to learn from: it has about {expected_links:.0f} links, so "
            f"the model and the probabilities are rough. They need {_FEW_LINKS} or more.",
        )
    missed = 1 - probability.sum() / expected_links
    if missed > _MUCH_DOUBT:
        return (
            f"The movie is too crowded to track: about {missed:.0%} of its true links cannot be "
            "told from their rivals. Label more sparsely or film faster; until then, trust only "
            "links of high probability, and estimate diffusion from all candidates.",
        )
    return ()
