"""Learn a kind of particle: start from one example, find its like, and average them."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from linksure.detection.calibration import single_flux, threshold
from linksure.detection.frames import Frame
from linksure.detection.model import (
    AMPLITUDE,
    BACKGROUND,
    KIND,
    SD,
    SUPPORT,
    WINDOW,
    Kind,
    Noise,
    Optics,
    Pixels,
    X,
    Y,
    new_spots,
)
from linksure.detection.noise import robust_sd
from linksure.detection.particles.examples import Example
from linksure.detection.particles.matching import (
    REACH,
    Templates,
    Traits,
    match,
    surroundings,
    without_particles,
)
from linksure.detection.search import Explanation, values_at
from linksure.detection.smoothing import UNIT, blur, gaussian_taps
from linksure.kernels import Floats, map_threads

_RADII = np.linspace(0, SUPPORT, 256)
_ROUNDS = 2
_SD_SCATTER = 0.1
_FINEST = Kind(0.3, 0.0, 0.0)  # a sharp profile of free size gives noise as many chances as this
_FIRST_LEAST, _LEAST = 0.4, 0.2  # of the example's amplitude, and then of the usual one
_SMOOTHING = 0.35  # pixels: the finest detail of a profile that a mean over pixels can show
_PLAIN = 15.0  # a prominence that no cloud has
_SUMMITS = 4.0  # sds of a random texture
_MOST_AVERAGED = 60


class Catalogue(NamedTuple):
    """The kinds learned so far, and their particles in the sample."""

    templates: Templates
    found: Sequence[Explanation]

    def rest(self, sample: Sequence[Frame]) -> list[Frame]:
        """The sample without its particles."""
        pairs = zip(sample, self.found, strict=True)
        return [without_particles(frame, found, self.templates) for frame, found in pairs]

    def holds(self, example: Example) -> bool:
        """Whether an example is one of the particles, or a part of a larger one."""
        spots = self.found[example.frame].spots
        apart = np.hypot(spots[:, Y] - example.y, spots[:, X] - example.x)
        reach = REACH * spots[:, SD]
        same = (apart < example.edge / 4) & (reach > example.reach / 1.5)
        return bool((same | ((apart < reach) & (reach > example.reach))).any())


def with_kind(
    known: Catalogue | None,
    example: Example,
    sample: Sequence[Frame],
    camera: Noise,
    false_alarms: float,
) -> Catalogue | None:
    """The catalogue with the example's kind, or None if that is too rare or too faint to be real.

    A particle must stand out from the background's own texture, as the filter of its kind sees it.
    """
    amplitude, traits = float(np.abs(example.profile).max()), Traits()
    kind = Kind(example.reach / REACH, 0.0, _SD_SCATTER, least_amplitude=_FIRST_LEAST * amplitude)
    profile = _tapered(np.interp(_RADII, example.radii / kind.sd, example.profile / amplitude))
    level = threshold(_FINEST, false_alarms)
    for turn in range(_ROUNDS + 1):
        alone = Optics.of(camera, level, [kind], [_table(profile)])
        own = Templates(alone, (traits,))
        if turn == 0 and _may_be_cloud(example, own, sample):
            return None
        templates = own if known is None else _joined(known.templates, own)
        found = list(map_threads(partial(match, templates=templates), sample))
        some = [each.spots[each.spots[:, KIND] == len(templates.traits) - 1] for each in found]
        spots = np.concatenate(some)
        if len(spots) < len(sample) / 2:  # a particle stays, but chance makes a ring only once
            return None
        if turn == _ROUNDS:
            break
        usual, (texture, jitter) = float(np.median(spots[:, AMPLITUDE])), _texture(own, found)
        least = math.sqrt(level) * texture
        if usual < 1.2 * least:
            return None
        windows = [
            _window(each.residual, spot)
            for each, particles in zip(found, some, strict=True)
            for spot in particles[:: len(spots) // _MOST_AVERAGED + 1]
        ]
        kind = kind._replace(
            sd=float(np.median(spots[:, SD])),
            single_flux=single_flux(spots),
            least_amplitude=max(_LEAST * usual, least),
        )
        profile = _tapered(profile + _correction(windows, kind.sd))
        traits = Traits(_remains(windows), jitter)
    return Catalogue(templates, found)


def _may_be_cloud(example: Example, own: Templates, sample: Sequence[Frame]) -> bool:
    """Whether it is smooth or vague, and no higher than the summits of the frame's texture.

    That spares a search which would fail, but slowly. Plain particles are exempt, since packed
    ones are the texture.
    """
    if example.gaussian_sd is None and example.prominence > _PLAIN:
        return False
    amplitudes = own.amplitudes(sample[example.frame].rest())
    centre = new_spots(1, own.optics, 0)
    centre[0, [Y, X]] = example.y, example.x
    return bool(values_at(amplitudes, centre)[0] < _SUMMITS * robust_sd(amplitudes))


def _joined(first: Templates, second: Templates) -> Templates:
    optics = first.optics._replace(
        kinds=np.concatenate([first.optics.kinds, second.optics.kinds]),
        profiles=np.concatenate([first.optics.profiles, second.optics.profiles]),
    )
    return Templates(optics, first.traits + second.traits)


def _texture(own: Templates, found: Sequence[Explanation]) -> tuple[float, float]:
    """The sd that the residual gives one kind's amplitude, and its position times its amplitude.

    A slope s in the filtered residual moves the peak of a particle by s / its curvature.
    """
    filtered = np.array([own.amplitudes(each.residual)[0, ::3] for each in found])
    return robust_sd(filtered), robust_sd(np.diff(filtered)) / float(own.curvatures()[0])


class _Window(NamedTuple):
    """The residual round a particle."""

    radius: Floats
    """Of each pixel, in the particle's sds."""
    rest: Pixels
    """Less the background, in the particle's amplitudes."""
    amplitude: float


def _window(residual: Pixels, spot: Floats) -> _Window:
    rest, radius = surroundings(residual, spot)
    rest = ((rest - spot[BACKGROUND]) / spot[AMPLITUDE]).astype(np.float32)
    return _Window(radius, rest, float(spot[AMPLITUDE]))


def _correction(windows: Sequence[_Window], sd: float) -> Floats:
    """The mean residual at each radius, with each particle weighed by its amplitude squared."""
    from scipy.ndimage import gaussian_filter1d

    sums = np.zeros((2, len(_RADII)))
    for radius, rest, amplitude in windows:
        inside = radius < WINDOW
        at = np.rint(radius[inside] / _RADII[1]).astype(int)
        sums[0] += amplitude**2 * np.bincount(at, rest[inside], len(_RADII))
        sums[1] += amplitude**2 * np.bincount(at, None, len(_RADII))
    total, weight = gaussian_filter1d(sums, max(_SMOOTHING / sd / _RADII[1], 0.5), mode="mirror")
    return np.asarray(total / (weight + 1e-3 * weight.max()))


def _remains(windows: Sequence[_Window]) -> float:
    """The amplitude of the blobs that a fit leaves, read off the dark ones, which are no spots.

    Smoothing by a pixel takes up to half of a blob's height. On real beads they vary threefold.
    """
    taps, depths = gaussian_taps(1.0), []
    for radius, rest, _ in windows:
        smooth = blur(rest[None], UNIT, taps, taps)[0]
        depths.append(-smooth[radius < WINDOW].min(initial=0))
    return 6 * float(np.median(depths))


def _tapered(profile: Floats) -> Floats:
    """Made to fall smoothly to 0 at its reach."""
    rim = profile[np.abs(_RADII - REACH) < WINDOW - REACH].mean()
    return np.asarray((profile - rim) * np.interp(_RADII, [REACH - 0.2, WINDOW - 0.2], [1, 0]))


def _table(profile: Floats) -> Pixels:
    """P(r) and -P'(r) / r."""
    falloff = -np.gradient(profile, _RADII)[1:] / _RADII[1:]
    table = np.array([profile, np.r_[falloff[0], falloff]], np.float32)
    return np.where(np.abs(table) > 1e-6, table, 0)  # products of less would be slow subnormals
