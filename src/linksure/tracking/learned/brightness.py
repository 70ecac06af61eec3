"""What a spot's brightness says about its links.

Log brightness is cut into bins. Along a link it changes by a Gaussian amount, or now and then is
drawn afresh. False detections may have a distribution of their own.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Floats, Indices, Ints, sums_by

_BINS = 64
_CHANGES = 0.7 * 1.4 ** np.arange(12)  # the sds tried, in bins
_RENEWALS = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7])
_LEAST_GAIN = 8.0


class Brightness(NamedTuple):
    """Likelihood ratios by bin. One more bin, of ones, is for spots without a brightness."""

    edges: Floats
    link: Floats
    """[i, j]: P(bin j after bin i) / P(bin j)."""
    clutter: Floats
    """P(bin of a false detection) / P(bin of a particle)."""
    change_sd: float | None
    """Of log brightness along a link; None if only `clutter` is of use."""

    def bins(self, log_brightness: Floats) -> Ints:
        """Each spot's bin."""
        return _bins(self.edges, log_brightness)


def fit_brightness(
    log_brightness: Floats, source: Indices, target: Indices, probability: Floats, false: Floats
) -> Brightness | None:
    """Learn from soft links and each spot's probability of being false. None if it is of no use."""
    known = log_brightness[np.isfinite(log_brightness)]
    if len(known) < 2:
        return None
    low, high = np.quantile(known, [0.002, 0.998])
    if high - low < 1e-6:
        return None
    edges = np.linspace(low, high, _BINS + 1)[1:-1]
    bins = _bins(edges, log_brightness)
    pairs = sums_by(bins[source] * (_BINS + 1) + bins[target], probability, (_BINS + 1) ** 2)
    pairs = pairs.reshape(_BINS + 1, -1)[:-1, :-1]
    real, clutter = (sums_by(bins, w, _BINS + 1)[:-1] for w in (1 - false, false))

    link, change = _link_ratios(pairs, real)
    clutter_ratio = _clutter_ratios(clutter, real)
    if change is None and (clutter_ratio == 1).all():
        return None
    return Brightness(
        edges,
        np.pad(link, (0, 1), constant_values=1.0),
        np.append(clutter_ratio, 1.0),
        None if change is None else change * (high - low) / _BINS,
    )


def _bins(edges: Floats, log_brightness: Floats) -> Ints:
    return np.where(np.isnan(log_brightness), _BINS, np.searchsorted(edges, log_brightness))


def _gaussians(sd: Floats) -> Floats:
    apart = np.subtract.outer(np.arange(_BINS), np.arange(_BINS))
    return np.asarray(np.exp(-0.5 * (apart / sd[:, None, None]) ** 2))


def _link_ratios(pairs: Floats, real: Floats) -> tuple[Floats, float | None]:
    """Scale each Gaussian kernel until it leaves the particles' histogram as it is (Sinkhorn)."""
    histogram = (real + 0.5 / _BINS) / (real.sum() + 0.5)
    kernels = _gaussians(_CHANGES)
    scale = np.ones((len(_CHANGES), _BINS, 1))
    for _ in range(12):
        scale = np.sqrt(scale / (kernels @ (scale * histogram[:, None])))
    ratios = kernels * scale * scale.transpose(0, 2, 1)

    seen = pairs > 1e-3
    renewal = _RENEWALS[:, None, None]
    gain = np.log((1 - renewal) * ratios[:, seen] + renewal) @ pairs[seen]
    gain += np.log(_RENEWALS)[:, None] / 2  # a few steady links do not prove that all are
    best_renewal, best_change = np.unravel_index(gain.argmax(), gain.shape)
    if gain.max() < _LEAST_GAIN:
        return np.ones((_BINS, _BINS)), None
    afresh = _RENEWALS[best_renewal]
    return (1 - afresh) * ratios[best_change] + afresh, float(_CHANGES[best_change])


def _clutter_ratios(clutter: Floats, real: Floats) -> Floats:
    """The smoothed odds of being false in each bin, drawn toward the odds in all bins."""
    blur, prior = _gaussians(np.array([2.0]))[0], 10.0
    share = (clutter.sum() + 0.5) / (clutter.sum() + real.sum() + 1)
    false = (blur @ clutter + prior * share) / (blur @ (clutter + real) + prior)
    gain = clutter @ np.log(false / share) + real @ np.log((1 - false) / (1 - share))
    if gain < 3 * _LEAST_GAIN:
        return np.ones(_BINS)
    return np.asarray(false / (1 - false) * (1 - share) / share)
