"""The stage and the flow that each window has found, joined into a movie's `Transport`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records import transport as public
from linksure.records.model import Model
from linksure.records.table import Spots
from linksure.records.transport import Spline, Transport
from linksure.tracking.core.timeline import Clock
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.flow import LEAST_GAIN, Flow
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.stage import Stage


class Stretch(NamedTuple):
    """Of a window's core. Time is in strides."""

    start: int
    shift: Floats
    """Shape (frames, 3): the stage's move to the next frame."""
    error: Floats
    splines: tuple[Spline, ...]
    stuck: Ints
    """Rows of the table."""


def stretch_of(posterior: Posterior, core: range) -> Stretch:
    """Stuck spots show where the stage is. What the others share beyond that is flow, unless it is
    too slow to matter: then the stuck ones are only bound molecules."""
    detections, parameters = posterior.detections, posterior.parameters
    stage, flow, timeline = parameters.find(Stage), parameters.find(Flow), detections.timeline
    assert stage is not None
    path, splines, stuck = stage.free, flow.splines if flow else (), np.empty(0, dtype=np.int64)
    if parameters.classes.stuck.any():
        path, past = stage.stuck, stage.free.velocity - stage.stuck.velocity
        if not splines and _gain(past, parameters) < LEAST_GAIN:
            past = np.zeros_like(past)
        past = past if np.ptp(past, axis=0).any() else past[:1]
        even = np.tile(past[None, :, None, None], (1, 1, 2, 2, 1))
        splines += (Spline(np.zeros(2), 1.0, timeline.time[: len(past)].astype(np.float64), even),)
        in_core = (detections.frame >= core.start) & (detections.frame < core.stop)
        stuck = detections.row[in_core & _is_stuck(posterior)]
    duration = (np.diff(timeline.clock) * (np.diff(timeline.block) == 0))[:, None]
    shift, error = (
        np.vstack([values * duration, np.zeros(3)])[core.start : core.stop]
        for values in (path.velocity, np.sqrt(path.error_variance))
    )
    return Stretch(int(timeline.time[core.start]), shift, error, splines, stuck)


def _gain(velocity: Floats, parameters: Parameters) -> float:
    """Of a free step's log density, by knowing a velocity u: u^2 / (2 variance)."""
    free = parameters.mobility.take(~parameters.classes.stuck)
    variance = np.average(free.unit_variance, axis=0, weights=free.share)
    return float((velocity**2 / (2 * variance)).sum(axis=1).mean())


def _is_stuck(posterior: Posterior) -> Flags:
    """Whether each spot's next step is likelier to be of a stuck class than of a free one."""
    vote = np.where(posterior.parameters.classes.stuck, 1.0, -1.0)
    arcs = np.flatnonzero(posterior.probability > 0.01)
    votes = np.einsum("ak,k->a", posterior.by_class(arcs), vote) * posterior.probability[arcs]
    return sums_by(posterior.candidates.source[arcs], votes, len(posterior.detections)) > 0


def transport_of(stretches: Sequence[Stretch], spots: Spots, clock: Clock) -> Transport:
    """In frames, where the stretches are in strides."""
    origin, stride = int(spots.frame[0]), clock.stride
    shift = np.concatenate([stretch.shift for stretch in stretches])

    def in_frames(spline: Spline) -> Spline:
        knots = origin + spline.knots * stride
        return spline._replace(knots=knots, coefficients=spline.coefficients / stride)

    splines = tuple(tuple(map(in_frames, stretch.splines)) for stretch in stretches)
    starts = origin + stride * np.array([stretch.start for stretch in stretches])
    flows = any(spline.coefficients.any() for each in splines for spline in each)
    error = np.concatenate([stretch.error for stretch in stretches])
    stage = Transport.of_shifts(origin + stride * clock.timeline.time, shift, error)
    stuck = np.sort(np.concatenate([stretch.stuck for stretch in stretches]))
    return replace(stage, flow=public.Flow(starts, splines), stuck=stuck) if flows else stage


def with_transport(model: Model, transport: Transport, spots: Spots) -> Model:
    """Tell the user of the mean drift, and of the flow's usual speed where the spots are."""
    if transport.path.any():
        drift = transport.path[-1] / (transport.frame[-1] - transport.frame[0])
        model = replace(model, drift=tuple(drift.tolist()))
    if transport.flow is not None:
        some = spots.take(slice(None, None, len(spots.row) // 5000 + 1))
        velocity = transport.flow.velocity(some.frame.astype(np.float64), some.position)
        speed = np.hypot(*velocity[~np.isin(some.row, transport.stuck), :2].T)
        model = replace(model, flow_speed=float(speed.sum() / max(len(speed), 1)))
    return model
