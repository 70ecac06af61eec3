"""The work of a comparison on one result folder. It may be done here or on another machine."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from linksure import __version__
from linksure.api.result import load_linking
from linksure.batch.jobs import failure
from linksure.errors import InputError
from linksure.formats.safety.atomic import atomic_file
from linksure.formats.store import folder
from linksure.formats.store.answers import read_latest_answers
from linksure.formats.store.json_values import from_json, to_json, write_json
from linksure.kinetics.conditions.crowding import crowding_of
from linksure.kinetics.motion import motion_of
from linksure.kinetics.population.fit import require_options
from linksure.kinetics.population.graph import Steps
from linksure.kinetics.population.joint import Shared, measure, regions_of, sample_of
from linksure.kinetics.population.states import steady_steps
from linksure.kinetics.scale import Scale, scale_of
from linksure.kinetics.study import source_warnings
from linksure.records.linking import Linking
from linksure.records.units import MICROMETRES, Units


class Tracked(NamedTuple):
    """A result, with what the user said of its movie."""

    result: Path
    units: Units
    """Here the pixel size is the camera's, so it does not bear on a table in nanometres."""
    depth: float | None
    kept: Path
    """The file for its cells' figures."""


class Sample(NamedTuple):
    """A result's part in the joint fit."""

    steps: Steps
    scale: Scale

    @property
    def unit(self) -> str:
        """Only results that agree in this can be compared."""
        return f"{self.scale.unit} in {self.steps.step.shape[1]}D"


def sampled(work: tuple[Tracked, float]) -> Sample | str:
    """About so many links of a result, or why it has none."""
    tracked, links = work
    try:
        _, scale, steps = _opened(tracked)
        return Sample(sample_of(steps, links), scale)
    except Exception as error:  # whatever is wrong with this input, the others go on
        return lost(error)


def measured(work: tuple[Tracked, Shared]) -> list[dict[str, Any]] | str:
    """A row for each cell of a result, which lacks ``D`` if it failed; or why there are none.

    The rows are kept, and serve again until the result, its units or the shared states change.
    """
    tracked, shared = work
    try:
        key = _fingerprint(tracked, shared)
        with suppress(OSError, ValueError, TypeError, LookupError):
            return list(from_json(json.loads(tracked.kept.read_bytes())[key]))
        linking, scale, steps = _opened(tracked)
        cells: list[tuple[int | None, Steps]] = [*regions_of(steps)]
        rows = [
            _row(linking, scale, *cell, shared, tracked.depth) for cell in cells or [(None, steps)]
        ]
        with atomic_file(tracked.kept, force=True) as staged:
            write_json({key: to_json(rows)}, staged)
        return rows
    except Exception as error:
        return lost(error)


def lost(error: BaseException) -> str:
    """Why a piece of work failed."""
    return failure(error).error


def _fingerprint(tracked: Tracked, shared: Shared) -> str:
    run = folder.read_run(tracked.result)
    result = [run.get(name) for name in ("tables", "transport", "check", "warnings")]
    if (latest := read_latest_answers(tracked.result)) is not None:
        result.append(latest.to_dict("list"))
    states = shared.model.values.tolist(), shared.length, shared.time
    settings = __version__, vars(tracked.units), tracked.depth
    return hashlib.sha256(json.dumps([result, states, settings], default=str).encode()).hexdigest()


def _opened(tracked: Tracked) -> tuple[Linking, Scale, Steps]:
    linking, given = load_linking(tracked.result), tracked.units
    if linking.units.length_unit in MICROMETRES:
        given = replace(given, pixel_size=None, z_size=None)
    scale = scale_of(linking.tracks, given)
    require_options(scale, tracked.depth, None)
    return linking, scale, steady_steps(motion_of(linking, scale), subtract_drift=True)[0]


def _row(
    linking: Linking,
    scale: Scale,
    region: int | None,
    steps: Steps,
    shared: Shared,
    depth: float | None,
) -> dict[str, Any]:
    try:
        figures = measure(steps, scale, shared, depth)
    except InputError as error:
        return {"region": region, "message": str(error)}
    check = linking.check
    said = [*(check.findings if check else ()), *linking.warnings, *source_warnings(linking)]
    return {
        "region": region,
        **figures,
        "check": "untested"
        if not check or not check.tests
        else "passed"
        if check.passed
        else "failed",
        "links": float(steps.motion.probability.sum()),
        **crowding_of(linking, scale, region),
        "frame_interval": scale.frame_time,
        "message": " ".join(dict.fromkeys(said)),
    }
