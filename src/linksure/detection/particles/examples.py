"""Round things that stand out from a frame beyond doubt, each with its own radial profile."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linksure.detection.filters import MatchedFilter, Scores
from linksure.detection.frames import Frame
from linksure.detection.model import Kind, Noise, Pixels
from linksure.detection.noise import robust_sd
from linksure.detection.particles.symmetry import Centre, Level, centres
from linksure.kernels import Floats, kernel, map_threads

_MOST = 12  # places that are examined at each scale, in all frames together
_SECTORS, _RAYS = 8, 4  # rays in a sector
_ANGLES = 2 * np.pi * (np.arange(_SECTORS * _RAYS) + 0.5) / (_SECTORS * _RAYS)
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)
_IN_SECTORS = np.sinc(1 / _SECTORS) ** 2  # of the energy of cos(a), which the sectors' means keep
_NEAR, _FAR = 8, 40  # in a level's pixels: where the steepest slope lies, and a profile must end
_GAP = 4  # a level's pixels without a slope, at which a profile has ended
_LOPSIDED = 0.15  # of its energy. Two equal spots that just dip between them have this much
# Times the slopes round about. The summits of a cloudy background reach 6, at the coarser levels.
_PROMINENT, _PROMINENT_IF_BINNED, _CLOUDY_BINNING = 4.0, 8.0, 4
_GAUSSIAN = 0.02  # of its energy: what a Gaussian may leave. Of an Airy pattern it leaves 0.002
_OVERLOADS = np.geomspace(1, 50, 24)  # a saturated Gaussian's amplitude, over what shows of it
_SPOT = Kind(1.5, 0.0, 0.0)  # for finding whether a particle holds spots
_HELD_SCORE = 4.5


class Example(NamedTuple):
    """One round thing."""

    frame: int
    """Its place in the sample."""
    y: float
    x: float
    edge: float
    """The radius within which nearly all of its slopes lie, in pixels."""
    radii: Floats
    """Up to its reach, in pixels."""
    profile: Floats
    """The image above the background at each radius."""
    prominence: float
    gaussian_sd: float | None
    """If it is a Gaussian spot."""
    holds_spots: bool
    """As a nucleus holds foci."""

    @property
    def reach(self) -> float:
        """The radius beyond which it adds nothing."""
        return float(self.radii[-1])

    def is_dark(self) -> bool:
        """Whether nine tenths of its energy lie below the background."""
        energy = self.radii * self.profile**2
        return bool(energy[self.profile > 0].sum() < 0.1 * energy.sum())

    def covers(self, other: "Example") -> bool:
        """Whether they are two views of one thing."""
        apart = np.hypot(self.y - other.y, self.x - other.x)
        return self.frame == other.frame and apart < min(self.reach, other.reach) / 2


def examples_of(sample: Sequence[Frame]) -> list[Example]:
    """The round things in some flat frames, the most prominent first."""
    most = max(-(-_MOST // len(sample)), 2)

    def examine(number: int) -> list[Example | None]:
        frame = sample[number]
        return [_example(frame, number, centre) for centre in centres(frame.rest(), most)]

    found = [each for some in map_threads(examine, range(len(sample))) for each in some if each]
    return distinct(sorted(found, key=lambda each: -each.prominence))


def distinct(examples: Sequence[Example]) -> list[Example]:
    """The first view of each thing."""
    kept: list[Example] = []
    for example in examples:
        if not any(other.covers(example) for other in kept):
            kept.append(example)
    return kept


def _example(frame: Frame, number: int, centre: Centre) -> Example | None:
    """What lies at a centre, if it is round and prominent."""
    size, y, x = centre.level.binning, centre.y, centre.x
    radii = size * np.arange(0.25, _NEAR, 0.5)
    for allowed in (4 * _LOPSIDED, 2 * _LOPSIDED):
        dy, dx, lopsided = _off_centre(_rays(centre.level, y, x, radii), radii)
        if not (lopsided < allowed and np.hypot(dy, dx) < 3 * size):
            return None
        y, x = y + dy, x + dx
    prominence = _prominence(centre.level, y, x)
    if not prominence > (_PROMINENT if size < _CLOUDY_BINNING else _PROMINENT_IF_BINNED):
        return None
    radii = np.arange(0.25, _FAR * size / centre.finer.binning, 0.5) * centre.finer.binning
    rays = _rays(centre.finer, y, x, radii)
    edge = _edge(_sectors(rays), radii, size)
    dy, dx, lopsided = _off_centre(rays[radii <= edge], radii[radii <= edge])
    if not (lopsided < _LOPSIDED and np.hypot(dy, dx) < size):
        return None
    y, x, radii = y + dy, x + dx, radii[radii <= 1.25 * edge + 2]
    sectors = _sectors(_rays(centre.finer, y, x, radii))
    levels = np.sort(sectors)[:, 2:-2].mean(axis=1)
    rim = float(levels[radii > 0.9 * radii[-1]].mean())
    gaussian_sd = _gaussian_sd(radii, levels - rim, frame.ceiling - rim, sectors.var(axis=1))
    plain = levels.min() - rim > -0.15 * (levels[0] - rim)  # bright in the middle, and no dark ring
    holds_spots = plain and _holds_spots(frame, y, x, radii[radii < 0.7 * edge], levels)
    return Example(
        number, y, x, edge, radii, levels - rim, prominence, gaussian_sd, bool(holds_spots)
    )


def _rays(level: Level, y: float, x: float, radii: Floats) -> Floats:
    """The image at each radius (rows) and angle about a place."""
    y, x = ((at + 0.5) / level.binning - 0.5 for at in (y, x))
    return _polar(level.image, y, x, radii / level.binning)


@kernel
def _polar(image: Pixels, y: float, x: float, radii: Floats) -> Floats:
    """By bilinear interpolation. Beyond an edge the image goes on as it is there."""
    values = np.empty((len(radii), len(_ANGLES)))
    for r in range(len(radii)):
        for a in range(len(_ANGLES)):
            down = min(max(y + radii[r] * _SINES[a], 0.0), image.shape[0] - 1.001)
            right = min(max(x + radii[r] * _COSINES[a], 0.0), image.shape[1] - 1.001)
            j, i = int(down), int(right)
            upper = image[j, i] + (right - i) * (image[j, i + 1] - image[j, i])
            lower = image[j + 1, i] + (right - i) * (image[j + 1, i + 1] - image[j + 1, i])
            values[r, a] = upper + (down - j) * (lower - upper)
    return values


def _sectors(rays: Floats) -> Floats:
    return np.asarray(rays.reshape(len(rays), _SECTORS, _RAYS).mean(axis=2))


@kernel
def _off_centre(rays: Floats, radii: Floats) -> tuple[float, float, float]:
    """How far the true centre lies along y and x, and what share of the energy is not round.

    A shift d of a profile P adds -P'(r) d cos(a) to the rays, and a sloping background r cos(a).
    """
    count, angles = rays.shape
    profile, sines, cosines = np.zeros(count), np.zeros(count), np.zeros(count)
    uneven = energy = 0.0
    for r in range(count):
        for sector in range(_SECTORS):
            mean = 0.0
            for a in range(_RAYS * sector, _RAYS * (sector + 1)):
                mean += rays[r, a] / _RAYS
                sines[r] += rays[r, a] * _SINES[a] * 2 / angles
                cosines[r] += rays[r, a] * _COSINES[a] * 2 / angles
            profile[r] += mean / _SECTORS
            uneven += radii[r] * mean * mean / _SECTORS
        uneven -= radii[r] * profile[r] * profile[r]
    ff = fr = rr = fy = ry = fx = rx = 0.0  # the normal equations of the two terms, f and r
    for r in range(count):
        inner, outer, radius = max(r - 1, 0), min(r + 1, count - 1), radii[r]
        fall = (profile[inner] - profile[outer]) / (radii[outer] - radii[inner])
        ff, fr, rr = ff + radius * fall * fall, fr + radius * fall * radius, rr + radius**3
        fy, ry = fy + radius * fall * sines[r], ry + radius * radius * sines[r]
        fx, rx = fx + radius * fall * cosines[r], rx + radius * radius * cosines[r]
        energy += radius * (profile[r] - profile[-1]) ** 2
    dy, dx = (fy * rr - ry * fr) / (ff * rr - fr * fr), (fx * rr - rx * fr) / (ff * rr - fr * fr)
    explained = dy * (fy - ry * fr / rr) + dx * (fx - rx * fr / rr) + (ry * ry + rx * rx) / rr
    return dy, dx, (uneven - _IN_SECTORS * explained / 2) / energy


def _prominence(level: Level, y: float, x: float) -> float:
    """The steepest slope that all directions share, over the usual slope beyond it that they don't.

    Slopes are weighed by the root of the radius, which makes those of noise equal.
    """
    radii = np.arange(1.0, 2 * _NEAR)
    sectors = _sectors(_rays(level, y, x, level.binning * radii))
    slopes = np.diff(sectors, axis=0) * np.sqrt(np.minimum(radii[1:], 6.0))[:, None]
    shared = np.sort(slopes)[:, 3:5].mean(axis=1)
    steepest = int(np.abs(shared[:_NEAR]).argmax())
    unshared = 0.6745 * robust_sd((slopes - shared[:, None])[steepest + 1 :])
    return float(abs(shared[steepest]) / (unshared + 1e-3 * abs(shared[steepest]) + 1e-300))


def _edge(sectors: Floats, radii: Floats, size: int) -> float:
    """The radius that holds 98% of the energy of the slope which all directions share."""
    slopes = np.sort(sectors[2:] - sectors[:-2])
    scatter = (slopes[:, 5] - slopes[:, 2]) / 0.95  # an sd, from the third and sixth of eight
    radii = radii[1:-1]
    energy = radii * np.maximum(slopes[:, 3:5].mean(axis=1) ** 2 - 2 * scatter**2, 0)
    steepest = int(energy[radii < _NEAR * size].argmax())
    sloping = radii[steepest:][energy[steepest:] >= 0.02 * energy[steepest]]
    end = sloping[np.argmax(np.diff(sloping, append=np.inf) > _GAP * size / 2)]
    held = np.cumsum(energy[radii <= end + size])
    return float(radii[np.searchsorted(held, 0.98 * held[-1])])


def _gaussian_sd(radii: Floats, profile: Floats, ceiling: float, scatter: Floats) -> float | None:
    """The sd of a Gaussian that explains the profile, if one does. It may be cut off at a ceiling.

    `scatter` is the variance between the sectors, from which the profile's own noise follows.
    """
    sds = radii[-1] * np.geomspace(1 / 8, 1 / 2, 30)
    saturated = profile.max() > 0.95 * ceiling
    overloads = _OVERLOADS if saturated else _OVERLOADS[:1]
    bells = np.exp(-0.5 * (radii / sds[:, None]) ** 2)
    shapes = np.minimum(overloads[:, None, None] * bells, 1).reshape(-1, len(radii))
    shapes, weights = shapes - shapes[:, -1:], radii / radii.sum()
    explained = (shapes @ (weights * profile)) ** 2 / (shapes**2 @ weights + 1e-300)
    left = profile**2 @ weights - explained.max() - scatter @ weights / _SECTORS
    if left > _GAUSSIAN * (profile**2 @ weights) and radii[-1] > 5:
        return None
    return float(sds[explained.argmax() % len(sds)])


def _holds_spots(frame: Frame, y: float, x: float, inner: Floats, levels: Floats) -> bool:
    """Whether small bright spots stand out within these radii, and no dark ones as much."""
    if len(inner) < 2 or inner[-1] < 4 * _SPOT.sd:
        return False
    top, left = max(int(y - inner[-1]), 0), max(int(x - inner[-1]), 0)
    window = frame.rest()[:, top : int(y + inner[-1]) + 2, left : int(x + inner[-1]) + 2]
    if not window.size:
        return False
    rows, columns = np.ogrid[: window.shape[1], : window.shape[2]]
    distance = np.hypot(rows + top - y, columns + left - x)
    inside = distance < inner[-1]
    rest = window - np.interp(distance, inner, levels[: len(inner)])
    rest = np.where(inside, rest, 0).astype(np.float32)
    alone = Frame(rest, inside[None], np.inf)
    scores = Scores.of(alone, MatchedFilter.of(_SPOT), Noise(0.0, 0.0, 1.0)).latest[0][inside]
    if not len(scores):
        return False
    noise = max(robust_sd(np.diff(rest[0])[inside[:, 1:]]) / np.sqrt(2), robust_sd(scores) / 2)
    return bool(scores.max() > max(_HELD_SCORE * noise, -1.5 * scores.min()))
