"""The learned model as others take it: in the user's terms, and as the paper's trackers' rates."""

from dataclasses import replace

import numpy as np

from linksure.records.model import Model
from linksure.records.table import Spots
from linksure.tracking.core.detections import Detections
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.rates import Rates
from linksure.tracking.core.timeline import Clock
from linksure.tracking.learned.fit.learning import FOR_GAPS, FOR_PARTS, learn
from linksure.tracking.learned.model.boundary import Boundary
from linksure.tracking.learned.model.features import Feature
from linksure.tracking.learned.model.parameters import Parameters
from linksure.tracking.learned.model.stage import Stage
from linksure.tracking.learned.windows import with_caution

_SAMPLE_SHARE = 0.2
_SAMPLE_SIZES = (4000, 30_000)


def describe(parameters: Parameters, clock: Clock, search_range: float | None) -> Model:
    """Along three axes, and without what only the chosen links can tell."""
    return parameters.described(Model("default", stride=clock.stride, search_range=search_range))


def measure_rates(
    spots: Spots, detections: Detections, clock: Clock, search_range: float | None
) -> Rates:
    """A `Measure`. A few rates need only a small sample, and know no flow and no memory."""
    size = int(np.clip(_SAMPLE_SHARE * len(spots.row), *_SAMPLE_SIZES))
    plans = (FOR_PARTS._replace(size=min(size, FOR_PARTS.size)), FOR_GAPS._replace(size=size))
    limits = Limits(clock.longest, search_range)
    inference = learn(spots, clock.timeline, limits, directed=False, plans=plans)
    parameters, stage = inference.parameters, inference.parameters.find(Stage)
    assert stage is not None
    model = describe(parameters, clock, search_range)
    if stage.drift.any():
        model = replace(model, drift=tuple((stage.drift / clock.stride).tolist()))
    features = [part for part in parameters.extras if isinstance(part, Feature)]
    renewal = [part.steadiness.renewal for part in features if part.name == "brightness"]
    cautious = with_caution(parameters, len(inference.detections))
    placed = replace(cautious, extras=(Stage.of(detections, stage.drift),)).moved(detections)
    death, densities = parameters.mean_death, placed.origins.densities(detections)
    if boundary := parameters.find(Boundary):  # to them, a particle that leaves its region dies
        leaving = boundary.moved(detections, cautious).out_of_view(np.zeros(len(detections)))
        death += (1 - death) * float(leaving.mean())
        densities = densities._replace(born=densities.born + densities.alive * leaving)
    return Rates(
        mobility=cautious.mobility.widened(stage.free.shake),
        gaps=parameters.blinking.gaps,
        death=death,
        false_share=parameters.origins.clutter.share,
        drift=stage.drift,
        densities=densities,
        steady_brightness=1 - min(renewal, default=1.0),
        model=model,
    )
