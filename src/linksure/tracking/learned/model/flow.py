"""Flow: a smooth velocity field that neighbours share, as a sum of layers from coarse to fine.

The tracks are dealt into folds, and each is carried by the field that the other folds give. So no
particle's own steps pass for flow, and a layer is kept only if it predicts tracks it has not seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.transport import Spline, velocity_of
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import Displacement
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.part import Part
from linksure.tracking.learned.model.polya import folds_of
from linksure.tracking.learned.model.splines import Observations, band_width, cross_fit

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_CELLS = (0, 1, 2, 4, 8, 16)  # along the field's longer side; 0 is a plane
_PERIODS = (0, 16, 4, 1)  # frames between knots; 0 is steady
_TRIED = 2  # new layers, at a time
_PROOF = 3.0  # standard errors of the held-out gain, with tracks as the independent units
LEAST_GAIN = 0.01  # per link: the steps' variance falls by 1%
_WORK = 4000  # operations per link that solving for a layer may take
_FOLLOWED = 6  # ticks; over a longer gap the flow goes straight on
_SPLINE_VARIANCE = 0.3  # of a field over that of its independent coefficients: (11 / 20)^2
_MOST_JUDGES = 20_000


class Layer(NamedTuple):
    """A spline, with the resolution that it was made at."""

    cells: int
    period: int
    variance: float
    """Of the velocity that it predicts, per axis and in typical steps."""
    spline: Spline


@dataclass(frozen=True)
class Flow(Part):
    """The term u of equation (6). Without layers it is zero, and looks for some as it adapts."""

    displaces = True

    layers: tuple[Layer, ...] = ()
    fold: Ints | None = None
    """The fit that carries each detection. None where the layers have one fit each."""
    unknown: Floats = field(default_factory=lambda: np.zeros(3))
    unit: Floats = field(default_factory=lambda: np.ones(3))
    """Per axis: the typical step that `Layer.variance` refers to."""

    @property
    def splines(self) -> tuple[Spline, ...]:
        """The layers, each as the mean of its fits."""
        return tuple(
            layer.spline._replace(coefficients=layer.spline.coefficients.mean(0, keepdims=True))
            for layer in self.layers
        )

    @classmethod
    def proposals(cls, posterior: "Posterior") -> "Iterator[Parameters]":
        """None at all. Before their memory is known, the broken tracks of a few swimmers can pass
        for a flow."""
        flow, memory = posterior.parameters.find(cls), posterior.parameters.find(Memory)
        if flow is not None and flow.layers and memory is not None and memory.gain > 0:
            yield posterior.parameters.swapped(flow, None)

    def displace(
        self, detections: Detections, ticks: int, so_far: Displacement, *, stuck: bool
    ) -> Displacement:
        """Follow each spot through the field, a stride at a time."""
        if stuck or not self.layers or ticks == 0:
            return so_far
        timeline, splines = detections.timeline, [layer.spline for layer in self.layers]
        duration = np.append(np.diff(timeline.clock), 1.0)
        strides = np.append(np.diff(timeline.time) * (np.diff(timeline.block) == 0), 1).clip(1)
        shift = np.diff(so_far.path, axis=0, append=so_far.path[-1:])
        ticks_in = np.append(np.diff(timeline.tick), 1).clip(1)
        carried = np.empty((len(detections), min(ticks, _FOLLOWED), 3))
        frame, done = detections.frame.copy(), np.zeros(len(detections), dtype=np.int64)
        position, total = detections.position.copy(), np.zeros((len(detections), 3))
        for tick in range(carried.shape[1]):
            steps = (strides // ticks_in).clip(1)[frame]
            part = 1 / (steps * ticks_in[frame])[:, None]
            for step in range(int(steps.max())):
                own = slice(None) if step == 0 else np.flatnonzero(steps > step)
                at, fold = frame[own], None if self.fold is None else self.fold[own]
                time = (timeline.time[at] + done[own] + step).astype(np.float64)
                move = velocity_of(splines, time, position[own], fold)
                move *= duration[at, None] * part[own]
                total[own] += move
                position[own] += move + shift.take(at, axis=0) * part[own]
            carried[:, tick] = total
            done = (done + 1) % ticks_in[frame]
            frame = np.minimum(frame + (done == 0), len(duration) - 1)
        return so_far._replace(carried=carried)

    def adapted(self, posterior: "Posterior") -> Self:
        """Fit each layer to what the coarser ones leave, then try one more: equation (14)."""
        detections, mobility = posterior.detections, posterior.parameters.mobility
        free = mobility.take(~posterior.parameters.classes.stuck)
        unit = replace(free, share=free.share / free.share.sum()).typical_sd
        unit[:2] = unit[:2].max()
        fold = folds_of(posterior.tracks)
        seen, track = self._observed(posterior, fold, unit)
        rescale = float(self.unit[0] / unit[0]) ** 2

        layers, least = [], LEAST_GAIN * posterior.likely.probability.sum()
        for cells, period, variance, _ in sorted(self.layers, key=_coarseness):
            layer, rest, gain = _fit(detections, seen, track, cells, period, variance * rescale)
            if gain.sum() > least / 2:
                layers.append(layer)
                seen = rest
        fits = [
            _fit(detections, seen, track, *hint)
            for hint in _promising(detections, seen, {layer[:2] for layer in layers})
        ]
        proven = [f for f in fits if f[2].sum() > max(_PROOF * np.sqrt((f[2] ** 2).sum()), least)]
        if proven:
            layers.append(max(proven, key=lambda fit: fit[2].sum())[0])
        if not layers and not self.layers:
            return self
        for layer in layers:
            layer.spline.coefficients[...] *= unit
        return replace(self, layers=tuple(layers), fold=fold, unknown=np.zeros(3), unit=unit)

    def _observed(
        self, posterior: "Posterior", fold: Ints, unit: Floats
    ) -> tuple[Observations, Ints]:
        """Each spot's expected velocity less the stage's, and its track."""
        links, detections = posterior.likely, posterior.detections
        precision = links.probability * (links.precision[0] * unit**2)[:, :2].mean(axis=1)
        weight = sums_by(links.source, precision * links.duration**2, len(detections))
        spots = np.flatnonzero(weight > 1e-6)
        pulls = (precision * links.duration * along for along in links.step[0].T)
        velocity = np.column_stack([sums_by(links.source, p, len(weight))[spots] for p in pulls])
        velocity /= weight[spots, None]
        time = detections.timeline.time[detections.frame[spots]].astype(np.float64)
        position, used = detections.position[spots], None if self.fold is None else self.fold[spots]
        velocity += velocity_of([layer.spline for layer in self.layers], time, position, used)
        seen = Observations(time, position, velocity / unit, weight[spots], fold[spots])
        return seen, posterior.tracks[spots]

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """The steady layers hold. The others are unknown until they are fitted there."""
        layers = [
            layer._replace(spline=s._replace(coefficients=s.coefficients * (layer.period == 0)))
            for layer, s in zip(self.layers, self.splines, strict=True)
        ]
        unknown = sum(layer.variance for layer in layers if layer.period) * self.unit**2
        return replace(self, layers=tuple(layers), fold=None, unknown=unknown)

    def unknown_variance(self) -> Floats:
        """That of the layers which change with time."""
        return self.unknown


def _coarseness(layer: Layer) -> tuple[int, int]:
    return _PERIODS.index(layer.period), layer.cells


def _blank(detections: Detections, cells: int, period: int) -> Spline:
    corner, size = (values[:2] for values in detections.field)
    cell = float(size.max() / max(cells, 1)) or 1.0
    along = np.ceil(size / cell - 1e-9).clip(1).astype(np.int64)
    time = detections.timeline.time.astype(np.float64)
    knots = np.unique(np.append(time[::period], time[-1])) if period else time[:1]
    shape = (1, len(knots), *(along + (2 if cells else 1)), 3)
    return Spline(corner - (along * cell - size) / 2, cell, knots, np.broadcast_to(0.0, shape))


def _fit(
    detections: Detections,
    seen: Observations,
    track: Ints,
    cells: int,
    period: int,
    variance: float,
) -> tuple[Layer, Observations, Floats]:
    """A layer, what it leaves, and the held-out log likelihood that it gains for each track."""
    blank = _blank(detections, cells, period)
    spline, predicted = cross_fit(blank, seen, max(variance, 1e-12) / _SPLINE_VARIANCE)
    rest = seen.velocity - predicted
    gain = seen.weight * np.einsum("nd,nd->n", predicted, seen.velocity + rest) / 2
    shared = (seen.weight * np.einsum("nd,nd->n", predicted, seen.velocity)).sum()
    variance = max(float(shared / (2 * seen.weight.sum() + 1e-300)), variance / 2)
    layer = Layer(cells, period, variance, spline)
    return layer, seen._replace(velocity=rest), sums_by(track, gain)


def _promising(
    detections: Detections, seen: Observations, present: set[tuple[int, int]]
) -> list[tuple[int, int, float]]:
    """The resolutions at which two halves of the tracks agree best, with the variance that they
    share. Means over boxes stand in for splines here, at a small part of the cost."""
    links = len(seen.time)
    some = Observations._make(values[:: links // _MOST_JUDGES + 1] for values in seen)
    found = []
    for cells, period, box, boxes in _boxes(detections, some):
        if (cells, period) in present:
            continue
        half = 2 * box + some.fold % 2
        weight = sums_by(half, some.weight, 2 * boxes)
        pulls = (sums_by(half, some.weight * v, 2 * boxes) for v in some.velocity.T[:2])
        agreement = sum(pull[::2] * pull[1::2] for pull in pulls)
        pairs = weight[::2] * weight[1::2]
        if np.sum(agreement) <= _PROOF * np.sqrt(2 * pairs.sum()):
            continue
        variance = float(np.sum(agreement) / (2 * pairs.sum()))
        signal = variance * (weight[::2] + weight[1::2])
        gain = float((signal**2 / (1 + signal)).sum())
        blank = _blank(detections, cells, period)
        affordable = blank.coefficients[..., 0].size * band_width(blank) ** 2 < _WORK * links
        if affordable and gain > LEAST_GAIN / 2 * len(some.time):
            found.append((gain, cells, period, variance))
    return [hint[1:] for hint in sorted(found, reverse=True)[:_TRIED]]


def _boxes(detections: Detections, seen: Observations) -> Iterator[tuple[int, int, Ints, int]]:
    corner, size = (values[:2] for values in detections.field)
    if not size.any():
        return
    unit = ((seen.position[:, :2] - corner) / size.max()).clip(0, 1 - 1e-9)
    frame = np.searchsorted(detections.timeline.time, seen.time)
    for cells in _CELLS:
        side = cells + 2
        place = (unit[:, 0] * side).astype(np.int64) * side + (unit[:, 1] * side).astype(np.int64)
        for period in _PERIODS:
            stretches = (len(detections.timeline.time) - 1) // period + 1 if period else 1
            if (stretches > 1 or not period) and side**2 * stretches < len(frame):
                box = place + side**2 * (frame // period if period else 0)
                yield cells, period, box, side**2 * stretches
