"""Learning a movie's model, from the simple to the rich.

The parts are chosen on a small sample and on links between neighbouring frames, where a blink
passes for a death and a birth. Gaps are then told apart from those, on a larger sample.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linksure.records.table import Spots
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.timeline import Timeline
from linksure.tracking.learned.fit import proposals
from linksure.tracking.learned.fit.em import adapt, debias, improve, settle_in
from linksure.tracking.learned.fit.sampling import Plan, sample_of
from linksure.tracking.learned.fit.selection import Proposer, grow, without_vague_classes
from linksure.tracking.learned.fit.starts import best_start
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.infer.posterior import Posterior
from linksure.tracking.learned.model.blinking import Blinking
from linksure.tracking.learned.model.change import Change
from linksure.tracking.learned.model.encounters import Encounters
from linksure.tracking.learned.model.events import Events
from linksure.tracking.learned.model.exits import Exits
from linksure.tracking.learned.model.features import Feature
from linksure.tracking.learned.model.flow import Flow
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.stage import Stage

FOR_PARTS = Plan(size=7_000, ticks=4, per_frame=2_000)
FOR_GAPS = Plan(size=30_000, ticks=50, per_frame=300)

_GAP_LADDER = (12, 32, 90)
"""The longest gaps tried, in ticks. The next is tried if the last one's upper half is used."""
_LEAST_TAIL_GAIN = 5.0  # about the price of one parameter

_PROPOSERS: tuple[Proposer, ...] = (
    proposals.class_of_leftovers,
    proposals.stuck_class,
    Memory.proposals,
    Flow.proposals,
    proposals.finer_classes,
    Feature.proposals,
    proposals.fewer_classes,
)
_DIRECTED = (proposals.stuck_class, Memory.proposals)


def learn(
    spots: Spots,
    timeline: Timeline,
    limits: Limits,
    *,
    directed: bool,
    focus: Sequence[int] = (),
    plans: tuple[Plan, Plan] = (FOR_PARTS, FOR_GAPS),
    hasty: bool = False,
) -> Inference:
    """The model, and its posterior on the last sample. Only `directed` allows flow and memory.
    The samples hold the spots in `focus`. A `hasty` model has only classes, a stage and a flow."""
    proposers = [each for each in _PROPOSERS if directed or each not in _DIRECTED]
    proposers = [proposals.class_of_leftovers, proposals.finer_classes] if hasty else proposers
    small = sample_of(spots, timeline, plans[0], focus=focus)
    inference = grow(best_start(small, limits, (Flow(),) if directed else ()), proposers)
    if hasty:
        return inference

    if len(small) < len(spots.row):
        stage, plan = inference.parameters.find(Stage), plans[1]
        plan = plan._replace(ticks=max(plan.ticks, 2 * (limits.longest or 0)))
        large = sample_of(spots, timeline, plan, stage.drift if stage else None, focus)
        inference = Inference(large, inference.parameters.moved(large), limits)
        settle_in(inference)
        inference = grow(
            inference, [Flow.proposals]
        )  # short blocks overrate what it adds to memory
        inference.add_gaps()
    classes = inference.parameters.classes.with_noise(inference.posterior)
    inference.parameters = replace(inference.parameters, classes=classes)
    inference.update()
    inference = grow(inference, [Change.proposals])
    _learn_gaps(inference)
    _learn_exits(inference, timeline)
    adapt(inference)
    improve(inference, 4)
    inference = without_vague_classes(inference)
    posterior = debias(inference)
    for part in (Events.of(posterior), Encounters.of(posterior)):
        inference.parameters = inference.parameters.swapped(None, part)
    return inference


def _learn_gaps(inference: Inference) -> None:
    room = int(inference.detections.timeline.until.max())
    limit = inference.limits.longest
    for longest in _GAP_LADDER if limit is None else (limit,):
        longest = min(longest, room)
        if longest <= len(inference.parameters.blinking.gaps):
            break
        inference.parameters = _with_gaps(inference.parameters, longest)
        inference.connect()
        improve(inference, 4)
        adapt(inference, displacing=False)
        improve(inference, 4)
        if _tail_gain(inference.posterior, longest // 2) < _LEAST_TAIL_GAIN:
            break


def _learn_exits(inference: Inference, timeline: Timeline) -> None:
    """A tile's edges are not the field's, and a mask's have a part of their own."""
    sample = inference.detections
    counts = timeline.counts[np.searchsorted(timeline.time, sample.timeline.time)]
    has_edges = sample.mask is None and (counts == sample.timeline.counts).all()
    if has_edges and (exits := Exits.of(inference.posterior)):
        extras = (exits, *inference.parameters.extras)  # first, while an end is still a probability
        inference.parameters = replace(inference.parameters, extras=extras)
        improve(inference, 4)
        inference.connect()
        improve(inference, 4)


def _with_gaps(parameters: Parameters, longest: int) -> Parameters:
    """Put some of the deaths and births down to gaps beyond the present longest."""
    gaps, origins, switching = parameters.blinking.gaps, parameters.origins, parameters.switching
    moved = (0.5 if len(gaps) == 1 else 0.2) * min(parameters.mean_death, origins.births.share)
    tail = np.arange(len(gaps), longest) ** -2.0
    return replace(
        parameters,
        blinking=Blinking(np.append(gaps * (1 - moved), tail * moved / tail.sum())),
        switching=switching.with_death(switching.death * (1 - moved / parameters.mean_death)),
        origins=origins.with_shares(origins.births.share - moved, origins.clutter.share),
    )


def _tail_gain(posterior: Posterior, beyond: int) -> float:
    """Roughly the log likelihood that links longer than `beyond` bring: -log(1 - p) - p each."""
    candidates = posterior.candidates
    probability = posterior.probability[(candidates.kinds.gap > beyond)[candidates.kind]].clip(
        0, 0.9
    )
    return float(-(np.log1p(-probability) + probability).sum())
