"""Motion that spots share wherever they lie: a steady drift, a shaking stage, and the odd jolt.

Stuck spots have a path of their own. Where there are any, theirs is the stage's, and what the
others do beyond it is flow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.drift import DIRECTIONS, Velocities, shared_velocity
from linksure.tracking.core.gating import Displacement
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.learned.model.part import Part
from linksure.tracking.learned.model.registration import registered

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_LOST = 3.0  # standard errors, by which a frame must lack links for its shift to be searched anew
_ENOUGH = 400  # links a frame, to see that a still stage is still to a twentieth of a step
_MOST_SEARCHES = 50  # frames, at a time
_SHARPER = 4.0  # a frame is searched again once the steps are known to be half as long


class Path(NamedTuple):
    """Shapes (frames - 1, 3), for the interval from each frame to the next."""

    velocity: Floats
    error_variance: Floats
    shake: Floats
    """Per axis: the variance of the velocity from frame to frame."""
    price: float = 0.0

    @classmethod
    def of(cls, velocity: Floats) -> "Path":
        """With no error and no shake."""
        return cls(velocity, np.zeros_like(velocity), np.zeros(3))


@dataclass(frozen=True)
class Stage(Part):
    """The term b of equation (6)."""

    displaces = True

    time: Ints
    """Of the frames that the paths belong to."""
    free: Path
    """Of the particles that are not stuck."""
    stuck: Path
    unregistered: float = 0.0
    """The share of the shake that `moved` could not find without links."""
    in_vain: Mapping[int, float] = field(default_factory=dict)
    """The lost frames for which no other shift was found, and the steps' variance at the time."""

    @classmethod
    def of(cls, detections: Detections, velocity: Floats) -> "Stage":
        """A velocity for each interval, or one for all. Stuck spots are at rest."""
        still = np.zeros((len(detections.timeline.time) - 1, 3))
        return cls(detections.timeline.time, Path.of(still + velocity), Path.of(still))

    @property
    def drift(self) -> Floats:
        """Per axis: the usual velocity of the free particles."""
        return np.asarray(np.median(self.free.velocity, axis=0))

    def steady(self, detections: Detections) -> Floats:
        """The positions, less the free particles' path."""
        none = Displacement.along(np.zeros((len(self.time), 3)))
        path = self.displace(detections, 0, none, stuck=False).path
        return detections.position - path.take(detections.frame, axis=0)

    def displace(
        self, detections: Detections, ticks: int, so_far: Displacement, *, stuck: bool
    ) -> Displacement:
        """Between two blocks of a movie it stands still: nothing is known there."""
        timeline, path = detections.timeline, so_far.path.copy()
        duration = np.diff(timeline.clock) * (np.diff(timeline.block) == 0)
        path[1:] += np.cumsum((self.stuck if stuck else self.free).velocity * duration[:, None], 0)
        return so_far._replace(path=path)

    def adapted(self, posterior: "Posterior") -> Self:
        """Fit each path to its links, and search anew where a frame has lost them."""
        detections, classes = posterior.detections, posterior.parameters.classes
        free = _fitted(self.free, posterior, 0)
        stuck = _fitted(self.stuck, posterior, 1) if classes.stuck.any() else self.stuck
        mobility = classes.mobility.take(~classes.stuck)
        step = float(mobility.unit_variance[:, :2].max(axis=1).min())
        lost = _lost_frames(posterior)
        lost = lost[_SHARPER * step < np.array([self.in_vain.get(f, np.inf) for f in lost])]
        found = _registered(free, detections, lost[:_MOST_SEARCHES], mobility)
        still = (found.velocity == free.velocity).all(axis=1)
        in_vain = {**self.in_vain, **{f: step for f in lost[:_MOST_SEARCHES] if still[f]}}
        return replace(self, free=found, stuck=stuck, unregistered=0.0, in_vain=in_vain)

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """Frames that it has not seen get the usual velocity. If the stage shakes by more than a
        step, links would go astray from there, so each frame is registered first."""
        timeline, classes = detections.timeline, parameters.classes

        def extended(path: Path) -> Path:
            velocity = np.tile(np.median(path.velocity, axis=0), (len(timeline.time) - 1, 1))
            _, old, new = np.intersect1d(self.time[:-1], timeline.time[:-1], return_indices=True)
            same = self.time[old + 1] == timeline.time[new + 1]
            velocity[new[same]] = path.velocity[old[same]]
            return Path(velocity, np.zeros_like(velocity), path.shake)

        guess, unregistered = extended(self.free), 1.0
        free, mobility = guess, classes.mobility.take(~classes.stuck)
        if guess.shake[0] > classes.mobility.typical_sd[:2].max() ** 2:
            frames = np.flatnonzero(timeline.adjacent)
            free = _registered(guess, detections, frames, mobility)
            unregistered = float((free.velocity == guess.velocity)[frames, 0].mean())
        stuck = extended(self.stuck)
        if stuck.shake.any():  # then both shake with the stage
            stuck = stuck._replace(velocity=stuck.velocity + free.velocity - guess.velocity)
        return type(self)(timeline.time, free, stuck, unregistered)

    def unknown_variance(self) -> Floats:
        """The shake of the frames that are not yet placed."""
        return self.free.shake * self.unregistered

    def price(self, detections: int) -> float:
        """The Occam factors of both paths."""
        return self.free.price + self.stuck.price


def _fitted(path: Path, posterior: "Posterior", group: int) -> Path:
    links, timeline = posterior.likely, posterior.detections.timeline
    fit, price = Path.of(np.zeros_like(path.velocity)), 0.0
    every = 1 if path.velocity.any() else len(links.source) // (_ENOUGH * len(timeline.time)) + 1
    track = posterior.tracks.take(links.source)
    own = np.flatnonzero((links.membership[group] > 0.01) & (track % every == 0))
    member, duration = links.membership[group].take(own), links.duration.take(own)
    frame, step = posterior.detections.frame[links.source[own]], links.step[group].take(own, axis=0)
    velocity = path.velocity.take(frame, axis=0) + step / duration[:, None]
    precision = links.precision[group].take(own, axis=0) * (duration**2 / member)[:, None]
    for axes in DIRECTIONS:
        active = posterior.parameters.mobility.active[axes]
        if not active.any() or len(own) == 0:
            continue
        steps = Velocities(
            np.ascontiguousarray(velocity[:, axes]),
            links.probability.take(own) * member,
            np.einsum("ld->l", precision[:, axes]) / active.sum(),
            frame,
            track.take(own),
        )
        shared = shared_velocity(steps, timeline.time[:-1] - timeline.time[0])
        fit.velocity[:, axes], fit.shake[axes] = shared.velocity, shared.shake
        fit.error_variance[:, axes] = shared.error_variance[:, None]
        price += shared.price
    return fit._replace(price=price)


def _lost_frames(posterior: "Posterior") -> Ints:
    """Those with far fewer links to the next than the better half of the frames, worst first."""
    links, timeline = posterior.likely, posterior.detections.timeline
    frame = posterior.detections.frame[links.source]
    linked = sums_by(frame, links.probability, len(timeline.time) - 1)
    possible = np.minimum(timeline.counts[1:], timeline.counts[:-1])
    judged = np.flatnonzero(timeline.adjacent)
    if len(judged) < 2:
        return judged[:0]
    usual = float(np.quantile((linked / possible)[judged], 0.75))
    lack = (usual * possible - linked) / np.sqrt(possible * abs(usual * (1 - usual)) + 1)
    lost = judged[lack[judged] > _LOST]
    return lost[np.argsort(-lack[lost], kind="stable")]


def _registered(path: Path, detections: Detections, frames: Ints, mobility: Mobility) -> Path:
    duration = np.diff(detections.timeline.clock)[:, None]
    sd = np.sqrt(mobility.unit_variance[:, :2].max(axis=1))
    share, before = mobility.share / mobility.share.sum(), path.velocity * duration
    shifts = registered(detections, before, frames, share, sd)
    return path._replace(velocity=np.where(shifts == before, path.velocity, shifts / duration))
