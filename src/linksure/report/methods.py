"""Paragraphs for the methods of a paper, which state what was run."""

import math

from linksure import __version__
from linksure.kinetics.population.estimate import Diffusion, source_of
from linksure.kinetics.residence.estimate import Residence
from linksure.records.linking import Linking
from linksure.report.wording import counted, unit_label


def diffusion_methods(estimate: Diffusion, linking: Linking) -> str:
    """Of a weighted estimate."""
    states, scale, chosen = source_of(estimate)
    count = counted(len(estimate.populations), "diffusive state")
    number = "chosen by the likelihood of held-out tracks" if chosen else "fixed beforehand"
    noise = (
        "fitted" if states.steps.motion.error is None else "scaled from each spot's stated error"
    )
    blur = "Motion blur was fitted, since the exposure was not given"
    if scale.shutter is not None:
        blur = f"The exposure was {scale.shutter * scale.frame_time * 1000:.4g} ms"
    focus = "by the share of each state's tracks that ends in a frame"
    if estimate.depth is not None:
        focus = f"for a focal slab of depth {estimate.depth:g} µm"
    timing = f"The frame interval was {scale.frame_time * 1000:.4g} ms."
    if states.steps.motion.time is not None:
        timing = "Each frame's own time was used."
    several = len(estimate.populations) > 1
    sentences = [
        _tracking(linking),
        timing * (scale.time_unit == "s"),
        f"A hidden Markov model with {count} (the number was {number}) was fitted to "
        f"{estimate.links:,.0f} links by maximum likelihood, with every candidate link weighted by "
        "its probability.",
        f"The localisation error was {noise} ({estimate.populations['noise_sd'][0]:.2g} "
        f"{unit_label(scale.length_unit)} per axis). {blur}.",
        "Drift was subtracted." * any(estimate.drift),
        "A smooth flow was subtracted." * bool(source_of(estimate).states.flow_speed),
        f"Fractions of molecules were corrected for loss from focus, {focus}." * several,
        "Molecules were counted as bound in a state whose displacement in a frame was under the "
        "localisation noise." * (estimate.bound_fraction is not None),
        "The anomalous exponent of the mobile molecules was found by maximum likelihood under "
        "fractional Brownian motion with noise." * math.isfinite(estimate.exponent),
        "Errors are standard errors over tracks, and include the uncertainty of the links.",
    ]
    return " ".join(filter(None, sentences))


def residence_methods(residence: Residence, linking: Linking, *, control: bool) -> str:
    """`control` says whether the bleaching came from a control movie."""
    bleaching = "The rates were not corrected for bleaching."
    if residence.bleaching is not None:
        origin = ", the slowest rate of a control movie," if control else ""
        rate = f"{residence.bleaching:.3g} per {residence.time_unit}"
        bleaching = f"A bleaching rate of {rate}{origin} was subtracted."
    return (
        f"{_tracking(linking)} Bound molecules were identified by a hidden Markov model of their "
        f"steps. The lengths of {residence.stays:,.0f} stays of two or more detections were fitted "
        f"with {counted(len(residence.populations), 'exponential')} by maximum likelihood; the "
        f"{residence.censored:,.0f} that reached the end of the movie were censored. Links and "
        f"closed gaps were drawn by their probabilities. {bleaching} Errors are standard errors, "
        "and include the uncertainty of the links."
    )


def _tracking(linking: Linking) -> str:
    summary = linking.summary()
    limits = ", ".join(
        f"{name} = {linking.options[name]}"
        for name in ("max_gap", "search_range")
        if linking.options.get(name) is not None
    )
    tracker = f"{linking.model.tracker} tracker" + f", {limits}" * bool(limits)
    return (
        f"{counted(summary.detections, 'detection')} in {counted(summary.frames, 'frame')} were "
        f"linked and analysed with linksure {__version__} ({tracker}), which gives every candidate "
        "link a probability."
    )
