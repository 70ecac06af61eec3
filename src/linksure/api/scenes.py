"""Simulating scenes with known truth, and scoring tracks against one."""

from dataclasses import replace
from os import PathLike

import pandas as pd

from linksure.api.choices import SceneName
from linksure.api.result import Result, linking_of
from linksure.detection.origin import Origin
from linksure.errors import InputError, require_choice, require_count, require_positive
from linksure.evaluation.scores import scores_by_label, scores_by_position
from linksure.evaluation.whole import Visibility
from linksure.formats.movies import open_movie
from linksure.formats.safety.atomic import as_path
from linksure.formats.store.folder import RUN
from linksure.formats.tables.in_memory import recognised
from linksure.formats.tables.reading import read_table
from linksure.records.table import refusal
from linksure.simulation import particles as simulation
from linksure.simulation.scenes import SCENES, Scene
from linksure.simulation.slab import simulate_slab
from linksure.simulation.slab_scenes import SLABS, Slab

_BORDER = 3  # tolerances: a spot that near the edge is partly outside the picture


def simulate(
    scene: SceneName,
    *,
    frames: int | None = None,
    particles: int | None = None,
    density: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate the detections of a movie, with the true particle of each in column ``truth``.

    Parameters
    ----------
    scene
        "sparse", "crowded", "blinking", "mixed", "palm", "cluttered", "directed", "volume",
        "confined", "heavy-tailed", "fractional", "drifting" or "quantum-dots", in pixels. Or
        molecules in a focal slab, in micrometres: "slab", "slab-free", "slab-switching",
        "slab-three" or "binding".
    frames, particles, density
        Override the scene's length, the particles alive at a time, and their number per square
        (or cubic) pixel. In a slab: the molecules in focus, and their number per square
        micrometre.
    seed
        Of the random numbers.

    Returns
    -------
    pandas.DataFrame
        ``frame``, ``x``, ``y`` and ``truth``. A slab also has ``xy_error`` and the true ``state``,
        which is -1 for a false spot, and its ``attrs`` state the units and the exposure.

    Examples
    --------
    >>> import linksure as ls
    >>> list(ls.simulate("volume", frames=5).columns)
    ['frame', 'x', 'y', 'z', 'truth']
    """
    scenes: dict[str, Scene | Slab] = {**SCENES, **SLABS}
    chosen = scenes[require_choice("The scene", scene, tuple(scenes))]
    if frames is not None:
        chosen = replace(chosen, frames=require_count("frames", frames, least=1))
    if particles is not None:
        chosen = replace(chosen, particles=require_count("particles", particles, least=1))
    if density is not None:
        chosen = replace(chosen, density=require_positive("density", density))
    seed = require_count("seed", seed)
    if isinstance(chosen, Slab):
        return simulate_slab(chosen, seed)
    return simulation.simulate(chosen, seed)


def evaluate(
    tracks: Result | pd.DataFrame | str | PathLike[str],
    truth: pd.DataFrame | str | PathLike[str] = "truth",
    *,
    tolerance: float = 5.0,
    focus: float = 0.35,
) -> dict[str, float]:
    """Score any tracker's tracks against the truth.

    Parameters
    ----------
    tracks
        A result, a table with a column ``particle``, or the path of either. The columns may have
        any names that `read` knows.
    truth
        The column of `tracks` that holds the true labels. Or a table, or the path of one, of true
        positions with a column ``truth`` or ``particle``; its spots are paired with those of
        `tracks` within `tolerance`.
    tolerance
        The distance within which two positions match, in the unit of x. The whole F1 leaves out
        a border three times as wide.
    focus
        Where a separate truth has a column ``depth``, its spots are in focus within this of 0.
        They are paired first, and the whole F1 asks for no others.

    Returns
    -------
    dict
        ``links``, ``wrong``, ``precision``, ``recall`` and ``f1`` of the links. Where they have
        probabilities: ``calibration_error``, ``expected_wrong``, ``sure`` and ``sure_wrong``. The
        2012 Particle Tracking Challenge's ``alpha``, ``beta``, ``jsc``, ``jsc_theta``, ``rmse``.
        Against a separate truth also ``whole_f1``, which counts the links that were lost because
        a spot was not detected.

    References
    ----------
    Chenouard et al. (2014), Nature Methods 11, 281: the Particle Tracking Challenge.

    Examples
    --------
    >>> import linksure as ls
    >>> ls.evaluate(ls.track(ls.simulate("sparse")))["f1"] > 0.97
    True
    """
    tolerance = require_positive("tolerance", tolerance)
    focus = require_positive("focus", focus)
    table = _table(tracks)
    if isinstance(truth, str) and truth in table.columns:
        return scores_by_label(table, truth, tolerance)
    if isinstance(truth, str) and not as_path(truth).exists():
        raise refusal(
            table,
            f"there is no column '{truth}', nor a file of that name. "
            "Give the column of true labels, or a file of true tracks, as the truth.",
        )
    visibility = Visibility(focus, _BORDER * tolerance, _frame_size(table))
    return scores_by_position(table, _table(truth, label="truth"), tolerance, visibility)


def _frame_size(table: pd.DataFrame) -> tuple[int, int] | None:
    """The width and height of the movie that the table was detected in, if it is still there."""
    origin = Origin.of(table)
    if origin is None:
        return None
    try:
        with open_movie(origin.path, channel=origin.channel) as movie:
            return movie.frame_shape[-1], movie.frame_shape[-2]
    except (InputError, OSError):
        return None


def _table(
    source: Result | pd.DataFrame | str | PathLike[str], label: str = "particle"
) -> pd.DataFrame:
    if isinstance(source, Result):
        return source.tracks
    if isinstance(source, pd.DataFrame):
        return recognised(source, labelled=label not in source.columns)
    return linking_of(source).tracks if (as_path(source) / RUN).is_file() else read_table(source)
