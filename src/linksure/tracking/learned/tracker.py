"""The default tracker from end to end: learn, score each window, choose."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass

import numpy as np

from linksure import progress
from linksure.errors import require_choice, require_count, require_positive, require_probability
from linksure.kernels import Floats, Ints, sums_by
from linksure.records.table import Spots
from linksure.tracking.assembly import link_table
from linksure.tracking.channels import Outcome, nothing_to_link
from linksure.tracking.choosing import choose_links
from linksure.tracking.executors import map_on
from linksure.tracking.learned import windows
from linksure.tracking.learned.describing import cautions, describe
from linksure.tracking.learned.inference import Limits
from linksure.tracking.learned.learning import learn
from linksure.tracking.learned.timeline import clock_of


@dataclass(frozen=True)
class Settings:
    """The user's options, checked. `linksure.track` describes them."""

    max_gap: int | None = None
    search_range: float | None = None
    motion: str = "auto"
    min_probability: float | None = None
    seed: int = 0

    def checked(self) -> "Settings":
        """These settings as plain Python values, or an `InputError`."""
        gap, reach, least = self.max_gap, self.search_range, self.min_probability
        return Settings(
            None if gap is None else require_count("max_gap", gap),
            None if reach is None else require_positive("search_range", reach),
            require_choice("motion", self.motion, ("auto", "diffusive")),
            None if least is None else require_probability("min_probability", least),
            require_count("seed", self.seed),
        )

    def as_options(self, verb: str) -> dict[str, object]:
        """For the record of a run."""
        return {"verb": verb, **asdict(self)}


def track_spots(
    spots: Spots,
    settings: Settings,
    executor: Executor | None = None,
    window_size: int = windows.WINDOW_SIZE,
) -> Outcome:
    """Link one channel's spots. Windows go to `executor`, or else to this machine's threads."""
    clock = clock_of(spots.frame, settings.max_gap)
    if clock is None:
        return nothing_to_link("default")
    timeline, stride, longest = clock
    limits = Limits(longest, settings.search_range)
    progress.report("Learning the motion")
    parameters = learn(spots, timeline, limits, directed=settings.motion == "auto")

    whole = windows.Window(spots, timeline, range(0), parameters, limits, settings.seed)
    plans = windows.plan_windows(timeline, parameters, window_size)
    progress.report("Linking", 0, len(plans))
    scored = []
    for part in map_on(executor, windows.score_window, windows.cut_windows(whole, plans)):
        scored.append(part)
        progress.report("Linking", len(scored), len(plans))
    source, target, probability = _joined(scored)
    chosen = choose_links(source, target, probability, settings.min_probability)

    frame = np.empty(spots.row.max() + 1, dtype=np.int64)
    frame[spots.row] = spots.frame
    model = describe(
        parameters,
        dimensions=spots.position.shape[1],
        stride=stride,
        search_range=settings.search_range,
        spans=frame[target[chosen]] - frame[source[chosen]],
    )
    warnings = cautions(
        probability[chosen], float(probability.sum()), len(spots.row), settings.search_range
    )
    return Outcome(link_table(source, target, probability, chosen), model, warnings)


def _joined(scored: list[windows.Scored]) -> tuple[Ints, Ints, Floats]:
    """Empty `scored` into single arrays. At a seam, two windows may overspend one target."""
    if len(scored) == 1:
        return scored.pop()
    columns = [list(column) for column in zip(*scored, strict=True)]
    scored.clear()
    source, target, probability = (np.concatenate(columns.pop(0)) for _ in range(3))
    probability /= np.maximum(sums_by(target, probability), 1)[target]
    return source, target, probability
