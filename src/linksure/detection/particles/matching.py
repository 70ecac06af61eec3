"""Explain one frame as particles of learned profiles."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.detection.deflation import settle
from linksure.detection.filters import local_maxima, summits
from linksure.detection.frames import Frame
from linksure.detection.groups import Field
from linksure.detection.model import (
    AMPLITUDE,
    KIND,
    LEAST_AMPLITUDE,
    MISFIT,
    SD,
    SIGNIFICANCE,
    STALE,
    STATE,
    SUPPORT,
    UNEXPLAINED,
    USUAL_SD,
    WINDOW,
    XY_ERROR,
    Optics,
    Pixels,
    X,
    Y,
    new_spots,
)
from linksure.detection.search import Explanation, are_inside, values_at, with_proposals
from linksure.kernels import Flags, Floats

REACH = 3.0  # a learned profile's "sd" is its reach over this, so that a fit's window suits it
_MOST_ROUNDS = 8
# The energy that a fit may leave, over what it explains; and at first, for overlapping particles.
_CLEAN, _TANGLED = 0.5, 2.5
_LEAST_FADING = 0.05  # of its peak: fringes this faint may lie beyond a learned profile
_SIDE_LOBE = 0.5  # of a peak's score: a lower one that overlaps it waits until it is subtracted
_CHANGED = 0.1  # of its score: a peak that changed less since it was rejected is not tried again


class Traits(NamedTuple):
    """What is known of a kind of particle besides what its fit needs."""

    remains: float = 0.0
    """The amplitude of the blobs that subtracting one leaves, over its own."""
    jitter: float = 0.0
    """The error that the background's texture gives a position, times the amplitude."""


@dataclass(frozen=True, eq=False)
class Templates:
    """The kinds of particle in a movie, as filters for frames of one shape."""

    optics: Optics
    traits: tuple[Traits, ...]
    _spectra: dict[tuple[int, ...], NDArray[np.complex64]] = field(default_factory=dict)

    def radii(self) -> Floats:
        """Where the profiles are tabulated, in sds."""
        return np.linspace(0, SUPPORT, self.optics.profiles.shape[2])

    def amplitudes(self, image: Pixels) -> Pixels:
        """Shape (kinds, y, x): the least-squares amplitude of each kind centred in each pixel."""
        from scipy import fft

        margin, (height, width) = self._margin(), image.shape[1:]
        shape = tuple(fft.next_fast_len(side + 2 * margin, real=True) for side in (height, width))
        if shape not in self._spectra:
            filters = [each / np.sum(each * each) for each in self._pictures]
            self._spectra[shape] = fft.rfft2(np.array(filters, np.float32), shape)
        spectrum = fft.rfft2(np.pad(image[0] - image.mean(), margin, "symmetric"), shape)
        whole = fft.irfft2(spectrum * self._spectra[shape], shape)
        return np.ascontiguousarray(whole[:, 2 * margin :, 2 * margin :][:, :height, :width])

    def norms(self) -> Floats:
        """The root of the energy that each kind explains at amplitude 1."""
        return np.sqrt([np.sum(each * each) for each in self._pictures])

    def curvatures(self) -> Floats:
        """The second difference of `amplitudes` at a particle of amplitude 1, negated."""
        steps = [np.sum(np.diff(each) ** 2) for each in self._pictures]
        return np.asarray(steps / self.norms() ** 2)

    def _margin(self) -> int:
        return math.ceil(WINDOW * float(self.optics.kinds[:, USUAL_SD].max()))

    @cached_property
    def _pictures(self) -> list[Floats]:
        """Each profile in a round window, less what a curved background can explain of it."""
        offsets = np.arange(-self._margin(), self._margin() + 1)
        pictures = []
        for number, table in enumerate(self.optics.profiles):
            radius = np.hypot(offsets, offsets[:, None]) / self.optics.kind(number).sd
            picture, window = np.interp(radius, self.radii(), table[0]), radius <= WINDOW
            curve = np.polyfit(radius[window] ** 2, picture[window], 1)
            pictures.append(window * (picture - np.polyval(curve, radius**2)))
        return pictures


def match(frame: Frame, templates: Templates) -> Explanation:
    """Find the particles of a frame. Where kinds compete, the one that explains most goes first."""
    optics, norms = templates.optics, templates.norms()
    # A profile is learned as the camera shows it, saturated or not.
    found = Field.of(frame._replace(ceiling=math.inf), optics)
    tried: dict[tuple[int, int], float]
    amplitudes = templates.amplitudes(frame.rest())
    for unexplained in (_CLEAN, _TANGLED):
        optics, tried = optics._replace(kinds=optics.kinds.copy()), {}
        optics.kinds[:, UNEXPLAINED] = unexplained
        for _ in range(_MOST_ROUNDS):
            peaks, proposals = _untried_peaks(amplitudes, optics, tried)
            if not peaks:
                break
            scores = proposals[:, AMPLITUDE] * norms[proposals[:, KIND].astype(int)]
            order = np.argsort(-scores, kind="stable")
            order = order[_leading(proposals[order], scores[order])]
            tried.update((peaks[n], proposals[n, AMPLITUDE]) for n in order)
            found.changed[:] = False
            found = with_proposals(found, proposals[order], optics)
            if found.changed.any():
                amplitudes = templates.amplitudes(found.canvas.residual)
    # Now that their neighbours are subtracted, all must fit well.
    optics.kinds[:, UNEXPLAINED] = _CLEAN
    left = found.spots[:, MISFIT] * np.pi * (WINDOW * found.spots[:, SD]) ** 2
    found.spots[left >= _CLEAN * found.spots[:, SIGNIFICANCE], STATE] = STALE
    spots = found.spots[: settle(found, len(found.spots), optics)]
    spots = spots[(spots[:, AMPLITUDE] > 0) & are_inside(spots, frame)]
    # The background under a group is stiffer than under one particle, and can make up another.
    alone = spots[:, AMPLITUDE] + values_at(amplitudes, spots, planes=KIND)
    least = optics.kinds[spots[:, KIND].astype(int), LEAST_AMPLITUDE]
    spots = spots[(spots[:, SIGNIFICANCE] > optics.threshold) & (alone > least)]
    jitter = np.array([each.jitter for each in templates.traits])[spots[:, KIND].astype(int)]
    spots[:, XY_ERROR] = np.maximum(spots[:, XY_ERROR], jitter / spots[:, AMPLITUDE])
    return Explanation(spots, found.canvas.residual, spots[:0])


def without_particles(frame: Frame, found: Explanation, templates: Templates) -> Frame:
    """What the particles leave of a frame, to be searched for Gaussian spots."""
    remains = np.zeros_like(frame.image) if frame.remains is None else frame.remains.copy()
    # What a particle leaves fades outwards, but more slowly than the particle does.
    fading = np.maximum.accumulate(np.abs(templates.optics.profiles[:, 0, ::-1]), axis=1)[:, ::-1]
    fading = np.sqrt(np.maximum(fading / fading[:, :1], _LEAST_FADING))
    for spot in found.spots:
        (window, radius), kind = surroundings(remains, spot), int(spot[KIND])
        level = templates.traits[kind].remains * spot[AMPLITUDE] * (radius < WINDOW)
        np.maximum(window, level * np.interp(radius, templates.radii(), fading[kind]), out=window)
    usable = frame.usable & ((frame.image < frame.ceiling) | (remains == 0))
    return frame._replace(usable=usable, left=found.residual, remains=remains)


def surroundings(image: Pixels, spot: Floats) -> tuple[Pixels, Floats]:
    """A view of a flat image round a particle, and each pixel's distance from it in its sds."""
    reach = WINDOW * spot[SD]
    top, left = max(int(spot[Y] - reach), 0), max(int(spot[X] - reach), 0)
    window = image[0, top : int(spot[Y] + reach) + 2, left : int(spot[X] + reach) + 2]
    rows, columns = np.ogrid[: window.shape[0], : window.shape[1]]
    return window, np.hypot(rows + top - spot[Y], columns + left - spot[X]) / spot[SD]


def _untried_peaks(
    amplitudes: Pixels, optics: Optics, tried: dict[tuple[int, int], float]
) -> tuple[list[tuple[int, int]], Floats]:
    """Each peak as its kind and pixel, and a proposal for it."""
    keys, proposals = [], []
    for kind in range(len(amplitudes)):
        amplitude = amplitudes[kind : kind + 1]
        peaks = local_maxima(amplitude, 0.8 * optics.kind(kind).least_amplitude)
        spots = new_spots(len(peaks), optics, kind)
        summits(amplitude, peaks, spots)
        earlier = np.array([tried.get((kind, peak), 0.0) for peak in peaks.tolist()])
        new = np.abs(spots[:, AMPLITUDE] - earlier) > _CHANGED * earlier
        keys += [(kind, peak) for peak in peaks[new].tolist()]
        proposals.append(spots[new])
    return keys, np.concatenate(proposals)


def _leading(proposals: Floats, scores: Floats) -> Flags:
    """Which proposals, given best first, are neither a side lobe nor a rival of a better one."""
    from scipy.spatial import KDTree

    places, reach = proposals[:, [Y, X]], REACH * proposals[:, SD]
    better, worse = KDTree(places).query_pairs(2 * reach.max(), output_type="ndarray").T
    apart = np.hypot(*(places[better] - places[worse]).T)
    lobe = (apart < reach[better] + reach[worse]) & (scores[worse] < _SIDE_LOBE * scores[better])
    leading = np.ones(len(proposals), np.bool_)
    leading[worse[lobe | (apart < np.maximum(reach[better], reach[worse]))]] = False
    return leading
