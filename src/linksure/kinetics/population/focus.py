"""Loss from focus: why the fast molecules make fewer steps than their number deserves."""

import numpy as np

from linksure.kernels import Floats


def stays_in_focus(variance: Floats, depth: float) -> Floats:
    """The chance that a molecule in a slab is in it after a step of this variance along z.

    With ``u = depth / sqrt(2 variance)`` it is ``erf(u) - (1 - exp(-u^2)) / (u sqrt(pi))``, for
    molecules that are spread evenly over the depth (Heckert et al. 2022).
    """
    from scipy.special import erf

    u = depth / np.sqrt(2 * np.maximum(variance, 1e-30 * depth**2))
    return np.asarray(erf(u) + np.expm1(-(u**2)) / (u * np.sqrt(np.pi)))
