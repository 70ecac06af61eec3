"""Other sets of mobility classes to try, where the posterior suggests that they may fit better."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linksure.kernels import Flags, Floats
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.learned.fit.leftovers import SUSPECT, missed_links
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.flow import Flow
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.registration import unknown_step, voted_shift
from linksure.tracking.learned.model.stage import Path, Stage

MOST_CLASSES = 5

_COMMON = 0.05  # of the detections
_FEW = 4  # lone spots a frame
_IDLE = 3  # steps
_RESTING = np.array([0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.5])  # shares of the spots
_APART = 4.0  # a ratio of variances


def split(
    parameters: Parameters, old: int, share: float, scales: tuple[float, float]
) -> Parameters:
    """Class `old` hands `share` of its steps to a new last one; `scales` scale their variances."""
    parent = np.append(np.arange(len(parameters.classes.stuck)), old)
    part, scale = np.ones((2, len(parent)))
    part[[old, -1]], scale[[old, -1]] = (1 - share, share), scales
    return parameters.with_classes(parent, part, scale)


def class_of_leftovers(posterior: Posterior) -> Iterator[Parameters]:
    """A class far faster than the others first passes for births, deaths and false detections."""
    parameters, fastest = posterior.parameters, _fastest(posterior.parameters)
    position = posterior.steady / np.sqrt(parameters.mobility.unit_variance[fastest])
    timeline, (ends, starts) = posterior.detections.timeline, posterior.loose
    tried = ((ends, starts), (ends & starts, ends & starts))  # blinks can drown the lone spots
    missed = max(
        (
            missed_links(timeline, position, *loose, region=posterior.detections.region)
            for loose in tried
        ),
        key=lambda m: m.proof,
    )
    if len(parameters.classes.stuck) == MOST_CLASSES:
        return
    lone, variance = np.count_nonzero(ends & starts), parameters.mobility.unit_variance[fastest, 0]
    reach = posterior.detections.spacing**2 / _APART / variance
    if missed.proof > SUSPECT:
        share = missed.links / (missed.links + posterior.probability.sum())
        scale = max(missed.distance**2 / np.log(4), _APART)
        yield _with_fewer_ends(split(parameters, fastest, share, (1.0, scale)))
    elif _APART < reach < np.inf and _COMMON * len(ends) < lone < _FEW * len(timeline.time):
        # Among so few spots a frame that test has little power, and a trial costs little.
        yield split(parameters, fastest, _COMMON, (1.0, reach))


def finer_classes(posterior: Posterior) -> Iterator[Parameters]:
    """Split the class whose steps have the heaviest tails, by the score test for a mixture of
    variances. With memory the classes differ in their surprises, which that test does not see."""
    parameters, links, mobility = (
        posterior.parameters,
        posterior.likely,
        posterior.parameters.mobility,
    )
    if len(mobility.share) == MOST_CLASSES:
        return
    half, proof = mobility.active.sum() / 2, []
    for k, stuck in enumerate(parameters.classes.stuck):
        weight = links.probability * links.by_class[:, k]
        size = np.einsum("ld,d->l", links.step[int(stuck)] ** 2, 1 / mobility.unit_variance[k])
        size /= links.duration ** mobility.exponent[k]
        size *= half * weight.sum() / ((weight * size).sum() + 1e-300)
        laguerre = size**2 - 2 * (half + 1) * size + half * (half + 1)
        proof.append(
            (weight * laguerre).sum() / np.sqrt(2 * half * (half + 1) * (weight.sum() + 1))
        )
    memory = parameters.find(Memory)
    if memory is not None and memory.gain > 0:
        yield split(parameters, int(mobility.share.argmax()), 0.5, (0.4, 1.4))
    elif max(proof) > SUSPECT:
        yield split(parameters, int(np.argmax(proof)), 0.6, (0.25, 1.4))
    if max(proof) > SUSPECT:
        yield split(parameters, int(np.argmax(proof)), 0.1, (1.0, 6.0))


def fewer_classes(posterior: Posterior) -> Iterator[Parameters]:
    """Drop a class that hardly any step is in, or the rarer of two that are much alike."""
    parameters, mobility = posterior.parameters, posterior.parameters.mobility
    stuck, order = parameters.classes.stuck, np.argsort(mobility.speed)
    idle = mobility.share * len(posterior.detections) < _IDLE
    for pair in np.column_stack([order[:-1], order[1:]]):
        slow, fast = mobility.speed[pair]
        idle[pair[mobility.share[pair].argmin()]] |= fast < _APART * slow
    for dropped in np.flatnonzero(idle):
        kept = np.delete(np.arange(len(stuck)), dropped)
        if not stuck[kept].all():
            yield parameters.with_classes(kept, np.ones(len(kept)), np.ones(len(kept)))


def stuck_class(posterior: Posterior) -> Iterator[Parameters]:
    """Dirt that the flow does not carry: the slowest class, with the stage or at rest in the
    camera; a new class at rest; or all that is linked so far, while the leftovers flow past."""
    parameters, detections, mobility = (
        posterior.parameters,
        posterior.detections,
        posterior.parameters.mobility,
    )
    stage, count = _stage(parameters), len(mobility.share)
    if parameters.classes.stuck.any():
        return
    path, carried = parameters.displacement(detections, 1, stuck=False)
    squared = (np.diff(path, axis=0) ** 2).mean(axis=0)
    squared += (carried**2).mean(axis=(0, 1)) if carried.size else 0
    moves = (squared > 0.1 * mobility.unit_variance.min(axis=0)).any()
    at_rest, flow = Path.of(np.zeros_like(stage.free.velocity)), parameters.find(Flow)
    resting = _resting_variance(posterior) if moves else None

    slowest = np.arange(count) == mobility.speed.argmin()
    if mobility.speed.max() > _APART * mobility.speed.min():
        if resting is not None:
            yield _with_stuck(parameters, slowest, replace(stage, stuck=at_rest))
        if (flow and flow.layers) or _share_a_direction(posterior, ~slowest):
            yield _with_stuck(parameters, slowest, replace(stage, stuck=stage.free))
    if count == MOST_CLASSES:
        return
    if resting is not None:
        scale = resting / mobility.unit_variance[slowest, 0].item()
        grown = split(parameters, int(slowest.argmax()), 0.2, (1.0, scale))
        yield _with_stuck(grown, np.arange(count + 1) == count, replace(stage, stuck=at_rest))

    ends, starts = posterior.loose
    if (ends & starts).mean() > 0.1:
        frames = np.flatnonzero(detections.timeline.adjacent)
        shift = voted_shift(detections, frames, stage.drift[:2], ends | starts)
        if shift is not None:
            free = Path.of(at_rest.velocity + np.append(shift, 0.0))
            scale = unknown_step(detections)[1][0] ** 2 / mobility.unit_variance[slowest, 0].item()
            grown = _with_fewer_ends(split(parameters, int(slowest.argmax()), 0.5, (1.0, scale)))
            flowing = replace(stage, free=free, stuck=stage.free)
            yield _with_stuck(grown, np.arange(count + 1) < count, flowing)


def _share_a_direction(posterior: Posterior, classes: Flags) -> bool:
    """Whether the steps of these classes resemble those of their neighbours in the same frame."""
    links, detections = posterior.likely, posterior.detections
    own = np.flatnonzero(links.probability * links.by_class[:, classes].sum(axis=1) > 0.5)
    points = (detections.frame[links.source[own]], detections.position[links.source[own], :2])
    other = nearest(points, points, rank=2)[1]
    step = links.step[0, own, :2]
    product = np.einsum("ld,ld->l", step, step[other])[other >= 0]
    return bool(product.sum() > SUSPECT * np.sqrt(2 * (product**2).sum()))


def _resting_variance(posterior: Posterior) -> float | None:
    """Of the steps of spots at rest in the camera, if there are any: they make the distances to the
    next frame's spots heap up near zero. Of those within twice some radius, over a third are then
    within it, where an even spread puts a quarter."""
    frame, position = posterior.detections.frame, posterior.detections.position[:, :2]
    some = slice(None, None, len(frame) // 4000 + 1)
    distance = np.sort(nearest((frame[some] + 1, position[some]), (frame, position))[0])
    radius = np.quantile(distance, _RESTING, method="lower")
    inner, both = (np.searchsorted(distance, n * radius, side="right") for n in (1, 2))
    proof = (3 * inner - both) / np.sqrt(2 * both) * np.isfinite(radius)
    least, mobility = posterior.parameters.classes.least_variance[0], posterior.parameters.mobility
    variance = np.maximum(radius**2 / 2, least)
    found = (proof > SUSPECT) & (_APART * variance < mobility.unit_variance[:, 0].max())
    return float(variance[found.argmax()]) if found.any() else None


def _with_stuck(parameters: Parameters, stuck: Flags, stage: Stage) -> Parameters:
    parameters = parameters.swapped(_stage(parameters), stage)
    memory = parameters.find(Memory)
    if memory is not None:
        recall = memory.recall * np.outer(~stuck, ~stuck)
        parameters = parameters.swapped(memory, replace(memory, recall=recall))
    return replace(parameters, classes=replace(parameters.classes, stuck=stuck))


def _with_fewer_ends(parameters: Parameters) -> Parameters:
    """The new class is to take over what passed for deaths."""
    death = np.minimum(parameters.switching.death, 0.3)
    return replace(parameters, switching=parameters.switching.with_death(death))


def _fastest(parameters: Parameters) -> int:
    speed: Floats = parameters.mobility.speed * ~parameters.classes.stuck
    return int(speed.argmax())


def _stage(parameters: Parameters) -> Stage:
    stage = parameters.find(Stage)
    assert stage is not None
    return stage
