"""The warnings that follow from the probabilities alone, whichever tracker gave them."""

from linksure.kernels import Floats

_FEW_LINKS = 50
_HARDLY_ANY = 0.02
_MUCH_DOUBT = 0.25
_MUCH_MERGING = 0.01  # of the spots: they then spoil as many links as a sure one may be wrong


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


def merging_caution(share: float | None) -> tuple[str, ...]:
    """A warning, if this share of the spots being two particles is too much for sure links."""
    if share is None or share < _MUCH_MERGING:
        return ()
    return (
        f"About {share:.0%} of the spots are two particles, too close to be told apart. Links near "
        "them are wrong oftener than their probabilities say. Label more sparsely.",
    )
